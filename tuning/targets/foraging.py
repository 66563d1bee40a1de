"""BFOAM-DS and MBFOA as a target."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import bfoa
from bfoa import inputs
from bfoa.tunable import MAX_EVALS, PAPER_PROBLEMS, checked_value, required_generations
from tuning.core.errors import TargetError
from tuning.core.history import TUNING
from tuning.core.parameters import Configuration, Value
from tuning.core.target import Outcome, Run, Target, Traits
from tuning.targets import costs, fingerprints, measures
from tuning.targets.costs import Yardstick
from tuning.targets.digests import digest
from tuning.targets.function import users_traceback

PILOT_RUNS = 5
PILOT_LENGTH = 4  # × max_evals
CURVE_POINTS = 30


class ForagingTraits(Traits):
    instance_noun = "problem"
    leading = ("sb", "nc", "beta")
    scores_note = "Best, mean and std are of f, over the feasible runs."

    def __init__(self, base: bfoa.Config, problem: str) -> None:
        """`base` has the algorithm, reading and budget that every configuration shares."""
        self._base, self._first_problem = base, problem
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

    def usage(self, folder: Path) -> str:
        is_built_in = any(self._first_problem == x.name for x in PAPER_PROBLEMS.values())
        problem = repr(self._first_problem) if is_built_in else "problem"
        return f"bfoa.minimize({problem}, bfoa.Config.load({str(folder / 'best.json')!r}))"


class ForagingTarget(ForagingTraits, Target):
    def __init__(
        self,
        base: bfoa.Config,
        problems: Sequence[bfoa.Problem],
        objective: str,
        defaults: Configuration,
        *,
        tunes_both_readings: bool = False,
    ) -> None:
        unknown = [problem.name for problem in problems if problem.optimum is None]
        if unknown and objective != "log-error":
            raise ValueError(
                f"the objective {objective!r} needs an optimum, and {unknown[0]!r} states none"
            )
        super().__init__(base, problems[0].name if problems else "")
        self._objective, self._tunes_both_readings = objective, tunes_both_readings
        # Compiled code is kept by the problem's identity, and has frozen the globals it read.
        built_in = PAPER_PROBLEMS.values()
        self._problems = [x if x in built_in else dataclasses.replace(x) for x in problems]
        self._defaults = defaults
        self.cost_name = costs.name(objective, has_optima=not unknown)
        self.cost_bounds = costs.bounds(objective, base.max_evals, has_optima=not unknown)
        self._yardsticks = {
            instance: Yardstick.from_optimum(problem.optimum, problem.maximize)
            for instance, problem in enumerate(problems)
            if problem.optimum is not None
        }
        self.prefers_threads = all(problem.compile for problem in problems)

    def __getstate__(self) -> dict[str, Any]:
        # By name, a built-in problem keeps its identity, and so its cached kernel.
        built_in = PAPER_PROBLEMS.values()
        return vars(self) | {"_problems": [x.name if x in built_in else x for x in self._problems]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        problems = [bfoa.get_problem(x) if isinstance(x, str) else x for x in state["_problems"]]
        vars(self).update(state, _problems=problems)

    def run(self, run: Run) -> Outcome:
        if run.phase == "pilot":
            return self._pilot(run)
        result = self._minimize(
            run, self.config(run.configuration, self._reading(run)), self._max_evals
        )
        yardstick = self._yardsticks[run.instance]
        measured = {
            "f": result.f,
            "violation": result.violation,
            "evaluations": result.evaluations,
            "evaluations_to_success": result.evaluations_to_success,
        }
        if self._tunes_both_readings:
            measured["authors_reading"] = self._reading(run) == "authors"
        details = None
        if run.phase in ("validation", "other reading"):
            details = {"x": result.x.tolist(), "curve": self._curve(result, yardstick)}
        cost = costs.cost(self._objective, result, yardstick, self._max_evals)
        return Outcome(cost, measured, details)

    def _reading(self, run: Run) -> str:
        is_its_turn = self._tunes_both_readings and run.phase in TUNING and run.seed % 2
        if is_its_turn or run.phase == "other reading":
            return other_reading(self._base.reading)
        return self._base.reading

    def _pilot(self, run: Run) -> Outcome:
        """A long run with Table 1's values, and how far it had come after its first generation."""
        config = self._base
        first_generation = config.sb + config.sb * config.nc + 1
        length = min(PILOT_LENGTH * max(self._max_evals, first_generation), MAX_EVALS)
        result = self._minimize(run, config, length)
        feasible = result.history[result.history["violation"] == 0]
        row = np.searchsorted(feasible["evaluations"][1:], first_generation, side="right")
        early_f = float(feasible["f"][row]) if len(feasible) else None
        return Outcome(0.0, {"f": result.f, "violation": result.violation, "early_f": early_f})

    def _minimize(self, run: Run, config: bfoa.Config, max_evals: int) -> bfoa.Result:
        problem = self._problems[run.instance]
        try:
            return bfoa.minimize(problem, config, max_evals=max_evals, seed=run.seed)
        except bfoa.ProblemError as error:
            raise TargetError(f"{error}\n{users_traceback(error.__cause__ or error)}") from None
        except ValueError as error:  # it would not compile
            raise TargetError(str(error)) from None

    def _curve(self, result: bfoa.Result, yardstick: Yardstick) -> list[float]:
        """The log-error of the best point at equal steps up to max_evals."""
        checkpoints = np.arange(1, CURVE_POINTS + 1) * (self._max_evals / CURVE_POINTS)
        rows = np.searchsorted(result.history["evaluations"][1:], checkpoints, side="right")
        return [round(yardstick.log_error(f, v), 2) for _, f, v in result.history[rows].tolist()]

    def instance_name(self, instance: int) -> str:
        return self._problems[instance].name

    def completed(self, table: object) -> object:
        given = inputs.with_known_keys("parameter", table, self._defaults)
        return self._defaults | {name: checked_value(name, value) for name, value in given.items()}

    def derived(self, configuration: Configuration) -> dict[str, Any]:
        return {"GMax": self.config(configuration).generations(self._max_evals)}

    def pilots(self) -> dict[int, int]:
        return {k: PILOT_RUNS for k, each in enumerate(self._problems) if each.optimum is None}

    def calibrate(self, instance: int, measured: Mapping[str, Any]) -> None:
        self._yardsticks[instance] = Yardstick.from_pilots(
            measured, self._problems[instance].maximize
        )

    def scores(
        self, instance: int, measured: Mapping[str, Any], details: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        problem, yardstick = self._problems[instance], self._yardsticks[instance]
        scores = measures.summarise(problem, measured)
        if scores["best"] is not None:
            is_best = (measured["f"] == scores["best"]) & (measured["violation"] == 0)
            scores["best_x"] = details[int(is_best.argmax())]["x"]
        if not yardstick.is_optimum:
            scores |= {"reference": yardstick.reference, "scale": yardstick.scale}
        return scores

    def remark(self, instance: int, measured: Mapping[str, Any]) -> str | None:
        return measures.beaten_optimum(self._problems[instance], measured)

    def fingerprint(self) -> dict[str, Any]:
        own = [each for each in self._problems if each not in PAPER_PROBLEMS.values()]
        digests = fingerprints.of_objects({each.name: _functions(each) for each in own})
        return digests | {
            "settings": {
                f"{each.name}: {key}": repr(getattr(each, key))
                for each in self._problems
                for key in ("bounds", "steps", "optimum", "maximize")
            },
            "probes": {each.name: fingerprints.probe(each) for each in self._problems},
        }

    def instance_key(self, instance: int) -> object:
        problem = self._problems[instance]
        return digest([_functions(problem), problem.bounds, problem.steps, problem.maximize]).whole


def other_reading(reading: str) -> str:
    return "authors" if reading == "text" else "text"


def _functions(problem: bfoa.Problem) -> list[object]:
    return [problem.objective, problem.inequalities, problem.equalities]


@functools.lru_cache(maxsize=256)
def _config(algorithm: str, values: tuple[tuple[str, Value], ...]) -> bfoa.Config:
    fields: dict[str, Any] = dict(values)
    return bfoa.Config(algorithm=algorithm, **fields)
