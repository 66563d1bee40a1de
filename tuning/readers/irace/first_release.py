"""A scenario that was stored in format 1 keeps what the first release made of its files."""

from collections.abc import Collection
from dataclasses import replace

from tuning.core.space import Space
from tuning.core.space.parameters import Configuration, Parameter, Range
from tuning.core.study import Settings


def as_first_read(settings: Settings, stored: Settings, stated: Collection[str]) -> Settings:
    """Undo what has changed in the reading, so that any difference left is an edit."""
    digits = {
        x.name: x.digits for x in stored.space.parameters if isinstance(x, Range) and x.digits
    }

    def first_read(parameter: Parameter) -> Parameter:
        if not isinstance(parameter, Range):
            return parameter
        return replace(
            parameter, truncate=False, digits=digits.get(parameter.name, parameter.digits)
        )

    def unrounded(configuration: Configuration, written: Configuration) -> Configuration:
        return configuration | {
            name: value
            for name, value in written.items()
            if name in digits and name in configuration
            if abs(float(value) - float(configuration[name])) <= 0.5 * 10.0 ** -digits[name]
        }

    initial = map(unrounded, settings.initial, (*stored.initial, *settings.initial))
    return replace(
        settings,
        space=Space(map(first_read, settings.space.parameters), settings.space.forbidden),
        baseline=settings.baseline and unrounded(settings.baseline, stored.baseline or {}),
        initial=tuple(initial),
        aggregate=settings.aggregate if "aggregate" in stated else stored.aggregate,
        bound_penalty=stored.bound_penalty,
    )
