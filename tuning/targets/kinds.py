"""The traits of a stored study, whose target is not at hand."""

import bfoa
from bfoa.tunable import TABLE_1, parameter_names
from tuning.core.settings import Settings
from tuning.core.settings_table import Kind
from tuning.core.target.traits import Traits
from tuning.targets.foraging.traits import ForagingTraits, ProblemTraits
from tuning.targets.program.target_runner import TargetRunnerTraits


def traits_of(settings: Settings) -> Traits:
    traits = _of_its_kind(settings)
    if settings.tunes_max_evals:
        traits.effort = ""
    return traits


def _of_its_kind(settings: Settings) -> Traits:
    if settings.kind is Kind.FORAGING:
        reading, max_evals = settings.exported_reading or "text", settings.max_evals or 0
        algorithm, own = settings.algorithm, None
        if algorithm not in TABLE_1:  # it is a variant
            algorithm, own = (
                "bfoam-ds",
                set(settings.space.names) - {*parameter_names("bfoam-ds"), "max_evals"},
            )
        base = bfoa.Config(algorithm=algorithm, reading=reading, max_evals=max_evals)
        return ForagingTraits(base, settings.instances[0], {}, own)
    if settings.kind is Kind.OPTIMISER:
        return ProblemTraits(settings.max_evals or 0, {})
    traits = TargetRunnerTraits() if settings.kind is Kind.TARGET_RUNNER else Traits()
    traits.cost_name = settings.cost_noun
    return traits
