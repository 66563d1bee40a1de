"""One run of an optimiser on a problem, and its cost."""

import itertools
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import bfoa
from bfoa.tunable import SUCCESS_TOLERANCE, is_built_in, operators_of
from tuning.core.history import EVIDENCE
from tuning.core.runs import Outcome, Run
from tuning.core.settings import Settings
from tuning.core.space import with_originals
from tuning.core.target import Fingerprint, Target
from tuning.targets.foraging import costs, curves
from tuning.targets.foraging.optimiser import Optimiser, OwnOptimiser, Varied, config_of, varied
from tuning.targets.foraging.pilots import ForagingPilots, pilot_config, pilot_outcome
from tuning.targets.foraging.problems import Problems
from tuning.targets.foraging.solutions import ForagingSolutions
from tuning.targets.foraging.traits import ProblemTraits, configured


class ForagingTarget(Target):
    """A trial is `base` with the trial's values, with the operators of any `variant`.

    Or else it is the user's `function` with those values.
    """

    traits: ProblemTraits
    pilots: ForagingPilots
    # A cost may hide a change, since a success is a success.
    repeated_measures: tuple[str, ...] = ("f", "violation")

    def __init__(
        self,
        base: bfoa.Config,
        problems: Sequence[bfoa.Problem],
        objective: str,
        traits: ProblemTraits,
        *,
        function: Callable[..., object] | None = None,
        variant: bfoa.Variant | None = None,
        tunes_both_readings: bool = False,
        precision: float = costs.PRECISION,
    ) -> None:
        unknown = [problem.name for problem in problems if problem.optimum is None]
        if unknown and objective not in ("log-error", "anytime"):
            raise ValueError(
                f"the objective {objective!r} needs an optimum, and {unknown[0]!r} states none"
            )
        self._base, self._objective, self.function = base, objective, function
        self.variant, self._tunes_both_readings = variant, tunes_both_readings
        self.problems = tuple(problems)  # as they were given
        self._problems = Problems(problems, base.max_evals)

        self.traits = traits
        self.traits.cost_name = costs.name(objective, has_optima=not unknown)
        self.traits.targets = len(curves.targets(precision))
        self.pilots = ForagingPilots(self._problems, precision)
        self.solutions = ForagingSolutions(self._problems, self.pilots, self._result)
        self.compiler = self._problems

        self.keeps_curves = True  # of held-out runs
        self._is_comparison = self._measures_time = self._is_warm = False
        self.fix({})

    def fix(self, optimisers: Mapping[int, Optimiser]) -> None:
        """Those trials are no points of the space. They run these optimisers instead."""
        self._fixed = dict(optimisers)
        configs = list(filter(config_of, optimisers.values()))
        self._problems.are_run_by_bfoa = bool(configs) or not self._own_functions()
        self._problems.variants = [x for x in optimisers.values() if isinstance(x, Varied)]
        if self.variant:
            self._problems.variants.append(Varied(self._base, self.variant))
        self.is_built_in = all(map(is_built_in, self._problems)) and not self._own_code()

    def _own_code(self) -> list[Callable[..., object]]:
        operators = (operators_of(each.variant).values() for each in self._problems.variants)
        return [*self._own_functions(), *itertools.chain(*operators)]

    def _own_functions(self) -> list[Callable[..., object]]:
        fixed = [x.function for x in self._fixed.values() if isinstance(x, OwnOptimiser)]
        return [self.function, *fixed] if self.function else fixed

    def adopt(self, settings: Settings) -> None:
        self._problems.adopt(settings)
        self._is_comparison = bool(settings.entries)
        self._measures_time = "seconds" in settings.needed_measures and not settings.entries
        if settings.entries:  # its result states them
            self.repeated_measures = ("f", "violation", "evaluations")
        self.is_built_in = all(map(is_built_in, self._problems)) and not self._own_code()
        is_polished = any("polish" in name for name in settings.space.names) or any(
            each and (each.polish or each.early_polish)
            for each in map(config_of, self._fixed.values())
        )
        needs_python = self._problems.need_python or is_polished or self._own_functions()
        # A thread's time would include its waits for the others.
        self.prefers_threads = not needs_python and not self._measures_time

    def run(self, run: Run) -> Outcome:
        optimiser = self._optimiser(run)
        if self._measures_time and not self._is_warm:  # compiling is no part of a run's time
            self._problems.warm_up()
            self._is_warm = True
        start = time.perf_counter()
        result = self._problems.solve(run.instance, optimiser, run.seed)
        seconds = time.perf_counter() - start
        if run.phase == "pilot":
            return pilot_outcome(result, self._base)
        normalisation = run.calibration or self.pilots.normalisations[run.instance]
        measured = {
            "f": result.f,
            "violation": result.violation,
            "evaluations": result.evaluations,
            "evaluations_to_success": result.evaluations_to_success,
        }
        if self._measures_time:  # otherwise the same study always gives the same files
            measured["seconds"] = seconds
        if self._tunes_both_readings:
            measured["authors_reading"] = self._reading(run) == "authors"
        if self._is_comparison and (config := config_of(optimiser)):
            measured["successful_swims"] = int(result.successful_swims.sum())
            if config.shrink_to == 1 and not (config.sb_per_variable or config.min_generations):
                measured["swims"] = result.nit * config.sb * config.nc
        details: dict[str, Any] | None = None
        if run.phase in ("validation", "other reading"):
            details = {"x": result.x.tolist()}
            if self.keeps_curves:
                details["curve"] = curves.curve(result, normalisation, optimiser.max_evals)
            if self.keeps_curves and self._is_comparison:
                details["hits"] = curves.evaluations_to_targets(result, normalisation)
        cost = costs.cost(self._objective, result, normalisation, optimiser.max_evals)
        return Outcome(cost, measured, details)

    def _reading(self, run: Run) -> str:
        is_its_turn = self._tunes_both_readings and run.phase in EVIDENCE and run.seed % 2
        if is_its_turn or run.phase == "other reading":
            return other_reading(self._base.reading)
        return self._base.reading

    def _optimiser(self, run: Run) -> Optimiser:
        if run.phase == "pilot":
            return pilot_config(self._base)
        if run.trial in self._fixed:
            return self._fixed[run.trial]
        if self.function:
            values = with_originals(run.configuration, self.traits.originals)
            return OwnOptimiser(
                self.function, values, int(values.get("max_evals", self._base.max_evals))
            )
        config = configured(self._base, run.configuration, self._reading(run))
        if not self.variant:
            return config
        return varied(
            config, self.variant, with_originals(run.configuration, self.traits.originals)
        )

    def _result(self, run: Run) -> bfoa.Result:
        return self._problems.solve(run.instance, self._optimiser(run), run.seed)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_is_warm": False}

    def instance_name(self, instance: int) -> str:
        return self._problems[instance].name

    def fingerprint(self) -> Fingerprint:
        from tuning.targets.fingerprints import source_hashes  # a worker has no need of its imports

        functions = [each for problem in self._problems for each in _functions(problem)]
        sources = source_hashes([*functions, *self._own_code()])
        return Fingerprint(stated_of(self._problems), sources)

    def instance_digest(self, instance: int) -> str | None:
        from tuning.targets.digests import digest_of

        each = self._problems[instance]
        stated: list[object] = [each.bounds, each.steps, each.optimum, each.maximize]
        if each.tolerance != SUCCESS_TOLERANCE:  # digests are stored, so the others must stay
            stated.append(each.tolerance)
        if each.choices:
            stated.append(sorted(each.choices.items()))
        return digest_of([_functions(each), stated], Path())


def stated_of(problems: Iterable[bfoa.Problem]) -> dict[str, str]:
    stated = {}
    for each in problems:
        for key in ("bounds", "steps", "optimum", "maximize"):
            stated[f"{each.name}: {key}"] = repr(getattr(each, key))
        if each.tolerance != SUCCESS_TOLERANCE:
            stated[f"{each.name}: optimum"] += f" with the tolerance {each.tolerance!r}"
        if each.choices:
            stated[f"{each.name}: steps"] += f" with the choices {sorted(each.choices.items())}"
    return stated


def other_reading(reading: str) -> str:
    return "authors" if reading == "text" else "text"


def _functions(problem: bfoa.Problem) -> list[object]:
    return [problem.objective, problem.inequalities, problem.equalities]
