"""How much of the cost's variation over the whole space is due to each parameter.

With f the model's expected cost and x uniform over the space, parameter j's total effect is
E[(f(x) − f(x with xⱼ redrawn))²] / 2 (Sobol, 2001; the estimator is Jansen's, 1999).
"""

import numpy as np

from tuning.core.runs import Floats
from tuning.core.space import Space
from tuning.core.target.traits import Traits
from tuning.tuner.model import CostModel

SAMPLES = 1_000  # pairs of points for each parameter; fewer if there are many parameters


def importances(space: Space, traits: Traits, model: CostModel) -> dict[str, float]:
    """Sobol's total effects, as shares: the mean squared change from redrawing a parameter."""
    rng = np.random.default_rng(0)
    count = min(SAMPLES, max(20, 10_000 // len(space.tuned)))
    points, others = rng.random((2, count, len(space.parameters)))
    worst = model.worst_cost  # a configuration that would be rejected counts as that

    def costs(points: Floats) -> Floats:
        decoded = map(space.decode, points.tolist())
        valid = {k: x for k, x in enumerate(decoded) if x and traits.is_valid(x)}
        expected = np.full(count, np.nan)
        if valid:
            configurations = list(valid.values())
            is_rejected = model.are_likely_rejected(configurations)
            expected[list(valid)] = np.where(
                is_rejected, worst, model.costs_anywhere(configurations)
            )
        return expected

    before, effects = costs(points), {}
    for parameter in space.tuned:
        moved = np.where(np.array(space.names) == parameter.name, others, points)
        changes = costs(moved) - before
        effects[parameter.name] = np.nansum(changes**2) / max(1, np.isfinite(changes).sum())
    total = sum(effects.values()) or 1.0
    return {
        x: round(float(effects[x] / total), 4) for x in sorted(effects, key=lambda x: -effects[x])
    }
