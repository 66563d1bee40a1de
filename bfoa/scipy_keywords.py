"""The arguments of SciPy's `differential_evolution`, in the terms of `minimize`."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bfoa import inputs
from bfoa.problems.problem import Problem, SciPyProblem

_INSTEAD_OF = {
    **dict.fromkeys(
        ("maxiter", "maxfun", "tol", "atol", "options"),
        "a run ends after max_evals=, or when a callback returns True",
    ),
    **dict.fromkeys(("method", "strategy", "updating"), "give config=, a bfoa.Config"),
    "popsize": "give config=, a bfoa.Config, whose sb is the size of the swarm",
    "mutation": "give config=, a bfoa.Config, whose beta is the scale of a mutation",
    "recombination": "give config=, a bfoa.Config, whose crossover is that chance",
    "polish": 'only config=bfoa.Config.preset("general") polishes, and the default does not',
    "init": "the first swarm is uniform; give x0=, with a row for each point to be in it",
    "workers": "a run evaluates one point at a time; leave it out, and run seeds side by side",
    "vectorized": "the function is called with one point at a time; leave it out",
    **dict.fromkeys(("jac", "hess", "hessp"), "no derivatives are used; leave it out"),
}


def refuse(keywords: Iterable[str]) -> None:
    """All at once, so that a script is mended in one go."""
    notes = [
        f"{name!r}; {_INSTEAD_OF[name]}" if name in _INSTEAD_OF else repr(name) for name in keywords
    ]
    if notes:
        raise TypeError("minimize() got an unexpected keyword argument " + "\nand ".join(notes))


def arguments_in(args: Any) -> tuple[Any, ...]:
    if args is None:
        return ()
    return tuple(args) if np.iterable(args) else (args,)


def problem_of(
    function: Callable[..., float],
    bounds: Any,
    args: Any,
    constraints: Any,
    integrality: ArrayLike | None,
) -> Problem:
    arguments = arguments_in(args)
    objective = (lambda x: function(x, *arguments)) if arguments else function
    checked = Problem(objective, bounds).bounds
    try:
        mask = np.broadcast_to(
            np.asarray(False if integrality is None else integrality), len(checked)
        )
    except ValueError:
        mask = np.array([None])
    if not np.isin(mask, [0, 1]).all():
        raise ValueError(
            f"integrality needs True or False for each of {len(checked)} variables, "
            f"got {inputs.brief(integrality)}"
        )
    integers = np.flatnonzero(mask).tolist()
    return SciPyProblem(objective, checked, constraints=constraints, integers=integers)


def seed_of(seed: Any, rng: Any) -> int | None:
    if seed is not None and rng is not None:
        raise ValueError("give seed or rng, not both")
    given = rng if seed is None else seed
    generators = np.random.Generator, np.random.BitGenerator, np.random.SeedSequence
    if isinstance(given, np.random.RandomState):
        return int.from_bytes(given.bytes(16))
    if isinstance(given, (*generators, list, tuple, np.ndarray)):
        return int.from_bytes(np.random.default_rng(given).bytes(16))
    return None if given is None else inputs.whole_number("seed", given, 0, 2**128)
