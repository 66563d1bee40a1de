"""Problems by name."""

from bfoa import adapters, inputs
from bfoa.engineering import PAPER_PROBLEMS
from bfoa.problem import Problem

_BUILT_IN = {problem.name: problem for problem in PAPER_PROBLEMS.values()} | PAPER_PROBLEMS


def get_problem(name: str) -> Problem:
    """Return "spring", "pressure-vessel", "welded-beam" (P01 to P03), "cec2006:g06" or "pymoo:g6".

    The last two forms need the extras `pygmo` and `pymoo`.
    """
    library, _, member = str(name).strip().partition(":")
    if library.lower() == "cec2006":
        return adapters.cec2006(member)
    if library.lower() == "pymoo":
        return adapters.pymoo_by_name(member)
    return _BUILT_IN[inputs.one_of("problem", name, _BUILT_IN)]
