"""One run of BFOAM-DS or MBFOA, and its cost."""

import dataclasses
import functools
import itertools
import timeit
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import numpy as np

import bfoa
from bfoa.tunable import (
    MAX_EVALS,
    cec2006_from_pygmo,
    checked_value,
    constraint_values,
    is_built_in,
    is_cec2006,
    parameter_names,
    warm_up,
)
from tuning.core.errors import RunError, TargetError
from tuning.core.history import EVIDENCE
from tuning.core.space.parameters import Configuration
from tuning.core.study import Settings
from tuning.core.target import Fingerprint, Outcome, Run, Target
from tuning.targets.foraging import comparison_points, compiled_copy, costs, measures
from tuning.targets.foraging.compiled_copy import CompiledCopy
from tuning.targets.foraging.costs import Normalisation
from tuning.targets.foraging.traits import ForagingTraits
from tuning.targets.tracebacks import is_a_mistake, users_traceback

PILOT_RUNS, PILOT_LENGTH = 5, 4  # for a problem with no optimum, and × max_evals; both heuristic
CURVE_POINTS = 30  # of a convergence curve in the report
DESIGNS_TRIED = 5  # the best runs that are made again to find a problem's best design
_TIMED_POINTS = 9  # enough for a median that a slow first call does not move
_CALL_BACK_SECONDS = 2e-6  # measured: from compiled code to Python, at each evaluation


