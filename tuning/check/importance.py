"""This estimates how much of the cost's variation over the space is due to each parameter.

With f the model's expected cost and x uniform over the space, parameter j's total effect is
E[(f(x) − f(x with xⱼ redrawn))²] / 2 (Sobol, 2001; the estimator is Jansen's, 1999). Under
tight rules, x and the new xⱼ are uniform over what is valid. An equality moves a second one too.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from tuning.check.final_model import FinalModel
from tuning.core.runs import Floats
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.core.space.region import Region
from tuning.core.target.traits import Traits

SAMPLES = 1_000  # pairs of points for each parameter; fewer if there are many parameters


def importances(space: Space, traits: Traits, model: FinalModel) -> dict[str, float]:
    """Sobol's total effects, as shares: the mean squared change from redrawing a parameter."""
    count = min(SAMPLES, max(20, 10_000 // len(space.tuned)))
    worst = model.worst_cost  # a configuration that would be rejected counts as that

    def costs(drawn: Sequence[Configuration | None]) -> Floats:
        valid = {k: x for k, x in enumerate(drawn) if x and traits.is_valid(x)}
        expected = np.full(len(drawn), np.nan)
        if valid:
            configurations = list(valid.values())
            is_rejected = model.are_likely_rejected(configurations)
            expected[list(valid)] = np.where(
                is_rejected, worst, model.costs_anywhere(configurations)
            )
        return expected

    region = Region(space, traits.is_valid)
    draws = _walked(space, region, model, count) if region.is_tight else _uniform(space, count)
    before, effects = costs(next(draws)), {}
    for parameter, moved in zip(space.tuned, draws, strict=True):
        changes = costs(moved) - before
        effects[parameter.name] = np.nansum(changes**2) / max(1, np.isfinite(changes).sum())
    total = sum(effects.values()) or 1.0
    return {
        x: round(float(effects[x] / total), 4) for x in sorted(effects, key=lambda x: -effects[x])
    }


def _uniform(space: Space, count: int) -> Iterator[Sequence[Configuration | None]]:
    """The sample, and then for each parameter the same with that one redrawn."""
    points, others = np.random.default_rng(0).random((2, count, len(space.parameters)))
    yield list(map(space.decode, points.tolist()))
    for parameter in space.tuned:
        moved = np.where(np.array(space.names) == parameter.name, others, points)
        yield list(map(space.decode, moved.tolist()))


def _walked(
    space: Space, region: Region, model: FinalModel, count: int
) -> Iterator[Sequence[Configuration | None]]:
    """The same under tight rules. It is slower, so it has fewer."""
    rng = np.random.default_rng(0)
    walk = region.walk(model.first_trial, rng, len(space.tuned))
    sample = list(islice(walk, max(20, count // 4)))
    yield sample
    for parameter in space.tuned:
        yield [region.redrawn(each, parameter, rng) for each in sample]
