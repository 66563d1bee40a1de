"""What `tuning` may use of the algorithm besides its public names and `bfoa.inputs`."""

from collections.abc import Callable

from bfoa.config import (
    MAX_EVALS,
    PAPER_MAX_EVALS,
    READINGS,
    TABLE_1,
    checked_value,
    parameter_names,
)
from bfoa.engineering import PAPER_PROBLEMS
from bfoa.optimise import required_generations, warm_up
from bfoa.problem import EQUALITY_TOLERANCE, Problem, Vector, constraint_values


def compiled_evaluate(problem: Problem) -> Callable[[Vector], tuple[float, float]] | str:
    """x → (f, violation) as a compiled run computes it, or else what is in the way."""
    from bfoa import evaluators

    try:
        evaluate: Callable[[Vector], tuple[float, float]] = evaluators.compiled(problem)
    except evaluators.CompileError as error:
        return error.obstacle
    return evaluate
