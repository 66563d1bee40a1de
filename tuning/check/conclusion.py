"""The result of a study, as `best.json` holds it."""

import dataclasses
import importlib.metadata
import math
import platform
from typing import Any

from bfoa.config import FORMAT
from tuning.check import ablation, validation
from tuning.check.near_best import near_best
from tuning.definition.parameters import Configuration
from tuning.definition.study import Study
from tuning.history import BASELINE, PHASES, TUNING, History
from tuning.tuner.model import CostModel
from tuning.tuner.observations import observe
from tuning.tuner.race import Race
from tuning.tuner.schedule import MOST_TRIALS

ELITES = 5
_PACKAGES = ("bfoa-tuning", "optuna", "numpy", "scipy", "numba", "joblib")


class Conclusion:
    """Made once the race is over. Its `result` needs the validation and ablation runs as well."""

    def __init__(self, study: Study, history: History, race: Race, ranking: list[int]) -> None:
        self._study, self._history, self._race = study, history, race
        settings = self._settings = study.settings
        self._elites = ranking[: max(ELITES, settings.validated_elites)]
        self._winner = ranking[0]
        self._seen = observe(settings, history, with_this_race=True)
        self._model = CostModel.of(settings.space, history.configurations, self._seen)
        tuned = history.configurations[self._winner]
        self.path = ablation.find_path(settings, self._model, tuned, study.target.is_valid)

    def result(self) -> dict[str, Any]:
        settings, history = self._settings, self._history
        rounds = len(history.steps_in("race", budget=settings.budget))
        result = {
            "format": FORMAT,
            "name": settings.name,
            "algorithm": settings.algorithm,
            "max_evals": settings.max_evals,
            **self._entry(self._winner),
            "objective": settings.objective,
            "problems": settings.instances,
            "test_problems": settings.test_instances,
            "baseline": settings.baseline
            and {"name": settings.baseline_name, **self._shown(settings.baseline)},
            **self._held_out(),
            "near_best": near_best(settings, history, self._seen, self._model, self._winner),
            "ablation": ablation.describe(settings, history, self._model, self.path, self._winner)
            if len(self.path) > 1
            else None,
            "elites": [self._entry(trial) | self._elite_cost(trial) for trial in self._elites],
            "race": [
                [dataclasses.asdict(each) for each in self._race.standings(done + 1)]
                for done in range(rounds)
            ],
            "trials": len(history.trials),
            "runs": {phase: history.count(phase) for phase in PHASES},
            "remarks": self._remarks(),
            "provenance": self._provenance(),
        }
        return dict(_strict_json(result))

    def _shown(self, configuration: Configuration) -> dict[str, Any]:
        target = self._study.target
        shown = {"parameters": configuration, "derived": target.derived(configuration)}
        command_line = target.command_line(configuration)
        return shown if command_line is None else shown | {"command_line": command_line}

    def _entry(self, trial: int) -> dict[str, Any]:
        return self._shown(self._history.configurations[trial]) | {"trial": trial}

    def _elite_cost(self, trial: int) -> dict[str, Any]:
        runs = self._history.runs_in("validation").of(trial)
        return {
            "held_out_cost": validation.scores(self._study, runs)["cost"] if len(runs) else None
        }

    def _held_out(self) -> dict[str, Any]:
        runs = self._history.runs_in("validation")
        tuned, baseline = runs.of(self._winner), runs.of(BASELINE)
        if not len(tuned):
            return {"held_out": None, "check": None}
        has_baseline = len(baseline) > 0
        return {
            "held_out": {
                "seeds": self._settings.validation_seeds,
                "tuned": validation.scores(self._study, tuned),
                "baseline": validation.scores(self._study, baseline) if has_baseline else None,
            },
            "check": validation.comparison(self._settings, tuned, baseline)
            if has_baseline
            else None,
        }

    def _remarks(self) -> list[str]:
        settings, history = self._settings, self._history
        runs = history.runs_in(*TUNING, "validation", "ablation")
        remarks = [self._study.target.remark(k, part.measures) for k, part in runs.by_instance()]
        if self._winner == BASELINE:
            remarks.append("The baseline won the race, so the baseline is what was exported.")
        if rejected := history.rejected():
            remarks.append(f"{len(rejected)} configurations were rejected for an infinite cost.")
        if len(set(history.runs_in("search").cost.tolist())) == 1:
            remarks.append("Every run of the search had the same cost, so the choice is arbitrary.")
        if (spent := history.count(*TUNING)) < 0.9 * settings.budget:
            reason = "nothing was left to compare"
            if len(history.trials) >= MOST_TRIALS:
                reason = f"a study has at most {MOST_TRIALS:,} trials"
            elif settings.time_limit:
                reason = "of the time limit"
            remarks.append(
                f"Only {spent:,} of {settings.budget:,} runs were used, because {reason}."
            )
        return [remark for remark in remarks if remark]

    def _provenance(self) -> dict[str, Any]:
        versions = {"python": platform.python_version()}
        for package in _PACKAGES:
            try:
                versions[package] = importlib.metadata.version(package)
            except importlib.metadata.PackageNotFoundError:
                versions[package] = "not installed"
        return {
            "arguments": self._study.arguments,
            "seed": self._settings.seed,
            "budgets": list(dict.fromkeys(x.budget for x in self._history.steps_in(*TUNING))),
            "time_limit": self._settings.time_limit,
            "versions": versions,
        }


def _strict_json(value: Any) -> Any:
    """With lists for tuples, and null for the infinities that JSON lacks."""
    if isinstance(value, dict):
        return {key: _strict_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
