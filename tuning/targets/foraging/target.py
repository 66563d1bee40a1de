"""One run of BFOAM-DS or MBFOA, and its cost."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import bfoa
from bfoa.tunable import is_built_in
from tuning.core.history import EVIDENCE
from tuning.core.runs import Outcome, Run
from tuning.core.settings import Settings
from tuning.core.space.parameters import Configuration
from tuning.core.target import Fingerprint, Target
from tuning.targets.foraging import costs
from tuning.targets.foraging.costs import Normalisation
from tuning.targets.foraging.pilots import ForagingPilots, pilot_evaluations, pilot_outcome
from tuning.targets.foraging.problems import Problems
from tuning.targets.foraging.solutions import ForagingSolutions
from tuning.targets.foraging.traits import ForagingTraits

CURVE_POINTS = 30  # of a convergence curve in the report


class ForagingTarget(Target):
    traits: ForagingTraits
    pilots: ForagingPilots
    repeated_measures = ("f", "violation")  # a cost may hide a change: a success is a success

    def __init__(
        self,
        base: bfoa.Config,
        problems: Sequence[bfoa.Problem],
        objective: str,
        defaults: Configuration,
        *,
        tunes_both_readings: bool = False,
        precision: float = costs.PRECISION,
    ) -> None:
        unknown = [problem.name for problem in problems if problem.optimum is None]
        if unknown and objective != "log-error":
            raise ValueError(
                f"the objective {objective!r} needs an optimum, and {unknown[0]!r} states none"
            )
        self._base, self._objective = base, objective
        self._tunes_both_readings = tunes_both_readings
        self._problems = Problems(problems, base.max_evals)

        self.traits = ForagingTraits(base, problems[0].name if problems else "", defaults)
        self.traits.cost_name = costs.name(objective, has_optima=not unknown)
        self.pilots = ForagingPilots(self._problems, precision)
        self.solutions = ForagingSolutions(self._problems, self.pilots, self._result)
        self.compiler = self._problems

        self.cost_bounds = costs.bounds(
            objective, base.max_evals, precision, has_optima=not unknown
        )
        self.is_built_in = all(map(is_built_in, problems))
        self.prefers_threads = all(problem.compile for problem in problems)

    def adopt(self, settings: Settings) -> None:
        self._problems.adopt(settings)
        self.is_built_in = all(map(is_built_in, self._problems))
        is_polished = "polish" in settings.space.names
        self.prefers_threads = not (self._problems.need_python or is_polished)

    def run(self, run: Run) -> Outcome:
        result = self._result(run)
        if run.phase == "pilot":
            return pilot_outcome(result, self._base)
        normalisation = run.calibration or self.pilots.normalisations[run.instance]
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
            details = {"x": result.x.tolist(), "curve": self._curve(result, normalisation)}
        cost = costs.cost(self._objective, result, normalisation, self._base.max_evals)
        return Outcome(cost, measured, details)

    def _reading(self, run: Run) -> str:
        is_its_turn = self._tunes_both_readings and run.phase in EVIDENCE and run.seed % 2
        if is_its_turn or run.phase == "other reading":
            return other_reading(self._base.reading)
        return self._base.reading

    def _result(self, run: Run) -> bfoa.Result:
        config = self.traits.config(run.configuration, self._reading(run))
        max_evals = pilot_evaluations(config) if run.phase == "pilot" else config.max_evals
        return self._problems.minimize(run.instance, config, max_evals, run.seed)

    def _curve(self, result: bfoa.Result, normalisation: Normalisation) -> list[float]:
        """The log-error of the best point at equal steps up to max_evals."""
        checkpoints = np.arange(1, CURVE_POINTS + 1) * (self._base.max_evals / CURVE_POINTS)
        rows = np.searchsorted(result.history["evaluations"][1:], checkpoints, side="right")
        return [
            round(normalisation.log_error(f, v), 2) for _, f, v in result.history[rows].tolist()
        ]

    def instance_name(self, instance: int) -> str:
        return self._problems[instance].name

    def fingerprint(self) -> Fingerprint:
        from tuning.targets.fingerprints import source_hashes  # a worker has no need of its imports

        settings = {
            f"{each.name}: {key}": repr(getattr(each, key))
            for each in self._problems
            for key in ("bounds", "steps", "optimum", "maximize")
        }
        return Fingerprint(
            settings, source_hashes(x for k in self._problems for x in _functions(k))
        )

    def instance_digest(self, instance: int) -> str | None:
        from tuning.targets.digests import digest_of

        each = self._problems[instance]
        stated = [each.bounds, each.steps, each.optimum, each.maximize]
        return digest_of([_functions(each), stated], Path())


def other_reading(reading: str) -> str:
    return "authors" if reading == "text" else "text"


def _functions(problem: bfoa.Problem) -> list[object]:
    return [problem.objective, problem.inequalities, problem.equalities]
