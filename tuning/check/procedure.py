"""This chooses the test and the interval that suit a study's runs (docs/statistics.md).

Costs come as a matrix of instances × seeds, and lower is better. A pair is the two sides' runs on
one instance and seed, and its difference is ours minus theirs. Runs from elsewhere may have no
pairs, and their instances may have unlike numbers of runs. NaN then fills the shorter rows.
"""

from typing import NamedTuple

import numpy as np

from tuning.check import statistics
from tuning.check.repeats import costs_repeat
from tuning.check.statistics import Estimate
from tuning.core import methods, scaling
from tuning.core.history import EVIDENCE, History
from tuning.core.methods import EXACT, INSTANCES, SAMPLE, SEEDS
from tuning.core.runs import Floats, Runs
from tuning.core.settings import Settings


class Test(NamedTuple):
    """A test or an interval that has been made."""

    name: str
    estimate: Estimate
    units: list[Floats]  # the independent values that it rests on, in strata
    reads_sizes: bool = False  # if so, one extreme run can change its result

    def made_on(self, words: str) -> "Test":
        return self if self.name == methods.NO_TEST else self._replace(name=self.name + words)


class Procedure(NamedTuple):
    """All that chooses a test, apart from the number of seeds and the infinite runs."""

    scope: str
    levels: tuple[float, float] | None = None  # the two values of a cost that passes or fails
    scale_free: bool = False
    noun: str = "problem"  # for an instance
    has_pairs: bool = True

    def mean(self, values: Floats) -> Test:
        """One side's mean, with its interval."""
        if self.scope == EXACT or (self.scope == INSTANCES and len(values) == 1):
            return Test(
                methods.NO_TEST, Estimate(scaling.mean(values[~np.isnan(values)])), [values.ravel()]
            )
        if not self.levels or not np.isin(values, self.levels).all():
            units = self._units(values)
            return Test(methods.T_INTERVAL, statistics.t_test(units), units, reads_sizes=True)
        name, count = methods.BINOMIAL, values.size
        if self.scope == INSTANCES:  # more seeds say nothing of an instance that was not drawn
            name, count = methods.BINOMIAL_OF_INSTANCES, len(values)
        shares = statistics.clopper_pearson(np.mean(values == self.levels[1]), count)
        low, high = np.interp(shares, (0, 1), self.levels).tolist()
        return Test(name, Estimate(scaling.mean(values), (low, high)), [values.ravel()])

    def paired_test(self, ours: Floats, theirs: Floats) -> Test:
        """The test that gives the verdict. Its mean is below 0 if our side is ahead."""
        if not self.has_pairs:
            return self._of_independent_runs(ours, theirs)
        if self.scale_free:
            return self._of_wins(signs(ours, theirs))
        of_finite_pairs = self.of_finite_pairs(ours, theirs)
        if of_finite_pairs and np.isfinite([ours, theirs]).all():
            return of_finite_pairs
        of_failures = self._of_failures(np.isinf(ours) * 1.0 - np.isinf(theirs))
        if not of_finite_pairs:
            return of_failures
        # Either test may decide, so the first has only half the level. The second can favour
        # only the side with fewer infinite runs, which about halves its false verdicts too.
        if self.scope == EXACT:
            failures_decide = of_failures.estimate.mean != 0
        else:
            is_clear = (of_failures.estimate.p_value or 0) < statistics.LEVEL / 2
            failures_decide = is_clear or of_finite_pairs.name == methods.NO_TEST
        return of_failures if failures_decide else of_finite_pairs.made_on(methods.OF_FINITE_PAIRS)

    def of_finite_pairs(self, ours: Floats, theirs: Floats) -> Test | None:
        """The test of the mean difference, or None if no pair has one."""
        if not self.has_pairs:
            test = self._of_independent_runs(ours, theirs)
            return test if np.isfinite(test.estimate.mean) else None
        unit = scaling.unit_of([ours, theirs])  # the difference of two doubles may not be one
        is_finite = np.isfinite(ours) & np.isfinite(theirs)
        differences = np.full(ours.shape, np.nan)
        np.subtract(ours / unit, theirs / unit, out=differences, where=is_finite)
        if not is_finite.any():
            return None
        if self.levels and self._pairs_are_independent(differences):
            pairs, step = differences[is_finite], self.levels[1] - self.levels[0]
            estimate = statistics.scaled(statistics.sign_test(pairs), step)
            return Test(methods.MCNEMAR, estimate, [pairs])
        name, estimate, units, _ = self._of_means(differences)
        with np.errstate(over="ignore"):
            units = [np.nan_to_num(each * unit) for each in units]  # at most the largest double
        return Test(name, statistics.scaled(estimate, unit), units, reads_sizes=True)

    def _of_independent_runs(self, ours: Floats, theirs: Floats) -> Test:
        """Welch's test is the stratified t-test of two strata: 2 · ours, and −2 · theirs."""
        first, second = ([row[np.isfinite(row)] for row in side] for side in (ours, theirs))
        if min(map(len, first + second)) < 2:
            return Test(methods.NO_TEST, Estimate(np.nan), [np.zeros(1)])
        if self.scope == INSTANCES:  # an instance's two means are a pair
            means = (np.array([[scaling.mean(row)] for row in side]) for side in (first, second))
            test = self._replace(has_pairs=True, levels=None).paired_test(*means)
            test = test.made_on(f" over the {self.noun}s")
        else:
            strata = [*(2 * row for row in first), *(-2 * row for row in second)]
            estimate, name = statistics.t_test(strata), methods.WELCH
            name += methods.STRATIFIED + self.noun if len(first) > 1 else ""
            name = methods.NO_SPREAD if estimate.p_value is None else name
            test = Test(name, estimate, strata, reads_sizes=True)
        has_failures = np.isinf(ours).any() or np.isinf(theirs).any()
        return test.made_on(methods.OF_FINITE_RUNS) if has_failures else test

    def _of_wins(self, outcomes: Floats) -> Test:
        if not self._pairs_are_independent(outcomes):
            return self._of_means(outcomes).made_on(methods.OF_WINS)
        return Test(methods.SIGN_TEST, statistics.sign_test(outcomes), [outcomes.ravel()])

    def _of_failures(self, excess: Floats) -> Test:
        units = np.concatenate(self._units(excess))
        if self.scope == EXACT:
            return Test(methods.NO_TEST, Estimate(float(excess.sum())), [units])
        return Test(methods.SIGN_TEST + methods.OF_FAILURES, statistics.sign_test(units), [units])

    def _of_means(self, differences: Floats) -> Test:
        units, seeds = self._units(differences), differences.shape[1]
        estimate = statistics.t_test(units)
        if self.scope == EXACT or len(units[0]) == 1:
            return Test(methods.NO_TEST, Estimate(estimate.mean), units)
        if not methods.unit_is_instance(self.scope, seeds):
            name = methods.T_TEST + (methods.STRATIFIED + self.noun if len(units) > 1 else "")
            return Test(methods.NO_SPREAD if estimate.p_value is None else name, estimate, units)
        name = methods.T_TEST
        if estimate.p_value is None:  # every instance has the same difference, but others may not
            name = methods.SIGN_TEST
            estimate = Estimate(estimate.mean, None, statistics.sign_test(units[0]).p_value)
        return Test(name + (f" over the {self.noun}s" if seeds > 1 else ""), estimate, units)

    def _pairs_are_independent(self, pairs: Floats) -> bool:
        """Those of one test instance share its chance of having been drawn."""
        if self.scope == INSTANCES:
            return pairs.shape[1] == 1 and len(pairs) > 1
        return self.scope != EXACT

    def _units(self, values: Floats) -> list[Floats]:
        """Each instance's values, or the instances' means as one stratum. NaN is left out."""
        is_known = ~np.isnan(values)
        if self.scope == EXACT or methods.unit_is_instance(self.scope, values.shape[1]):
            rows = (row[known] for row, known in zip(values, is_known, strict=True))
            return [np.array([scaling.mean(row) for row in rows if len(row)])]
        if not self.has_pairs:
            return [row[known] for row, known in zip(values, is_known, strict=True)]
        # An instance may be left with too few values for a variance, so they are then pooled.
        return list(values) if is_known.all() else [values[is_known]]


