"""Putting back the changes from the baseline that the model sees no gain in."""

from collections.abc import Callable

from tuning.core.space import Space, changed_names
from tuning.core.space.parameters import Configuration
from tuning.tuner.model import CostModel


def trimmed(
    space: Space,
    start: Configuration,
    model: CostModel,
    configuration: Configuration,
    is_valid: Callable[[Configuration], bool],
    margin: float,
) -> Configuration:
    """The least useful changes go back first. No gain may be seen in all of them together.

    A gain is seen if it exceeds `margin` standard deviations of the model's error in it.
    """

    def put_back(name: str, current: Configuration) -> Configuration | None:
        if name not in start or name not in current:
            return None
        changed = space.changed(current, {name: start[name]}, start)
        return changed if changed and is_valid(changed) else None

    names = changed_names(start, configuration)
    singly = {name: x for name in names if (x := put_back(name, configuration))}
    if not singly:
        return configuration
    expected = dict(zip(singly, model.mean(list(singly.values())).tolist(), strict=True))
    current = configuration
    for name in sorted(singly, key=expected.__getitem__):
        if fewer := put_back(name, current):
            gains = (model.gain(more, over=fewer) for more in (current, configuration))
            if all(gain <= margin * error for gain, error in gains):
                current = fewer
    return current
