"""A cost is a number just as it was printed, or the run fails."""

import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tuning.core.errors import InputError, RunError
from tuning.targets.program import printed_cost as module
from tuning.targets.program.printed_cost import printed_cost
from tuning.targets.program.processes import Ending

FORMS = ["{!r}", "{:.3e}", "{:.2f}", "{:+g}", "{:.0f}", "{:,.1f}", "{:_.0f}"]
PATTERNS = [
    None,
    r"cost (\S+)",
    r"cost ([\d.]+)",
    r"(\d+)",
    r"cost.*(\d+)",
    r"(-?\d+\.\d+)",
    r"\d+",
]


def read(text, pattern=None):
    return printed_cost(Ending(0, text), pattern)


@pytest.mark.parametrize(
    ("text", "pattern", "cost"),
    [
        ("cost 1.5D+03", None, 1500),
        ("cost 1.5d−1", r"cost (\S+)", 0.15),
        ("cost −5.2", None, -5.2),
        ("cost 5 by x1 v1.2.3", None, 5),
        ("t=1.5s.", None, 1.5),
        ("f1:0.93", None, 0.93),
        ("cost....-5", None, -5),
        ("(1.5, -2)", None, -2),
        ("3 info", None, 3),
        ("\x1b[31m12\x1b[0m\r\n", None, 12),
        ("5,7", r"^(\d+),", 5),
        ("5,7", r",(\d+)", 7),
        ("12.5,300,ok", r"^([\d.]+)", 12.5),
        ("3,12,7", r"^\d+,(\d+)", 12),
        ("7,12.5", r"([\d.]+)$", 12.5),
        ("cost 12.000", r"cost (\d+)", 12),
        ("cost{s}=5", r"cost{s}=(\d+)", 5),
        ("top-1:0.93", None, 0.93),
        ("\x1b[?25l12.5\x1b[?25h\n\x1b]0;title\x07", None, 12.5),
        ("run-5.", r"run-(\d+)", 5),
    ],
)
def test_a_number_is_read_whole(text, pattern, cost):
    assert read(text, pattern) == cost


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        *((x, None) for x in ("0:01.52", "1,234", "0x1F", "0xFF", "2^10", "1.5×10^3", "1.0-100")),
        *((x, None) for x in ("cost-5", "1_000", "3/4", "1e999", "1.2.3")),
        ("1.#QNAN", None),
        (".".join(f"n{k}" for k in range(200)) + "-1", None),
        ("cost 1,234 s", r"cost (\d+).*"),
        ("cost 1,234 s", r".*?(\d+) s"),
        ("cost 12,5", r"cost (\d+)"),
        ("time 1:02.5 s", r"time.*?([\d.]+) s"),
        ("real 1m30.5s", r"([\d.]+)s"),
        ("f 1.234-105", r"f ([\d.]+)"),
        ("cost 1.2e-05", r"cost ([\d.]+)"),
        ("cost 1e-05", r"(-?\d+)$"),
        ("cost 123", r"cost.*(\d+)"),
        ("cost −5", r"(\d+)"),
        ("cost .5", r"(\d+)"),
        ("1,234 conflicts", r"(\d+) conflicts"),
        ("time 0:01.5", r"time ([\d.]+)"),
    ],
)
def test_a_part_of_a_number_is_a_failure(text, pattern):
    with pytest.raises(RunError) as failure:
        read(f"7\n{text}", pattern)
    assert failure.value.cause == "bad output"


@given(st.floats(-1e30, 1e30), st.sampled_from(FORMS), st.sampled_from(PATTERNS))
def test_no_pattern_reads_another_number_than_the_one_printed(value, form, pattern):
    printed = form.format(value)
    try:
        found = read(f"cost {printed}\n", pattern)
    except RunError:
        assert pattern not in PATTERNS[:2] or "," in printed or "_" in printed
    else:
        assert found == float(printed.replace(",", ""))


@pytest.mark.parametrize("pattern", [None, r"(-?\d+)"])
def test_a_long_output_takes_little_memory(pattern):
    text = "v 12 -34 56 -78 90 \n" * 50_000 + "cost: 5\n"
    tracemalloc.start()
    found = read(text, pattern)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == 5
    assert peak < 2 * len(text)


def test_a_pattern_that_backtracks_without_end_is_given_up_and_named(monkeypatch):
    monkeypatch.setattr(module, "MAX_SEARCH_SECONDS", 0.1)
    with pytest.raises(InputError, match=r"pattern '\(\?:a\|aa\)\+.*given up"):
        read("a" * 200 + "!5", r"(?:a|aa)+(\d)")