def signs(ours: Floats, theirs: Floats) -> Floats:
    """−1 for a pair that is won, +1 for one that is lost, and 0 for a tie."""
    return np.where(ours < theirs, -1.0, ours > theirs)


def procedure_of(settings: Settings, history: History, noun: str = "problem") -> Procedure:
    """That of a study's verdict, or of a comparison's overall verdicts."""
    scope = scope_on_instances_run(settings, history)
    if settings.test_instances if settings.entries else settings.held_out_instances:
        scope = INSTANCES
    elif scope == EXACT and settings.validated_sample:
        scope = SAMPLE
    runs = history.runs_in(*EVIDENCE, "validation", "other reading", "ablation")
    runs, levels = runs[~runs.is_capped], None
    if settings.objective in ("cost", "success-rate"):
        levels = levels_of(runs, runs.cost, settings.sign)
    return Procedure(scope, levels, settings.is_scale_free, noun)


def scope_on_instances_run(settings: Settings, history: History) -> str:
    """That of a test which speaks only for the instances on which it was made."""
    return EXACT if settings.deterministic and costs_repeat(history) else SEEDS


def levels_of(runs: Runs, values: Floats, sign: int = 1) -> tuple[float, float] | None:
    """The two values of a quantity that passes or fails, if all the runs show it to be one.

    Those are 0 and 1, in either sign, or any two values that one configuration has both had.
    If only 0 was seen, the user's 1 is the other, which is stored times `sign`.
    """
    seen = np.unique(values[np.isfinite(values)]).tolist()
    for levels in ((0.0, 1.0), (-1.0, 0.0))[::sign]:
        if set(seen) <= set(levels):
            return levels
    if len(seen) == 2 and np.intersect1d(*(runs.trial[values == x] for x in seen)).size:
        return seen[0], seen[1]
    return None
