"""How a function's configurations are exported."""

from typing import Any

from tuning.core.space import Originals, with_originals
from tuning.core.space.parameters import Configuration, is_plain
from tuning.core.target.traits import Traits


class FunctionTraits(Traits):
    def __init__(self, originals: Originals, *, maximize: bool) -> None:
        self.originals = originals
        self.cost_name = "value" if maximize else "cost"

    def exported(self, configuration: Configuration) -> dict[str, Any]:
        """An object that JSON cannot hold goes by its label."""
        originals = with_originals(configuration, self.originals)
        return {name: x if _is_json(x) else configuration[name] for name, x in originals.items()}


def _is_json(value: object) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_json(each) for key, each in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_json, value))
    return value is None or (is_plain(value) and type(value) in (bool, int, float, str))
