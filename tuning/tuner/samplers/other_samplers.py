"""The search makes its sampler anew each round, so it must know this much of Optuna's own."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

from optuna import samplers

from tuning.core.space import Space
from tuning.core.space.parameters import Choice, Configuration, Range
from tuning.core.study import Study
from tuning.tuner.samplers.model_sampler import ModelSampler, fixed_values

_BY_NAME = {"model": ModelSampler, "tpe": samplers.TPESampler, "random": samplers.RandomSampler}


def sampler_of(study: Study, seed: int) -> samplers.BaseSampler:
    """For the round that has this seed."""
    make = study.make_sampler or (lambda seed: _BY_NAME[study.settings.sampler](seed=seed))
    sampler: samplers.BaseSampler = make(seed)
    # The seed of these fixes a sequence of points, which must go on from round to round.
    if isinstance(_unwrapped(sampler), samplers.GridSampler | samplers.QMCSampler):
        sampler = make(study.settings.seed % 2**31)
    return sampler


def is_finite(sampler: object) -> bool:
    """Whether it goes through a list, and says when that is used up."""
    return isinstance(_unwrapped(sampler), samplers.GridSampler | samplers.BruteForceSampler)


def population_of(sampler: object, space: Space) -> int | None:
    """The trials of one generation, if the sampler has generations."""
    sampler = _unwrapped(sampler)
    if isinstance(sampler, samplers.BaseGASampler):
        return sampler.population_size
    numbers = sum(isinstance(each, Range) for each in space.tuned)
    if isinstance(sampler, samplers.CmaEsSampler) and numbers:
        # The default is Eq. 48 of Hansen (2016), The CMA Evolution Strategy: A Tutorial.
        return getattr(sampler, "_popsize", None) or 4 + math.floor(3 * math.log(numbers))
    return None


def stated_values(sampler: object) -> dict[str, list[Any]]:
    """The only values that it gives some parameters: those of a grid, and those that it fixes."""
    inner, stated = _unwrapped(sampler), {}
    if isinstance(inner, samplers.GridSampler):
        stated = {name: list(x) for name, x in getattr(inner, "_search_space", {}).items()}
    return stated | {name: [x] for name, x in fixed_values(sampler).items()}


def unrounded(sampler: object, space: Space) -> Collection[str]:
    """The parameters whose values keep all their digits. Our own sampler has rounded its own."""
    return space.names if isinstance(_unwrapped(sampler), ModelSampler) else stated_values(sampler)


def keeping_to(study: Study) -> Callable[[Configuration], bool]:
    """Whether a configuration can run, and has none but the sampler's stated values."""
    stated = stated_values(study.make_sampler(0)) if study.make_sampler else {}

    def is_allowed(values: Configuration) -> bool:
        is_kept = all(values[name] in stated[name] for name in stated.keys() & values.keys())
        return is_kept and study.target.traits.is_valid(values)

    return is_allowed


def remarks_on(sampler: object, space: Space) -> Iterator[str]:
    """What the search will pass over. A `ValueError` if it cannot work with the sampler at all."""
    stated, inner = stated_values(sampler), _unwrapped(sampler)
    for name, values in stated.items():
        if name not in space.names:
            yield f"The sampler has values for {name}, which is no parameter."
            continue
        each = space[name]
        if isinstance(each, Choice) and (wrong := [x for x in values if x not in each.values]):
            raise ValueError(f"give {name} one of {list(each.values)}, and not {wrong[0]!r}")
        if isinstance(each, Choice) or each.expressions[bool(each.when) :]:
            continue
        outside = [x for x in values if each.as_own(x, {}) is None]
        if len(outside) == len(values):
            raise ValueError(f"{name} = {outside[0]!r} is outside the space")
        if outside:
            yield f"The sampler's values {outside} of {name} are outside the space, and not run."
    for each in (x for x in space.tuned if x.name not in stated):
        if isinstance(inner, samplers.GridSampler):
            raise ValueError(f"the grid has no values for {each.name}")
        is_continuous = isinstance(each, Range) and not (each.integer or each.step)
        if isinstance(inner, samplers.BruteForceSampler) and is_continuous:
            raise ValueError(f"BruteForceSampler needs a step for {each.name}")
    if getattr(inner, "_constraints_func", None):
        yield "The sampler's constraints_func does not bind the result. Only constraints does."


def _unwrapped(sampler: object) -> object:
    if isinstance(sampler, samplers.PartialFixedSampler):
        return getattr(sampler, "_base_sampler", sampler)
    return sampler
