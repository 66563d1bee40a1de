"""`minimize`: from a problem and a configuration to a result."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from bfoa import inputs, scipy_keywords
from bfoa.config import Config, checked_value
from bfoa.problems.catalogue import get_problem
from bfoa.problems.problem import Problem, SciPyProblem, Vector
from bfoa.record import Record
from bfoa.result import Result
from bfoa.run import Run, applicable, required_generations, sized
from bfoa.variant import Variant
from bfoa.watcher import Stopped, Watcher

_DEFAULT = Config()
_ON_THE_DEFAULT = (
    " The default is the paper's configuration, which can end far from the optimum of another "
    'problem. For those, try config=bfoa.Config.preset("general").'
)


def minimize(
    problem: Problem | str | Callable[..., float] | None = None,
    config_or_bounds: Any = None,
    args: Any = (),
    *,
    config: Config | None = None,
    variant: Variant | None = None,
    bounds: Any = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    max_evals: int | None = None,
    seed: Any = None,
    rng: Any = None,
    x0: ArrayLike | None = None,
    callback: Callable[..., object] | None = None,
    disp: bool = False,
    func: Callable[..., float] | None = None,
    **unknown: Never,
) -> Result:
    """Run BFOAM-DS, or the algorithm that `config` names, once.

    Call it as `minimize(problem, config)`, or like SciPy's `differential_evolution`, as
    `minimize(function, bounds, constraints=..., config=...)`.

    Any exception that ends a run, also `KeyboardInterrupt`, has the best result so far as its
    attribute `result`. That is None if no point had been evaluated.

    Args:
        problem: A `Problem`, a name that `get_problem` knows, or a function to minimise. Such a
            function may raise an exception or return NaN where a constraint is broken.
        config_or_bounds: The `config`, or a function's `bounds`.
        args: For a function: its further arguments, after x.
        config: The parameters; by default those of the paper's Table 1.
        variant: Operators of your own, to take the place of the paper's.
        bounds: For a function: a (low, high) pair for each variable, or SciPy's `Bounds`.
        constraints: For a function: SciPy's constraint objects or dictionaries.
        integrality: For a function: whether each variable takes only whole numbers.
        max_evals: The most calls of the problem to make; by default `config.max_evals`.
        seed: The same seed gives the same run. None takes a fresh one. It may also be one of
            NumPy's generators, from which a seed is drawn.
        rng: SciPy's name for `seed`.
        x0: A point, or a row for each of several, to be in the first swarm.
        callback: Called after each generation, and each iteration of the polish. It takes
            `intermediate_result`, or x and the share of the budget that is spent. If it returns
            true or raises `StopIteration`, the run ends with its best point. It may also take x
            alone, and then only `StopIteration` ends the run.
        disp: Whether to print the progress, at most once a second.
        func: SciPy's name for `problem`.
        **unknown: Refused. For SciPy's other keywords, the error says what to write instead.

    Raises:
        ValueError: An argument is invalid, not even one generation fits in `max_evals`, or a
            variant's operator has failed.
        ProblemError: One of the problem's functions raised.
    """
    scipy_keywords.refuse(unknown)
    if (problem is None) == (func is None):
        raise TypeError("minimize() takes one problem or function, as its first argument")
    given: Any = problem if func is None else func
    if callable(given) and not isinstance(given, Problem):
        if bounds is None and not isinstance(config_or_bounds, Config):
            bounds, config_or_bounds = config_or_bounds, None
        if bounds is None or not isinstance(config_or_bounds, Config | None):
            raise ValueError(
                "a function needs its bounds, once: minimize(function, [(low, high), ...]). "
                "Give a starting point as x0="
            )
        given = scipy_keywords.problem_of(given, bounds, args, constraints, integrality)
    elif bounds is not None or constraints:
        raise ValueError("bounds and constraints go with a function; a Problem has its own")
    elif integrality is not None or scipy_keywords.arguments_in(args):
        raise ValueError("args and integrality go with a function, and not with a Problem")
    config = _one_config(config_or_bounds, config)
    if not isinstance(variant, Variant | None):
        raise ValueError(f"variant must be a bfoa.Variant, got {inputs.brief(variant)}")
    if variant and config.algorithm != "bfoam-ds":
        raise ValueError(f"a variant is one of BFOAM-DS, and not of {config.algorithm}")
    advice = _ON_THE_DEFAULT if config is _DEFAULT and not isinstance(given, str) else ""
    problem = given if isinstance(given, Problem) else get_problem(given)
    budget = config.max_evals if max_evals is None else checked_value("max_evals", max_evals)
    try:
        required_generations(config, budget)
    except ValueError as error:
        if not config.min_generations:
            error.add_note('bfoa.Config.preset("general") fits small budgets.')
        raise
    config, seed = applicable(config, problem), scipy_keywords.seed_of(seed, rng)
    starts = None if x0 is None else _checked_starts(problem, x0, config, budget)

    record, watcher = Record(problem), None
    if callback is not None or disp:
        watcher = Watcher(record, budget, callback, bool(disp))
    try:
        run = Run(problem, record, watcher, seed, starts, variant)
        result = _finished(run, record, config, budget)
        excuses = problem.account_of_excuses() if isinstance(problem, SciPyProblem) else ""
        if excuses or advice:
            result = replace(result, message=result.message + excuses + advice)
    except BaseException as error:
        _attach(error, record.result(f"The run was ended by {type(error).__name__}."))
        raise
    if watcher:
        watcher.show(result)
    return result


def _finished(run: Run, record: Record, config: Config, budget: int) -> Result:
    message = "The run has ended within max_evals."
    try:
        run.make(config, budget)
    except Stopped:
        message = "The callback ended the run."
    result = record.result(message)
    assert result
    return result


def _attach(error: BaseException, result: Result | None) -> None:
    with contextlib.suppress(AttributeError):  # a user's exception may allow none
        error.result = result  # type: ignore[attr-defined]
        if result:
            error.add_note(f"The best so far, which is this exception's .result:\n{result}")


def _one_config(second: Any, config: Any) -> Config:
    if second is not None and config is not None:
        raise ValueError("config was given twice")
    config = next((x for x in (second, config) if x is not None), None)
    if not isinstance(config, Config | None):
        example = 'such as bfoa.Config.preset("general")'
        raise ValueError(f"config must be a bfoa.Config, {example}, got {inputs.brief(config)}")
    return config or _DEFAULT


def _checked_starts(problem: Problem, x0: ArrayLike, config: Config, budget: int) -> Vector:
    starts, (low, high) = np.array(x0, float, ndmin=2), np.array(problem.bounds).T
    sb = sized(config, problem, budget, len(starts)).sb
    if starts.shape[1:] != low.shape or not 0 < len(starts) <= sb:
        raise ValueError(
            f"x0 must be 1 to {sb} points of {len(low)} values, got the shape {np.shape(x0)}"
        )
    for k in problem.integers:  # their bounds have been moved in to whole numbers
        is_near = (low[k] - 1 < starts[:, k]) & (starts[:, k] < high[k] + 1)
        starts[is_near, k] = starts[is_near, k].clip(low[k], high[k])
    if not (is_inside := (low <= starts) & (starts <= high)).all():
        row, k = np.argwhere(~is_inside)[0]
        raise ValueError(f"x0 is outside bounds[{k}] = {problem.bounds[k]}: {starts[row, k]}")
    return starts
