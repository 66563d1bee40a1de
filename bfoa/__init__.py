"""Bacterial foraging for constrained problems: BFOAM-DS and its predecessor, MBFOA.

Hernández-Ocaña et al. (2019), Acta Universitaria 29, e2335, doi:10.15174/au.2019.2335.
The names in `__all__` are the public interface; the submodules are not.
"""

from bfoa.config import Config
from bfoa.optimise import minimize
from bfoa.problems.adapters import from_pygmo, from_pymoo
from bfoa.problems.catalogue import get_problem
from bfoa.problems.problem import Problem, ProblemError
from bfoa.result import Result
from bfoa.variant import Variant

__all__ = [
    "Config",
    "Problem",
    "ProblemError",
    "Result",
    "Variant",
    "from_pygmo",
    "from_pymoo",
    "get_problem",
    "minimize",
]
