"""The kinds of target, by the name under which a study stores them."""

import bfoa
from tuning.core.study import Settings
from tuning.core.target import Traits
from tuning.targets.foraging.traits import ForagingTraits
from tuning.targets.program.target_runner import TargetRunnerTraits


def traits_of(settings: Settings) -> Traits:
    if settings.kind == "foraging":
        reading, max_evals = settings.exported_reading or "text", settings.max_evals or 0
        base = bfoa.Config(algorithm=settings.algorithm, reading=reading, max_evals=max_evals)
        return ForagingTraits(base, settings.instances[0])
    return TargetRunnerTraits() if settings.kind == "command" else Traits()
