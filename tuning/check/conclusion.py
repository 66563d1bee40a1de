"""The result of a study, as `best.json` holds it."""

import importlib.metadata
import platform
from typing import Any

from bfoa.inputs import FORMAT
from tuning.check import ablation, validation
from tuning.check.near_best import near_best
from tuning.core.history import BASELINE, PHASES, TUNING, History
from tuning.core.parameters import Configuration
from tuning.core.records import Baseline, Elite, Export, HeldOut, Provenance, Scores
from tuning.core.study import Study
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

    def result(self) -> Export:
        settings, history, winner = self._settings, self._history, self._winner
        rounds = len(history.steps_in("race", budget=settings.budget))
        tuned, theirs = self._scores(winner), self._scores(BASELINE)
        path = (
            ablation.describe(settings, history, self._model, self.path, winner)
            if self.path[1:]
            else None
        )
        return Export(
            format=FORMAT,
            name=settings.name,
            algorithm=settings.algorithm,
            reading=settings.exported_reading,
            max_evals=settings.max_evals,
            **self._shown(history.configurations[winner]),
            trial=winner,
            objective=settings.objective,
            cost_name=self._study.target.cost_name,
            instance_noun=self._study.target.instance_noun,
            instances=settings.instances,
            test_instances=settings.test_instances,
            baseline=Baseline(settings.baseline_name, **self._shown(settings.baseline))
            if settings.baseline
            else None,
            held_out=HeldOut(settings.validation_seeds, tuned, theirs) if tuned else None,
            check=validation.comparison(self._study, history, winner) if theirs else None,
            other_reading=validation.under_other_reading(self._study, history, winner),
            near_best=near_best(settings, history, self._seen, self._model, winner),
            ablation=path,
            elites=list(map(self._elite, self._elites)),
            race=[self._race.standings(done + 1) for done in range(rounds)],
            trials=len(history.trials),
            runs={phase: history.count(phase) for phase in PHASES},
            remarks=self._remarks(),
            provenance=self._provenance(),
        )

    def _shown(self, configuration: Configuration) -> dict[str, Any]:
        target = self._study.target
        derived, line = target.derived(configuration), target.command_line(configuration)
        return {"parameters": configuration, "derived": derived, "command_line": line}

    def _elite(self, trial: int) -> Elite:
        shown, scores = self._shown(self._history.configurations[trial]), self._scores(trial)
        return Elite(**shown, trial=trial, held_out_cost=scores.cost if scores else None)

    def _scores(self, trial: int) -> Scores | None:
        if not len(runs := self._history.runs_in("validation").of(trial)):
            return None
        return validation.scores(
            self._study.target,
            runs,
            self._settings.verdict_instances,
            validation.scope_of(self._settings),
        )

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
        remarks += [*self._study.remarks, *validation.remarks(self._study, history, self._winner)]
        return [remark for remark in remarks if remark]

    def _provenance(self) -> Provenance:
        versions = {"python": platform.python_version()}
        for package in _PACKAGES:
            try:
                versions[package] = importlib.metadata.version(package)
            except importlib.metadata.PackageNotFoundError:
                versions[package] = "not installed"
        budgets = list(dict.fromkeys(x.budget for x in self._history.steps_in(*TUNING)))
        seed, time_limit = self._settings.seed, self._settings.time_limit
        return Provenance(self._study.arguments, seed, budgets, time_limit, versions)
