"""What `tuning` may use of the algorithm besides its public names and `bfoa.inputs`."""

import math

from bfoa.config import (
    MAX_EVALS,
    PAPER_MAX_EVALS,
    PRESETS,
    READINGS,
    TABLE_1,
    checked_value,
    parameter_names,
)
from bfoa.problems.adapters import cec2006_from_pygmo
from bfoa.problems.catalogue import is_built_in, is_built_in_name, is_cec2006, suite, variables_of
from bfoa.problems.constraints import as_vector
from bfoa.problems.engineering import PAPER_PROBLEMS
from bfoa.problems.problem import (
    EQUALITY_TOLERANCE,
    SUCCESS_TOLERANCE,
    GuardedProblem,
    Problem,
    Values,
    Vector,
    as_number,
    constraint_values,
    continuous_variables,
    evaluate_as_given,
    nearest_point,
    total_violation,
    values_at,
)
from bfoa.result import result_of
from bfoa.run import IN_PYTHON, required_generations, warm_up, why_in_python
from bfoa.variant import OperatorError, operators_of


def compile_error(problem: GuardedProblem) -> str | None:
    """Why the problem cannot be compiled, or None if it can."""
    import numba  # it is slow to load

    from bfoa.compiled import evaluators, guards, kernels

    if kernels.is_disabled():
        return "NUMBA_DISABLE_JIT is set"
    if not guards.are_available():
        return (
            f"this release cannot check the code that Numba {numba.__version__} compiles. "
            "Upgrade bfoa-tuning, or install Numba 0.68"
        )
    try:
        evaluators.compiled(problem)
    except evaluators.CompileError as error:
        return error.reason
    return None


def compiled_values(problem: GuardedProblem, x: Vector) -> Values | None:
    """The compiled functions' values, or None at a point that a run leaves to Python.

    Raises:
        IntegerDoubt: Compiled integer arithmetic may differ from Python's here.
    """
    from bfoa.compiled import evaluators, guards

    _, objective, *constraints = evaluators.compiled(problem)
    g: list[float]
    h: list[float]
    guards.take_doubt()
    try:
        f = as_number(objective(x.copy()))
        g, h = ([] if each is None else as_vector(each(x.copy())).tolist() for each in constraints)
    except guards.IntegerCheckFailed as error:
        raise IntegerDoubt(guards.REASONS[error.args[0]]) from None
    except Exception:
        return None
    return None if guards.take_doubt() or not all(map(math.isfinite, [f, *g, *h])) else (f, g, h)


class IntegerDoubt(ArithmeticError):
    """Its message names the user's line."""
