"""R expressions, parsed by a grammar and never executed as code."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bfoa import inputs
from tuning.core.space import r_values
from tuning.core.space.r_values import RValue, Scalar

if TYPE_CHECKING:
    import lark

MAX_LENGTH = 20_000
MAX_NESTING = 50

_Evaluate = Callable[[Mapping[str, Scalar]], RValue]
_OTHER_BOOLEANS = {"True": True, "False": False, "true": True, "false": False}  # Python and TOML


@dataclass(frozen=True)
class Expression:
    """A parsed expression. `origin` tells its errors where it was written."""

    text: str
    names: frozenset[str] = field(compare=False)
    origin: str = field(compare=False)
    _evaluate: _Evaluate = field(compare=False, repr=False)

    def __call__(self, values: Mapping[str, Scalar]) -> RValue:
        """The value, where a name that is missing from `values` is NA."""
        try:
            return self._evaluate(values)
        except ValueError as error:
            raise self.error(error) from None

    def holds(self, values: Mapping[str, Scalar]) -> bool:
        """Whether it is TRUE; NA is not."""
        try:
            return r_values.truth(self._evaluate(values)) is True
        except ValueError as error:
            raise self.error(error) from None

    def error(self, cause: object) -> ValueError:
        where = f"{self.origin}: " if self.origin else ""
        return ValueError(f"{where}in {inputs.brief(self.text)}: {cause}")


def parse(text: object, origin: str = "") -> Expression:
    return of_tree(tree_of(text), str(text).strip(), origin)


def of_tree(tree: Any, text: str, origin: str) -> Expression:
    """The whole of `text`, or any part of its tree."""
    names: set[str] = set()
    evaluate = _compile(tree, names, 0)
    return Expression(text, frozenset(names), origin, evaluate)


def tree_of(text: object) -> Any:
    """As `expressions.lark` gives it."""
    import lark

    if not isinstance(text, str):
        raise ValueError(f"an expression must be text, got {inputs.brief(text)}")
    if len(text := text.strip()) > MAX_LENGTH:
        raise ValueError(f"an expression is limited to {MAX_LENGTH:,} characters")
    try:
        return _parser().parse(text)
    except lark.UnexpectedInput as error:
        at_end = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
        rest = inputs.brief(text[error.pos_in_stream :])
        cause = "it ends too early" if at_end else f"unexpected {rest}"
        raise ValueError(f"cannot parse {inputs.brief(text)}: {cause}") from None


def unquote(literal: str) -> str:
    """The text of a quoted R string."""
    escapes = {"n": "\n", "t": "\t", "\\": "\\", '"': '"', "'": "'"}
    return re.sub(r"\\(.)", lambda match: escapes.get(match[1], match[0]), literal[1:-1])


@functools.cache
def _parser() -> "lark.Lark":
    import lark

    return lark.Lark.open("expressions.lark", rel_to=__file__, parser="lalr")


def unwrapped(node: Any) -> Any:
    """Without the chains of a single operand that the grammar puts around everything."""
    while not isinstance(node, str) and node.data == "chain" and len(node.children) == 1:
        node = node.children[0]
    return node


def _compile(node: Any, names: set[str], depth: int) -> _Evaluate:
    if isinstance(node := unwrapped(node), str):
        return _leaf(node, names)
    if depth >= MAX_NESTING:
        raise ValueError(f"an expression is limited to {MAX_NESTING} levels of nesting")

    if node.data == "chain":
        first, *rest = (_compile(child, names, depth + 1) for child in node.children[::2])
        links = [r_values.BINARY[str(symbol)] for symbol in node.children[1::2]]

        def fold(values: Mapping[str, Scalar]) -> RValue:
            result = first(values)
            for link, operand in zip(links, rest, strict=True):
                result = link(result, operand(values))
            return result

        return fold

    name, *children = node.children
    function = r_values.UNARY[name] if node.data == "unary" else _function(str(name), len(children))
    arguments = [_compile(child, names, depth + 1) for child in children]
    return lambda values: function(*(argument(values) for argument in arguments))


def _function(name: str, arguments: int) -> Callable[..., RValue]:
    if name not in r_values.FUNCTIONS:
        raise ValueError(
            f"the R function {name}() is not supported; these are: {', '.join(r_values.FUNCTIONS)}"
        )
    function, fewest, most = r_values.FUNCTIONS[name]
    if not fewest <= arguments <= most:
        raise ValueError(f"{name}() cannot take {arguments} arguments")
    return function


def _leaf(token: Any, names: set[str]) -> _Evaluate:
    text = str(token)
    constant: Scalar
    if token.type == "NUMBER":
        constant = float(text.removesuffix("L"))
    elif token.type == "STRING":
        constant = unquote(text)
    elif text in r_values.CONSTANTS:
        constant = r_values.CONSTANTS[text]
    elif text in _OTHER_BOOLEANS:  # R does not reserve these, so a parameter may have the name
        return lambda values: values.get(text, _OTHER_BOOLEANS[text])
    else:
        names.add(text)
        return lambda values: values.get(text)
    return lambda values: constant
