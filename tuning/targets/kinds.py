"""The kinds of target, by the name under which a study stores them."""

from tuning.core.study import Settings
from tuning.core.target import Traits
from tuning.targets.command import CommandTraits
from tuning.targets.foraging import ForagingTraits


def traits_of(settings: Settings) -> Traits:
    if settings.kind == "foraging":
        max_evals, problem = settings.max_evals or 0, settings.instances[0]
        return ForagingTraits(settings.algorithm, settings.objective, max_evals, problem)
    return CommandTraits() if settings.kind == "command" else Traits()
