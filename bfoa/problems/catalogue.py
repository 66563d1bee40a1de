"""Problems by name."""

import re

from bfoa import inputs
from bfoa.problems import adapters
from bfoa.problems.engineering import PAPER_PROBLEMS
from bfoa.problems.problem import Problem

_BUILT_IN = {problem.name: problem for problem in PAPER_PROBLEMS.values()} | PAPER_PROBLEMS


def get_problem(name: str) -> Problem:
    """Return "spring", "pressure-vessel", "welded-beam" (P01 to P03), "cec2006:g06" or "pymoo:g6".

    The last form needs the extra `pymoo`.
    """
    library, _, member = str(name).strip().partition(":")
    if library.lower() == "cec2006":
        return _cec2006(member)
    if library.lower() == "pymoo":
        return adapters.pymoo_by_name(member)
    return _BUILT_IN[inputs.one_of("problem", name, _BUILT_IN)]


def is_built_in(problem: Problem) -> bool:
    return problem in PAPER_PROBLEMS.values() or is_cec2006(problem)


def is_cec2006(problem: Problem) -> bool:
    return problem.name.startswith("cec2006:") and problem in _cec2006_problems().values()


def _cec2006(member: str) -> Problem:
    match = re.fullmatch(r"g?(\d{1,2})", member.lower())
    if not match or not 1 <= int(match[1]) <= 24:
        raise ValueError(f"CEC 2006 has the problems g01 to g24, got {member!r}")
    return _cec2006_problems()[f"g{int(match[1]):02}"]


def _cec2006_problems() -> dict[str, Problem]:
    from bfoa.problems.cec2006 import PROBLEMS  # it loads Numba, which is slow

    return PROBLEMS
