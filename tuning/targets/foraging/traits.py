"""What a study of BFOAM-DS or MBFOA knows without its problems."""

import functools
from pathlib import Path
from typing import Any

import bfoa
from bfoa.tunable import PAPER_PROBLEMS, checked_value, parameter_names, required_generations
from tuning.core.space.parameters import Configuration, Value
from tuning.core.target.traits import Traits


class ForagingTraits(Traits):
    instance_noun = "problem"
    leading = ("sb", "nc", "beta")
    scores_note = "Best, median, mean, worst and std are of f, over the feasible runs."

    def __init__(self, base: bfoa.Config, problem: str, defaults: Configuration) -> None:
        """`base` has the algorithm, reading and budget that every configuration shares.

        `defaults` has the tuned parameters' values for a configuration that leaves them out.
        """
        self._base, self._first_problem, self._defaults = base, problem, defaults
        self._max_evals = self.curve_length = base.max_evals
        self.effort = f"{base.max_evals:,} evaluations per run"
        if base.reading == "authors":
            self.effort += ", under the authors' reading"

    def config(self, configuration: Configuration, reading: str | None = None) -> bfoa.Config:
        base = self._base
        values = {"reading": reading or base.reading, "max_evals": base.max_evals, **configuration}
        return _config(base.algorithm, tuple(values.items()))

    def why_invalid(self, configuration: Configuration) -> str | None:
        try:
            required_generations(self.config(configuration), self._max_evals)
        except ValueError as error:
            return str(error)
        return None

    def checked(self, given: dict[str, Any]) -> dict[str, Any]:
        return self._defaults | {name: checked_value(name, value) for name, value in given.items()}

    def implied_values(self) -> Configuration:
        return {name: getattr(self._base, name) for name in parameter_names(self._base.algorithm)}

    def derived(self, configuration: Configuration) -> dict[str, Any]:
        if "sb_per_variable" in configuration:  # GMax then differs between the problems
            return {}
        return {"GMax": self.config(configuration).generations(self._max_evals)}

    def usage(self, folder: Path) -> str:
        is_built_in = any(self._first_problem == x.name for x in PAPER_PROBLEMS.values())
        is_built_in |= self._first_problem.startswith("cec2006:")
        problem = repr(self._first_problem) if is_built_in else "problem"
        return f"bfoa.minimize({problem}, bfoa.Config.load({str(folder / 'best.json')!r}))"


@functools.lru_cache(maxsize=256)
def _config(algorithm: str, values: tuple[tuple[str, Value], ...]) -> bfoa.Config:
    fields: dict[str, Any] = dict(values)
    return bfoa.Config(algorithm=algorithm, **fields)
