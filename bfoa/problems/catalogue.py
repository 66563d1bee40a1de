"""Problems by name."""

import importlib
import re

from bfoa import inputs
from bfoa.problems import adapters
from bfoa.problems.engineering import PAPER_PROBLEMS, PAPER_VARIABLES
from bfoa.problems.problem import Problem

_PAPERS = {problem.name: problem for problem in PAPER_PROBLEMS.values()} | PAPER_PROBLEMS
_CLASSIC = ("speed-reducer", "three-bar-truss", "gear-train")
_MECHANICAL = (*range(15, 24), 25, 26, *range(28, 33))
_SUITES = {
    "cec2006:all": [f"cec2006:g{number:02}" for number in range(1, 25)],
    "cec2020:mechanical": [f"cec2020:rc{number}" for number in _MECHANICAL],
}


def get_problem(name: str) -> Problem:
    """Return a problem by its name.

    - The paper's are "spring", "pressure-vessel" and "welded-beam", or "P01" to "P03".
    - Three more classic ones are "speed-reducer", "three-bar-truss" and "gear-train".
    - Those of the competitions are like "cec2006:g06" and "cec2020:rc15".
    - Those of pymoo are like "pymoo:g6", and need the extra `pymoo`.
    """
    if members := suite(name):
        raise ValueError(f"{name} is a whole suite, of {members[0]} to {members[-1]}; name one")
    library, _, member = str(name).strip().partition(":")
    if library.lower() == "cec2006":
        return _cec2006(member)
    if library.lower() == "cec2020":
        return _cec2020(member)
    if library.lower() == "pymoo":
        return adapters.pymoo_by_name(member)
    known = inputs.one_of("problem", name, [*_PAPERS, *_CLASSIC])
    return _PAPERS.get(known) or _problems_in("cec2020")[known]


def suite(name: object) -> list[str] | None:
    """The names of its problems, if it is one."""
    return _SUITES.get(name.strip().lower()) if isinstance(name, str) else None


def is_built_in_name(name: str) -> bool:
    return name in _PAPERS or name in _CLASSIC or any(name in each for each in _SUITES.values())


def is_built_in(problem: Problem) -> bool:
    return is_built_in_name(problem.name) and problem is get_problem(problem.name)


def is_cec2006(problem: Problem) -> bool:
    return problem.name.startswith("cec2006:") and is_built_in(problem)


def variables_of(problem: Problem) -> tuple[str, ...] | None:
    """Their names, if they have any."""
    if not is_built_in(problem) or is_cec2006(problem):
        return None
    if problem.name in _PAPERS:
        return PAPER_VARIABLES[problem.name]
    from bfoa.problems.cec2020 import VARIABLES

    return VARIABLES[problem.name]


def _cec2006(member: str) -> Problem:
    match = re.fullmatch(r"g?(\d{1,2})", member.lower())
    if not match or not 1 <= int(match[1]) <= 24:
        raise ValueError(f"CEC 2006 has the problems g01 to g24, got {member!r}")
    return _problems_in("cec2006")[f"g{int(match[1]):02}"]


def _cec2020(member: str) -> Problem:
    match = re.fullmatch(r"(?:rc)?(\d{1,2})", member.lower())
    if not match or int(match[1]) not in _MECHANICAL:
        raise ValueError(
            f"of CEC 2020 there are rc15 to rc32, but for rc24 and rc27; got {member!r}"
        )
    return _problems_in("cec2020")[f"cec2020:rc{match[1]}"]


def _problems_in(package: str) -> dict[str, Problem]:
    """It loads Numba, which is slow."""
    problems: dict[str, Problem] = importlib.import_module(f"bfoa.problems.{package}").PROBLEMS
    return problems
