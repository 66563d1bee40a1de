"""What the search must know of Optuna's own samplers, as it makes its sampler anew each round."""

import math

from optuna import samplers

from tuning.core.space import Space
from tuning.core.space.parameters import Range
from tuning.core.study import Study
from tuning.tuner.sampler import ModelSampler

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


def _unwrapped(sampler: object) -> object:
    if isinstance(sampler, samplers.PartialFixedSampler):
        return getattr(sampler, "_base_sampler", sampler)
    return sampler
