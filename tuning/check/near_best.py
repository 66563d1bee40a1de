"""This estimates how closely the study pins down each parameter."""

import numpy as np

from tuning.check.final_model import FinalModel
from tuning.core.records import NearBest, Span
from tuning.core.runs import Floats
from tuning.core.settings import Settings
from tuning.core.space.parameters import Choice, Configuration, Parameter, Value
from tuning.core.space.region import Region
from tuning.core.target.traits import Traits

TOLERANCE = 0.05  # of the way from the export to the initial design's median; a heuristic
Z_95 = 1.645  # standard deviations of the modelled difference: 95%, on one side
GRID = 33  # the values of a range that are tried
COMPANIONS = 4  # good trials that lend the other parameters' values; a heuristic


def near_best(
    settings: Settings,
    traits: Traits,
    model: FinalModel,
    tried: list[Configuration],
    tuned: Configuration,
    initial_design: int,
) -> NearBest:
    """The values that the model cannot tell from the exported one, at their best with the others.

    `tried` has the model's trials, of which the first `initial_design` were drawn at random.
    """
    best = float(model.mean([tuned])[0])
    tolerance = _tolerance(settings, model, best, float(np.median(model.expected[:initial_design])))
    companions = [
        tried[row] for row in model.best_rows[: min(COMPANIONS, 200 // len(settings.space.tuned))]
    ]
    spans = {}
    # One that an equality ties to others cannot be changed alone, which is not to be pinned down.
    tied = {
        x for each in Region(settings.space).equations for x in each.left.names | each.right.names
    }
    for parameter in settings.space.tuned:
        name = parameter.name
        if name not in tuned or (name in tied and not isinstance(parameter, Choice)):
            continue
        theirs = (settings.baseline or {}).get(name)
        values = _values(parameter, tuned, theirs)
        holders = {x[name]: x for x in (tried[row] for row in model.best_rows[::-1]) if name in x}
        candidates = [
            x
            for value in values
            for others in (tuned, *companions, holders.get(value, tuned))
            if (x := settings.space.changed(others, {name: value}, {})) and traits.is_valid(x)
        ]
        is_near = _shortfall(model, candidates, tuned) <= tolerance
        near = {tuned[name], *(x[name] for x, ok in zip(candidates, is_near, strict=True) if ok)}
        within = None if theirs is None else theirs in near
        if isinstance(parameter, Choice):
            spans[name] = Span(values=[x for x in values if x in near], baseline_within=within)
        else:
            numbers = sorted(x for x in near if not isinstance(x, str))
            spans[name] = Span(low=numbers[0], high=numbers[-1], baseline_within=within)
    low, high = model.cost(np.array([best, best + tolerance]))
    count = int((model.expected <= best + tolerance).sum())
    return NearBest(max(1, count), float(high - low) * model.observed.unit, spans)


def _tolerance(settings: Settings, model: FinalModel, best: float, typical: float) -> float:
    """In units of score. Scores magnify small gaps near the best, so a mean goes by its cost."""
    scores = np.linspace(best, max(best, typical), 201)
    costs = scores if settings.is_scale_free else model.cost(scores)
    return float(scores[costs <= costs[0] + TOLERANCE * (costs[-1] - costs[0])].max()) - best


def _values(parameter: Parameter, tuned: Configuration, theirs: Value | None) -> list[Value]:
    if isinstance(parameter, Choice):
        return list(dict.fromkeys([*parameter.values, tuned[parameter.name]]))
    values = [parameter.from_unit(unit, tuned) for unit in np.linspace(0, 1, GRID).tolist()]
    return list(dict.fromkeys(x for x in (*values, theirs) if x is not None))


def _shortfall(model: FinalModel, candidates: list[Configuration], tuned: Configuration) -> Floats:
    """How much worse than the export each is, at the least."""
    mean, covariance = model.posterior([tuned, *candidates])
    variance = covariance.diagonal()[1:] + covariance[0, 0] - 2 * covariance[0, 1:]
    return np.asarray(mean[1:] - mean[0] - Z_95 * np.sqrt(np.maximum(variance, 0)))
