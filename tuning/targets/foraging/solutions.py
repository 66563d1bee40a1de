"""What the runs on a problem have found: their measures, and the best design."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import bfoa
from bfoa.tunable import values_at, variables_of
from tuning.core import scaling
from tuning.core.records import Scores
from tuning.core.runs import Run, Runs
from tuning.core.settings import Settings
from tuning.core.target.parts import Solutions
from tuning.targets.foraging import costs, measures, remarks
from tuning.targets.foraging.pilots import ForagingPilots
from tuning.targets.foraging.problems import Problems

FAR_AHEAD, MANY = 0.01, 0.25  # of the cost's scale, and of the runs; both are heuristic
DESIGNS_TRIED = 5  # the best runs that are made again to find a problem's best design


class ForagingSolutions(Solutions):
    def __init__(
        self, problems: Problems, pilots: ForagingPilots, result_of: Callable[[Run], bfoa.Result]
    ) -> None:
        self._problems, self._pilots, self._result = problems, pilots, result_of

    def scores(
        self, instance: int, measured: Mapping[str, Any], details: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        problem, normalisation = self._problems[instance], self._pilots.normalisations[instance]
        if "f" not in measured:  # every run failed
            return {}
        scores = measures.summarise(problem, measured)
        if not np.isnan(made := measured["evaluations"]).all():  # a failed run has no count
            scores["evaluations"] = float(np.nanmean(made))
        if scores["best"] is not None:
            is_best = (measured["f"] == scores["best"]) & (measured["violation"] == 0)
            if x := details[int(is_best.argmax())].get("x"):  # a run from elsewhere has none
                scores["best_x"] = x
        if normalisation.is_optimum:
            errors = np.array(
                list(map(normalisation.log_error, measured["f"], measured["violation"]))
            )
            scores["at_floor"] = float(np.mean(errors == normalisation.floor))
            scores["at_ceiling"] = float(np.mean(errors >= costs.CEILING))
        else:
            scores |= {"reference": normalisation.reference, "scale": normalisation.scale}
        return scores

    def standing(self, instance: int, measured: Mapping[str, Any]) -> tuple[float, ...]:
        """The feasible rate, the mean violation and the mean f, as in CEC 2017."""
        if "f" not in measured:
            return 0.0, math.inf, math.inf
        violation = np.nan_to_num(measured["violation"], nan=math.inf, posinf=math.inf)
        feasible = measured["f"][violation == 0] * (-1 if self._problems[instance].maximize else 1)
        f = scaling.mean(feasible) if len(feasible) else math.inf
        return -len(feasible) / len(violation), scaling.mean(violation), f

    def remarks_on_sides(
        self, settings: Settings, scores: Mapping[str, Scores], runs: Mapping[str, Runs]
    ) -> Iterator[str]:
        yield from remarks.on_unlike_entries(settings)
        for name, own in runs.items():
            yield from remarks.on_an_ignored_seed(name, own)
        yield from remarks.on_evaluations(scores)
        yield from remarks.on_the_ceiling(scores, settings)
        if settings.entries:  # a study's summary gives these shares anyway
            yield from remarks.on_the_floor(scores, settings)

    def are_clipped(self, settings: Settings, scores: Mapping[str, Scores]) -> bool:
        return bool(remarks.clipped_at_the_ceiling(scores, settings))

    def best_runs(self, instance: int, measured: Mapping[str, Any]) -> Sequence[int]:
        feasible = np.flatnonzero(measured.get("violation", np.empty(0)) == 0)
        if not len(feasible):
            return []
        sign = -1 if self._problems[instance].maximize else 1
        best_first = feasible[np.argsort(sign * measured["f"][feasible], kind="stable")]
        return list(best_first[:DESIGNS_TRIED].tolist())

    def design(self, runs: Sequence[Run]) -> dict[str, Any] | None:
        """Runs keep no point, so the best are made again. The values are the original's."""
        designs = []
        for run in runs:
            problem, result = self._problems[run.instance], self._result(run)
            if result.feasible:
                designs.append(self.design_at(run.instance, result.x.tolist()))
                # Rounding may put a compiled run's point a hair outside.
                if not problem.evaluate(result.x)[1]:
                    return designs[-1]
        return designs[0] if designs else None

    def design_at(self, instance: int, x: list[float]) -> dict[str, Any]:
        problem = self._problems[instance]
        f, g, h = values_at(problem, x)
        active = measures.active_inequalities(problem, np.array(x))
        values = {"f": f, "inequalities": g, "equalities": h, "active": active}
        return {"x": x, **values, "variables": variables_of(problem)}

    def remark(self, instance: int, measured: Mapping[str, Any]) -> str | None:
        if "f" not in measured:
            return None
        problem, normalisation = self._problems[instance], self._pilots.normalisations[instance]
        if normalisation.is_optimum:
            return measures.beaten_optimum(problem, measured)
        gains = (normalisation.reference - measured["f"]) * (-1 if problem.maximize else 1)
        is_far = (gains > FAR_AHEAD * normalisation.scale) & (measured["violation"] == 0)
        if is_far.mean() < MANY:
            return None
        return (
            f"{is_far.mean():.0%} of the runs on {problem.name} were far better than the pilot "
            "runs, where the cost hardly tells them apart. State the problem's optimum, or a value "
            "just beyond the best that you know."
        )