class ForagingTarget(ForagingTraits, Target):
    repeated_measures = ("f", "violation")  # a cost may hide a change: a success is a success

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
        self._problems = [x if is_built_in(x) else dataclasses.replace(x) for x in problems]
        self._defaults = defaults
        self.cost_name = costs.name(objective, has_optima=not unknown)
        self.cost_bounds = costs.bounds(objective, base.max_evals, has_optima=not unknown)
        self._normalisations = {
            instance: Normalisation.from_optimum(problem.optimum, problem.maximize)
            for instance, problem in enumerate(problems)
            if problem.optimum is not None
        }
        self._copies: dict[int, CompiledCopy] = {}
        self.is_built_in = all(map(is_built_in, problems))
        self.prefers_threads = all(problem.compile for problem in problems)

    def decide(self, settings: Settings, defaulted: Collection[str]) -> Settings:
        """Compile what can be. If a problem stays in Python, the check shrinks with the budget."""
        notes = []
        for k, problem in enumerate(self._problems):
            if problem.compile is None:
                if isinstance(copy := compiled_copy.for_new_study(problem), str):
                    notes.append(f"{problem.name} runs in Python, which is far slower: {copy}")
                else:
                    self._copies[k] = copy
                    notes.append(copy.note())
        compiled = tuple(
            x.name for k, x in enumerate(self._problems) if k in self._copies or is_cec2006(x)
        )
        settings = dataclasses.replace(settings, compiled=compiled, notes=tuple(notes))
        if self._in_python() and "validation_seeds" in defaulted:
            seeds = min(
                settings.validation_seeds, max(10, settings.budget // 8 // len(self._problems))
            )
            return dataclasses.replace(settings, validation_seeds=seeds, ablation_seeds=seeds // 2)
        return settings

    def adopt(self, settings: Settings) -> None:
        for k, problem in enumerate(self._problems):
            if is_cec2006(problem) and problem.name not in settings.compiled:
                self._problems[k], self.is_built_in = cec2006_from_pygmo(problem.name), False
            is_wanted = problem.compile is None and problem.name in settings.compiled
            if is_wanted and k not in self._copies:
                if isinstance(copy := compiled_copy.for_stored_study(problem), str):
                    warnings.warn(
                        f"{problem.name} was compiled for the stored runs, "
                        f"but now runs in Python: {copy}",
                        stacklevel=1,
                    )
                else:
                    self._copies[k] = copy
        # Each call back into Python takes the interpreter's lock, for which threads would wait.
        calls_back = any(copy.python_share for copy in self._copies.values())
        is_polished = "polish" in settings.space.names
        self.prefers_threads = not (self._in_python() or calls_back or is_polished)

    def _in_python(self) -> list[bfoa.Problem]:
        return [x for k, x in enumerate(self._problems) if not x.compile and k not in self._copies]

    def announcing_waits(self, say: Callable[[str], None]) -> AbstractContextManager[object]:
        from tuning.targets.foraging import compile_notice  # Numba is slow to load

        return compile_notice.announcing(say)

    def warm_up(self) -> None:
        for k, problem in enumerate(self._problems):
            with suppress(ValueError):  # its first run will say why it cannot be compiled
                warm_up(self._copies[k].problem if k in self._copies else problem)

    def expected_seconds(self) -> float | None:
        seconds = 0.0
        for problem in self._in_python():
            with suppress(bfoa.ProblemError), np.errstate(all="ignore"):
                calls = (
                    functools.partial(problem.evaluate, x)
                    for x in itertools.islice(comparison_points.interior(problem), _TIMED_POINTS)
                )
                seconds += _CALL_BACK_SECONDS + float(
                    np.median([timeit.timeit(x, number=1) for x in calls])
                )
        return seconds * self._max_evals / len(self._problems) or None

    def __getstate__(self) -> dict[str, Any]:
        # By name, a built-in problem keeps its identity, and so its cached kernel.
        return vars(self) | {"_problems": [x.name if is_built_in(x) else x for x in self._problems]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        problems = [bfoa.get_problem(x) if isinstance(x, str) else x for x in state["_problems"]]
        vars(self).update(state, _problems=problems)

    def run(self, run: Run) -> Outcome:
        if run.phase == "pilot":
            return self._pilot(run)
        result = self._result(run)
        normalisation = run.calibration or self._normalisations[run.instance]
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
        cost = costs.cost(self._objective, result, normalisation, self._max_evals)
        return Outcome(cost, measured, details)

    def _reading(self, run: Run) -> str:
        is_its_turn = self._tunes_both_readings and run.phase in EVIDENCE and run.seed % 2
        if is_its_turn or run.phase == "other reading":
            return other_reading(self._base.reading)
        return self._base.reading

    def _pilot(self, run: Run) -> Outcome:
        """A long run with Table 1's values, and how far it had come after its first generation."""
        result = self._result(run)
        first_generation = self._base.sb * (self._base.nc + 1) + 1
        feasible = result.history[result.history["violation"] == 0]
        row = np.searchsorted(feasible["evaluations"][1:], first_generation, side="right")
        early_f = float(feasible["f"][row]) if len(feasible) else None
        return Outcome(0.0, {"f": result.f, "violation": result.violation, "early_f": early_f})

    def _result(self, run: Run) -> bfoa.Result:
        """A compiled run that raises, or ends where the original differs, is repeated in Python."""
        problem, max_evals = self._problems[run.instance], self._max_evals
        config = self.config(run.configuration, self._reading(run))
        if run.phase == "pilot":
            max_evals = min(
                PILOT_LENGTH * max(max_evals, config.sb * (config.nc + 1) + 1), MAX_EVALS
            )
        try:
            if copy := self._copies.get(run.instance):
                with suppress(bfoa.ProblemError):
                    result = bfoa.minimize(copy.problem, config, max_evals=max_evals, seed=run.seed)
                    if copy.confirms(result):
                        return result
            return bfoa.minimize(problem, config, max_evals=max_evals, seed=run.seed)
        except bfoa.ProblemError as error:
            cause = error.__cause__ or error
            message = f"{error}\n{users_traceback(cause)}"
            raise RunError(message, is_mistake=is_a_mistake(cause)) from None
        except ValueError as error:  # it would not compile
            raise TargetError(str(error)) from None

    def _curve(self, result: bfoa.Result, normalisation: Normalisation) -> list[float]:
        """The log-error of the best point at equal steps up to max_evals."""
        checkpoints = np.arange(1, CURVE_POINTS + 1) * (self._max_evals / CURVE_POINTS)
        rows = np.searchsorted(result.history["evaluations"][1:], checkpoints, side="right")
        return [
            round(normalisation.log_error(f, v), 2) for _, f, v in result.history[rows].tolist()
        ]

    def instance_name(self, instance: int) -> str:
        return self._problems[instance].name

    def checked(self, given: dict[str, Any]) -> dict[str, Any]:
        return self._defaults | {name: checked_value(name, value) for name, value in given.items()}

    def implied_values(self) -> Configuration:
        return {name: getattr(self._base, name) for name in parameter_names(self._base.algorithm)}

    def pilots(self) -> dict[int, int]:
        return {k: PILOT_RUNS for k, each in enumerate(self._problems) if each.optimum is None}

    def calibrate(self, instance: int, measured: Mapping[str, Any]) -> None:
        if "f" not in measured or np.isnan(measured["violation"]).all():
            cause = measured["failure_message"][0]
            raise TargetError(f"every pilot run on {self.instance_name(instance)} failed: {cause}")
        self._normalisations[instance] = Normalisation.from_pilots(
            measured, self._problems[instance].maximize
        )

    def calibrated(self, run: Run) -> Run:
        is_piloted = self._problems[run.instance].optimum is None
        return (
            run._replace(calibration=self._normalisations.get(run.instance)) if is_piloted else run
        )

    def scores(
        self, instance: int, measured: Mapping[str, Any], details: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        problem, normalisation = self._problems[instance], self._normalisations[instance]
        if "f" not in measured:  # every run failed
            return {}
        scores = measures.summarise(problem, measured)
        if scores["best"] is not None:
            is_best = (measured["f"] == scores["best"]) & (measured["violation"] == 0)
            scores["best_x"] = details[int(is_best.argmax())]["x"]
        if not normalisation.is_optimum:
            scores |= {"reference": normalisation.reference, "scale": normalisation.scale}
        return scores

    def best_runs(self, instance: int, measured: Mapping[str, Any]) -> Sequence[int]:
        feasible = np.flatnonzero(measured.get("violation", np.empty(0)) == 0)
        f = (
            measured["f"][feasible] * (-1 if self._problems[instance].maximize else 1)
            if len(feasible)
            else []
        )
        return list(feasible[np.argsort(f, kind="stable")[:DESIGNS_TRIED]].tolist())

    def design(self, runs: Sequence[Run]) -> dict[str, Any] | None:
        """Runs keep no point, so the best are made again. The values are the original's."""
        designs = []
        for run in runs:
            problem, result = self._problems[run.instance], self._result(run)
            f, violation = problem.evaluate(result.x)
            g, h = constraint_values(problem, result.x)
            if result.feasible:
                active = measures.active_inequalities(problem, result.x)
                values = {"f": f, "inequalities": g, "equalities": h, "active": active}
                designs.append(
                    {"x": result.x.tolist(), **values, "variables": measures.VARIABLES.get(problem)}
                )
                if not violation:  # rounding may put a compiled run's point a hair outside
                    return designs[-1]
        return designs[0] if designs else None

    def remark(self, instance: int, measured: Mapping[str, Any]) -> str | None:
        return (
            measures.beaten_optimum(self._problems[instance], measured) if "f" in measured else None
        )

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
