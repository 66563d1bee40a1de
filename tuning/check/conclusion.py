"""This puts together the result of a study, as `best.json` holds it."""

import json
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from bfoa.inputs import FORMAT
from tuning.check import ablation, front, remarks, validation
from tuning.check.final_model import FinalModel
from tuning.check.held_out_measures import limit_checks, measures_of, withhold_if_broken
from tuning.check.importance import importances
from tuning.check.near_best import near_best
from tuning.check.procedure import Procedure, procedure_of
from tuning.check.tails import SimilarRuns, similar_runs
from tuning.core.history import BASELINE, PHASES, REPEAT, REUSED, SEARCHED, TUNING, History
from tuning.core.records import (
    Baseline,
    Design,
    Elite,
    Export,
    HeldOut,
    Offered,
    Provenance,
    Scores,
)
from tuning.core.runs import Run
from tuning.core.settings import Settings
from tuning.core.space import with_originals
from tuning.core.space.parameters import Configuration
from tuning.core.study import Study
from tuning.core.target.traits import Traits
from tuning.core.versions import versions
from tuning.tuner.policy import Policy
from tuning.tuner.race.offers import offers
from tuning.tuner.race.ranking import Race

ELITES = 5  # listed in the result, unless more were validated


class Conclusion:
    """What search and race have found. Its `final` form needs the held-out runs as well."""

    def __init__(self, settings: Settings, traits: Traits, history: History) -> None:
        self._settings, self._traits, self._history = settings, traits, history
        self._race = Race(settings, history, history, Policy())
        self._offers = offers(settings, history, Policy()) if settings.trade_off else []
        offered = [each.trial for each in self._offers]
        self.ranking = list(dict.fromkeys(offered + self._race.ranking()))
        self.to_validate = offered or self.ranking[: settings.validated_elites]
        self._winner = self.ranking[0]
        self._tuned = history.configurations[self._winner]

    @cached_property
    def _model(self) -> FinalModel:
        return FinalModel(self._settings, self._history)

    def path(self) -> list[Configuration]:
        return ablation.find_path(self._settings, self._model, self._tuned, self._traits.is_valid)

    def similar_runs(self) -> SimilarRuns:
        return similar_runs(self._settings, self._history, self._model, self._winner)

    def provisional(self) -> Export:
        return self._in_own_sign(replace(self._found(), provisional=True))

    def final(self, study: Study) -> Export:
        settings, history, winner = self._settings, self._history, self._winner
        procedure = procedure_of(settings, history, self._traits.instance_noun)
        found, path, similar = self._found(), self.path(), self.similar_runs()
        tuned, theirs = (self._scores(study, trial, procedure) for trial in (winner, BASELINE))
        for elite in found.elites:
            scores = self._scores(study, elite.trial, procedure)
            elite.held_out_cost = scores.cost if scores else None
        if found.front:
            front.check(settings, history, found.front, procedure)
        names = {"the tuned configuration": winner, "the baseline": BASELINE}
        runs = {name: history.runs_in("validation").of(trial) for name, trial in names.items()}
        sides = {name: each for name, each in zip(names, (tuned, theirs), strict=True) if each}
        result = replace(
            found,
            changes=ablation.changes_along(path) if self._settings.baseline else None,
            held_out=HeldOut(self._settings.validation_seeds, tuned, theirs) if tuned else None,
            check=theirs and validation.comparison(settings, history, winner, procedure, similar),
            other_reading=validation.under_other_reading(
                study, history, winner, procedure, similar
            ),
            ablation=ablation.describe(study, history, self._model, path, winner)
            if path[1:]
            else None,
            designs=self._designs(study),
            objects=self._objects(),
            remarks=[
                *front.remarks(settings, history, found.front),
                *remarks.on_the_winner(self._settings, history, found),
                *remarks.on_the_limits(history, self._race.model, self._race.feasibility, winner),
                *remarks.on_the_search(study, history, self._model, winner),
                *validation.remarks(study, history, winner, procedure),
                *study.target.solutions.remarks_on_sides(settings, sides, runs),
                *study.remarks,
                *self._settings.notes,
            ],
            # No command would bring the enqueued trials back.
            provenance=replace(
                found.provenance, arguments=None if history.enqueued_trials else study.arguments
            ),
        )
        feasibility, scope = self._race.feasibility, procedure.scope
        result.limits = list(limit_checks(self._settings, history, feasibility, winner, scope))
        if result.check:
            withhold_if_broken(self._settings, history, winner, result.check, result.limits)
        return self._in_own_sign(result)

    def _in_own_sign(self, result: Export) -> Export:
        return result.negated() if self._settings.maximize else result

    def _found(self) -> Export:
        settings, history, traits, model = self._settings, self._history, self._traits, self._model
        rounds = len(history.steps_in("race", budget=settings.budget))
        tried = [history.configurations[trial] for trial in model.observed.trials]
        initial_design = max(4, len(history.steps_in(*SEARCHED)[0].new_trials))
        elites = self.ranking[: max(ELITES, settings.validated_elites)]
        return Export(
            format=FORMAT,
            name=settings.name,
            algorithm=settings.algorithm,
            reading=settings.exported_reading,
            max_evals=int(self._tuned["max_evals"])
            if settings.tunes_max_evals
            else settings.max_evals,
            precision=settings.precision
            if settings.objective in ("log-error", "anytime")
            else None,
            **self._shown(self._tuned),
            trial=self._winner,
            objective=settings.objective,
            cost_name=traits.cost_name,
            instance_noun=traits.instance_noun,
            aggregate=settings.aggregate,
            maximize=settings.maximize,
            instances=settings.instances,
            test_instances=settings.test_instances,
            baseline=self._baseline(),
            held_out=None,
            check=None,
            trade_off=settings.trade_off,
            front=[
                Offered(
                    **self._shown(history.configurations[trial]),
                    trial=trial,
                    estimate=cost,
                    estimated_measure=measure,
                )
                for trial, cost, measure in self._offers
            ],
            near_best=near_best(settings, traits, model, tried, self._tuned, initial_design),
            ablation=None,
            importances=importances(settings.space, traits, model) if model.has_learnt else {},
            elites=[
                Elite(**self._shown(history.configurations[x]), trial=x, held_out_cost=None)
                for x in elites
            ],
            race=[self._race.standings(done + 1) for done in range(rounds)],
            trials=len(model.observed.trials),  # those that have had a run
            runs=self._runs_by_phase(),
            failures=remarks.failures(history),
            remarks=[],
            provenance=self._provenance(),
        )

    def _objects(self) -> list[str]:
        real = with_originals(self._tuned, self._settings.space.originals)
        exported = json.loads(json.dumps(self._traits.exported(self._tuned)))
        return [name for name, value in real.items() if repr(value) != repr(exported[name])]

    def _baseline(self) -> Baseline | None:
        settings = self._settings
        if outside := settings.outside_baseline:
            return Baseline(outside.name, outside.parameters, {}, algorithm=outside.algorithm)
        if settings.baseline:
            return Baseline(settings.baseline_name, **self._shown(settings.baseline))
        return None

    def _runs_by_phase(self) -> dict[str, int]:
        counts = {phase: self._history.count(phase) for phase in PHASES}
        counts[REUSED] += len(self._history.imported)
        if not self._settings.reuse:
            del counts[REUSED]
        if not counts[REPEAT]:
            del counts[REPEAT]
        return counts

    def _shown(self, configuration: Configuration) -> dict[str, Any]:
        return {
            "parameters": self._traits.exported(configuration),
            "derived": self._traits.derived(configuration),
            "command_line": self._traits.command_line(configuration),
        }

    def _scores(self, study: Study, trial: int, procedure: Procedure) -> Scores | None:
        if not len(runs := self._history.runs_in("validation").of(trial)):
            return None
        scores = validation.scores(study.target, runs, self._settings.verdict_instances, procedure)
        scores.measures = measures_of(self._settings, self._history, trial, procedure.scope)
        return scores

    def _designs(self, study: Study) -> dict[str, Design]:
        history, solutions, designs = self._history, study.target.solutions, {}
        runs = history.runs_in(*PHASES)
        phases = [step.phase for step in history.steps for _ in range(len(step.runs))]
        triples = runs.triples()
        for instance, rows in runs.rows_by_instance():
            best = []
            for position in solutions.best_runs(instance, runs[rows].measures):
                row = rows[position]
                trial, _, seed = triples[row]
                best.append(Run(trial, history.configurations[trial], instance, seed, phases[row]))
            if design := solutions.design(best):
                designs[self._settings.all_instances[instance]] = Design(**design)
        return designs

    def _provenance(self) -> Provenance:
        budgets = list(dict.fromkeys(x.budget for x in self._history.steps_in(*TUNING)))
        finished = {str(budget): runs for budget, runs in self._history.finished_after.items()}
        return Provenance(
            None,
            self._settings.seed,
            budgets,
            self._settings.time_limit,
            versions(),
            finished,
            reuse.folder if (reuse := self._settings.reuse) else None,
        )
