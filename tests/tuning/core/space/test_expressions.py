import math
import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tuning.core.space.expressions import parse

VALUES = {"n": 3, "mode": "x1", "level": "2", "rate": 0.5, "tiny": "1e-04"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("-7 %% 3 + 7 %/% 2 * 10", 32),
        ("level == 2 & level %in% c(1, 2, 3)", True),
        ("level == 2.0 && tiny == 0.0001", True),
        ("level < 10", False),  # compared as text, as R does
        ("!mode == 'x2'", True),
        ("!n %in% 1:2", True),
        ("TRUE | FALSE & FALSE", True),
        ("off > 1", None),
        ("!(off > 1)", None),
        ("off > 1 & FALSE", False),
        ("off > 1 || n == 3L", True),
        ("off %in% c(1, 2)", False),
        ("is.na(off + 1)", True),
        ("min(n, off)", None),
        ("max(c(n, 7), 5) + round(2.5) + ceiling(rate) + trunc(-1.7) + floor(-rate)", 8),
        ("as.numeric(level) * 2  # a comment", 4),
        ("1 / 0", math.inf),
        ("0 / 0", None),
        ('"a#\\"b"', 'a#"b'),
    ],
)
def test_values_are_rs(text, expected):
    value = parse(text)(VALUES)
    assert value == expected
    assert isinstance(value, bool) == isinstance(expected, bool)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n ==", "ends too early"),
        ("n = 3", "unexpected '= 3'"),
        ("n <- 3", "unexpected"),
        ("1 < n < 5", "unexpected '< 5'"),
        ("system('ls')", r"system\(\) is not supported"),
        ("__import__('os').getcwd()", "cannot parse"),
        ("floor(1, 2)", "cannot take 2"),
        ("mode + 1", "needs a number"),
        ("mode == c('a', 'b')", "use %in%"),
        ("mode & TRUE", "expected TRUE or FALSE"),
        ("n %in% 1:1e9", "limited"),
        ("!" * 5000 + "TRUE", "nesting"),
        ("1+" * 10_000 + "1", "characters"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text).holds(VALUES)


def test_long_chains_and_idle_brackets_are_not_nesting():
    assert parse(" | ".join(f"n == {k}" for k in range(1000)))(VALUES) is True
    assert parse("(" * 2000 + "n" + ")" * 2000)(VALUES) == 3


# An expression is (text, precedence, value), written with no more brackets than R needs.
def joined(symbol, precedence, function):
    def build(left, right):
        first = left[0] if left[1] >= precedence else f"({left[0]})"
        second = right[0] if right[1] > precedence else f"({right[0]})"
        return f"{first} {symbol} {second}", precedence, function(left[2], right[2])

    return build


def combined(children, builders):
    return st.one_of([st.builds(build, children, children) for build in builders])


def strict(function):
    return lambda a, b: None if None in (a, b) else function(a, b)


def kleene(pick):
    order = [False, None, True]
    return lambda a, b: pick(a, b, key=order.index)


numbers = st.recursive(
    st.integers(0, 9).map(lambda k: (str(k), 9, k))
    | st.sampled_from([("n", 9, 3), ("off", 9, None)]),
    lambda children: combined(
        children,
        [
            joined("+", 5, strict(operator.add)),
            joined("-", 5, strict(operator.sub)),
            joined("*", 6, strict(operator.mul)),
        ],
    ),
    max_leaves=8,
)
conditions = st.recursive(
    combined(numbers, [joined("<=", 4, strict(operator.le)), joined("!=", 4, strict(operator.ne))]),
    lambda children: (
        combined(children, [joined("|", 1, kleene(max)), joined("&&", 2, kleene(min))])
        | children.map(
            lambda x: (
                f"!{x[0]}" if x[1] >= 3 else f"!({x[0]})",
                3,
                None if x[2] is None else not x[2],
            )
        )
    ),
    max_leaves=8,
)


@settings(max_examples=400)
@given(numbers | conditions)
def test_any_expression_has_the_value_of_its_tree(expression):
    text, _, value = expression
    assert parse(text)(VALUES) == value


tokens = [
    "n",
    "off",
    "mode",
    "1e308",
    "0",
    "'a'",
    "(",
    ")",
    ",",
    "c(",
    "round(",
    "min(",
    *"+-*/^:!&|<",
    "%%",
    "%in%",
    "==",
]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(tokens), max_size=7).map(" ".join) | st.text(max_size=12))
def test_any_text_gives_a_value_or_a_clear_error(text):
    try:
        value = parse(text)(VALUES)
    except ValueError as error:
        assert str(error).startswith(("cannot parse", "in ", "the R function", "round(", "min("))
    else:
        assert isinstance(value, bool | int | float | str | tuple | None)
