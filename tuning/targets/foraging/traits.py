"""What a study of an optimiser knows without its problems."""

import dataclasses
import functools
from collections.abc import Collection
from pathlib import Path
from typing import Any

import bfoa
from bfoa.tunable import checked_value, is_built_in_name, parameter_names, required_generations
from tuning.core.space import Originals
from tuning.core.space.parameters import Configuration, Value
from tuning.targets.function.traits import FunctionTraits


class ProblemTraits(FunctionTraits):
    """Those of a user's optimiser."""

    instance_noun = "problem"
    verdict_advice = 'state a baseline, such as "table-1"'
    scores_note = "Best, median, mean, worst and std are of f, over the feasible runs."

    def __init__(self, max_evals: int, originals: Originals) -> None:
        super().__init__(originals, maximize=False)
        self.curve_length = max_evals
        self.effort = f"up to {max_evals:,} evaluations per run"


class ForagingTraits(ProblemTraits):
    verdict_advice = "state a baseline"
    leading = ("sb", "nc", "beta")

    def __init__(
        self,
        base: bfoa.Config,
        problem: str,
        defaults: Configuration,
        own: Collection[str] | None = None,
    ) -> None:
        """`base` has the algorithm, reading and budget that every configuration shares.

        `defaults` has the tuned parameters' values for a configuration that leaves them out.
        `own` names the parameters of the variant, if one is tuned.
        """
        self._own = own
        self._base, self._first_problem, self._defaults = base, problem, defaults
        super().__init__(base.max_evals, {})
        if base.reading == "authors":
            self.effort += ", under the authors' reading"

    def config(self, configuration: Configuration) -> bfoa.Config:
        return configured(self._base, configuration, self._base.reading)

    def why_invalid(self, configuration: Configuration) -> str | None:
        try:
            config = self.config(configuration)
            required_generations(config, config.max_evals)
        except ValueError as error:
            return str(error)
        return None

    def checked(self, given: dict[str, Any]) -> dict[str, Any]:
        return self._defaults | {
            name: x if name in (self._own or ()) else checked_value(name, x)
            for name, x in given.items()
        }

    def implied_values(self) -> Configuration:
        names = [*parameter_names(self._base.algorithm), "max_evals"]
        return {name: getattr(self._base, name) for name in names}

    def derived(self, configuration: Configuration) -> dict[str, Any]:
        # GMax then differs between the problems, or between the stages of a run.
        if configuration.keys() & {"sb_per_variable", "min_generations", "early_polish"}:
            return {}
        return {"GMax": self.config(configuration).generations()}

    def usage(self, folder: Path) -> str:
        problem = repr(self._first_problem) if is_built_in_name(self._first_problem) else "problem"
        if self._own is not None:
            return f"bfoa.minimize({problem}, result.config, variant=result.variant), after tune"
        return f"bfoa.minimize({problem}, bfoa.Config.load({str(folder / 'best.json')!r}))"


def configured(base: bfoa.Config, configuration: Configuration, reading: str) -> bfoa.Config:
    values = {"reading": reading, "max_evals": base.max_evals, **configuration}
    return _config(base.algorithm, tuple(values.items()))


@functools.lru_cache(maxsize=256)
def _config(algorithm: str, values: tuple[tuple[str, Value], ...]) -> bfoa.Config:
    """It leaves out a variant's own parameters."""
    known = {each.name for each in dataclasses.fields(bfoa.Config)}
    fields: dict[str, Any] = {name: value for name, value in values if name in known}
    return bfoa.Config(algorithm=algorithm, **fields)
