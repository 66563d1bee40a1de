"""This predicts whether a configuration meets the limits on its measures' means.

Each limit has a `CostModel` of its own, in which a run costs its *excess*: how far its quantity is
on the wrong side of the threshold, or below 0 on the right side. The mean excess of a configuration
is estimated by that model, and for a finalist also by its own runs. The two are weighted by their
precisions. It counts as feasible if that estimate is below 0 by a margin of standard errors.

A measure that has been seen to repeat is *exact*. A trial's own runs then decide, with no margin.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tuning.core.history import Fits
from tuning.core.measures import quantities
from tuning.core.runs import Floats, Ints, Runs
from tuning.core.scaling import differ
from tuning.core.space import Space
from tuning.core.space.conditions import ROUNDING
from tuning.core.space.parameters import Configuration
from tuning.core.space.rules import Limit
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.estimates import even_weights, made_finite, standard_error
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.levels import Levels
from tuning.tuner.policy import Policy

_INFEASIBLE = 1e6  # is added to a sample's score; more than any that is feasible


class LimitModel:
    """Of one limit. Its estimates are in the quantity's own unit."""

    def __init__(
        self, space: Space, limit: Limit, of_costs: Evidence, policy: Policy, fits: Fits
    ) -> None:
        self.limit, self._configurations, self._policy = limit, of_costs.configurations, policy
        shown = self.with_excess(of_costs.runs)
        agree_on_seeds = _repeats_agree(shown, shown.instance, policy)
        self._is_constant = bool(_repeats_agree(shown, np.zeros_like(shown.instance), policy))
        self.is_exact = of_costs.is_deterministic or self._is_constant or bool(agree_on_seeds)
        self._may_be_exact = agree_on_seeds is None and not self.is_exact

        runs, instances = of_costs.unraced_runs, of_costs.instances
        runs = self.with_excess(runs[runs.trial >= 0])
        runs.cost = made_finite(runs.cost)
        if self._is_constant:  # one run then speaks for all the instances
            runs.instance, instances = np.zeros_like(runs.instance), 1
        self._evidence = Evidence(
            of_costs.configurations, runs, instances, is_deterministic=self.is_exact
        )
        self.model = CostModel(space, self._evidence, policy, fits=fits) if len(runs) else None

    def trials_to_repeat(self) -> list[int]:
        """If it is not known whether the measure has noise: those where noise would show most."""
        if not self._may_be_exact or not self.model:
            return []
        order = np.argsort(-np.abs(self.model.surprises()), kind="stable")
        return list(self.model.observed.trials[order[: self._policy.min_repeats]].tolist())

    def with_excess(self, runs: Runs) -> Runs:
        """Those that show the quantity, with their excess as the cost."""
        limit = self.limit
        excess = limit.sign * (quantities(limit, runs, self._configurations) - limit.threshold)
        # On the threshold itself, apart from rounding, only a strict limit is broken.
        rounding = ROUNDING * (abs(limit.threshold) or 1e-100)
        excess = excess + (rounding if limit.is_strict else -rounding)
        return replace(runs, cost=excess, bound=np.full(len(runs), np.nan))[~np.isnan(excess)]

    @cached_property
    def scale(self) -> float:
        """How far configurations differ in it."""
        if not self.model:
            return 1.0
        return float(np.median(self.model.observed.scale) * self.model.observed.unit)

    def predicted(self, configurations: Sequence[Configuration]) -> tuple[Floats, Floats]:
        """Their mean excess by the model alone, and its standard error."""
        if not (model := self.model):
            return np.zeros(len(configurations)), np.full(len(configurations), 1e100)
        near = [self._configurations[x] for x in model.observed.trials[self._near]]
        score, error = model.mean(configurations), model.errors(configurations, beside=near)
        spread = (self.excess_at(score + 2 * error) - self.excess_at(score - 2 * error)) / 4
        return self.excess_at(score), np.hypot(spread, self._levels.error)

    def excess_at(self, score: Floats) -> Floats:
        """The mean excess of the trials that are expected to score so."""
        return self._smoothed(score) + self._levels.shift

    def _smoothed(self, score: Floats) -> Floats:
        """As `CostModel.cost`, one of whose steps could hide the limit."""
        assert self.model
        scores, costs = self._calibration
        below = self.model.cost(np.minimum(score, scores[0])) - self.model.cost(scores[:1])
        return np.asarray((np.interp(score, scores, costs) + below) * self.model.observed.unit)

    @cached_property
    def _calibration(self) -> tuple[Floats, Floats]:
        """Moving averages over the trials, from the lowest score. They narrow at the ends."""
        assert self.model
        scores = np.sort(self.model.expected[self.model.best_rows])
        costs, count = self.model.cost(scores), len(scores)
        reach = len(self._near) // 2 if self.model.observed.noise.any() else 0
        from_an_end = (min(k, count - 1 - k) for k in range(count))
        reaches = (min(reach, max(self._policy.min_reach, each)) for each in from_an_end)
        windows = [slice(max(0, k - own), k + own + 1) for k, own in enumerate(reaches)]
        return np.array([scores[x].mean() for x in windows]), np.array(
            [costs[x].mean() for x in windows]
        )

    def violations(self, rng: np.random.Generator, count: int) -> Callable[[Floats], Floats]:
        """For posterior samples, grouped as in `CostModel.samples`: 0 where the limit holds.

        Each has a margin of its own, or no trial would lie safely on the right side. Elsewhere the
        value falls with the score, which leads a search toward the feasible points.
        """
        assert self.model
        samples, near = self.model.samples(rng, count), self._near
        at_near = samples(np.tile(self.model.points[near], (count, 1))).mean(axis=1, keepdims=True)
        shift = self.model.expected[near].mean() - at_near
        margins = (
            rng.uniform(0, max(self._policy.finalist_margins), (count, 1)) * self._levels.error
        )

        def evaluate(points: Floats) -> Floats:
            scores = samples(points) + shift
            return np.where(self.excess_at(scores) + margins > 0, np.exp(scores.clip(-9, 9)), 0)

        return evaluate

    @cached_property
    def _near(self) -> Ints:
        """The rows nearest to the threshold, whose runs say which score is on it.

        An error that all scores share moves that score too, so only gaps from these count.
        """
        assert self.model
        model, rows = self.model, np.array(self.model.best_rows)
        distance = np.abs(model.cost(model.expected[rows]))
        count = min(self._policy.max_near, math.ceil(self._policy.near_share * len(rows)))
        return np.asarray(rows[np.argsort(distance, kind="stable")[:count]])

    @cached_property
    def _levels(self) -> Levels:
        """From the runs as they were, since scores only approximate a mean."""
        assert self.model
        trials, runs = self.model.observed.trials, self._evidence.runs
        predicted = self._smoothed(self.model.expected[np.searchsorted(trials, runs.trial)])
        is_near = np.isin(runs.trial, trials[self._near])
        return Levels(self._evidence, predicted, is_near, self._policy)

    def estimated(self, trials: Sequence[int], own: Sequence[Runs]) -> tuple[Floats, Floats]:
        """Their mean excess by the model and by those runs of theirs, and its standard error."""
        mean, error = self.predicted([self._configurations[trial] for trial in trials])
        for k, runs in enumerate(map(self.with_excess, own)):
            if len(runs):
                mean[k], error[k] = self._combined(mean[k], error[k], runs)
        return mean, error

    def _combined(self, prior: float, prior_error: float, runs: Runs) -> tuple[float, float]:
        evidence = self._evidence
        if np.isinf(runs.cost).any():
            return (np.inf if runs.cost.max() == np.inf else -self.scale), 0.0
        if self.is_exact and len(set(runs.instance.tolist())) >= evidence.instances:
            return float(runs.cost @ even_weights(runs.instance)), 0.0
        excess = self._levels.on_a_typical_instance(runs, prior) if self.model else runs.cost
        mean = float(excess @ even_weights(runs.instance))
        error = standard_error(evidence, excess, runs.instance)
        if self.model and len(runs) < self._policy.few_runs:
            error = max(error, self._levels.deviation / np.sqrt(len(runs)))
        if self.model:
            error = math.hypot(error, self._levels.unseen_error)
        # Where its runs contradict the model, the model is the less to be trusted.
        prior_error = max(prior_error, np.sqrt(max(0, (mean - prior) ** 2 / 4 - error**2)))
        if not error:
            return mean, 0.0
        share = prior_error**2 / (prior_error**2 + error**2)
        return prior + share * (mean - prior), error * np.sqrt(share)


def _repeats_agree(runs: Runs, groups: Ints, policy: Policy) -> bool | None:
    """Whether a trial's runs in one group are all the same. None if too few were repeated."""
    order = np.lexsort((groups, runs.trial))
    is_repeat = (np.diff(runs.trial[order]) == 0) & (np.diff(groups[order]) == 0)
    if differ(runs.cost[order][:-1], runs.cost[order][1:])[is_repeat].any():
        return False
    return True if is_repeat.sum() >= policy.min_repeats else None


class Feasibility:
    """Of all the limits together. Without any, everything is feasible and nothing is computed.

    Args:
        evidence: The runs, with their measures.
        fits: Where the last fits ended, by each limit's text.
        rounds: The runs of each round of the present race.
        aliases: For a trial, the others that have the same configuration.
        confirmed: The trials that were run again because the models were so wrong about them.
    """

    def __init__(
        self,
        space: Space,
        evidence: Evidence,
        policy: Policy,
        fits: Mapping[str, Fits],
        rounds: Sequence[Runs] = (),
        aliases: Mapping[int, list[int]] | None = None,
        confirmed: Collection[int] = (),
    ) -> None:
        self._evidence, self._policy, self._confirmed = evidence, policy, list(confirmed)
        self._rounds, self._aliases = rounds, aliases or {}
        self.limits = [
            LimitModel(space, limit, evidence, policy, fits.get(limit.text, {}))
            for limit in space.limits
        ]

    @property
    def fits(self) -> dict[str, Fits]:
        return {each.limit.text: each.model.fits for each in self.limits if each.model}

    def estimates(
        self, trials: Sequence[int], rounds: int | None = None
    ) -> list[tuple[Floats, Floats]]:
        """For each limit, as `LimitModel.estimated` gives them after so many rounds of the race."""
        if not self.limits:
            return []
        searched, estimates = self._evidence.unraced_runs, []
        confirmed = searched[np.isin(searched.trial, self._confirmed)]
        for each in self.limits:
            # Without noise, the search's runs are no luckier than the race's.
            runs = Runs.joined([*self._rounds[:rounds], searched if each.is_exact else confirmed])
            own = [runs[np.isin(runs.trial, [x, *self._aliases.get(x, ())])] for x in trials]
            estimates.append(each.estimated(trials, own))
        return estimates

    def excess(
        self, trials: Sequence[int], margin: float | None = None, rounds: int | None = None
    ) -> Floats:
        """For each trial, 0 if it is feasible by that margin, or else how far it is from that.

        By default the margin is that of the export.
        """
        margin = self._policy.limit_margin if margin is None else margin
        if not len(trials):
            return np.zeros(0)
        return self._total(self.estimates(trials, rounds), margin, len(trials))

    def is_met_by_own_runs(self, trial: int) -> bool:
        """Whatever the models expect of it."""
        own = (each.with_excess(self._evidence.runs.of(trial)) for each in self.limits)
        return all(len(x) and x.cost @ even_weights(x.instance) <= 0 for x in own)

    def predicted_excess(self, configurations: Sequence[Configuration]) -> Floats:
        """The same for any configurations, by the models alone."""
        estimates = [each.predicted(configurations) for each in self.limits]
        return self._total(estimates, self._policy.limit_margin, len(configurations))

    def _total(self, estimates: list[tuple[Floats, Floats]], margin: float, count: int) -> Floats:
        total = np.zeros(count)
        for each, (mean, error) in zip(self.limits, estimates, strict=True):
            total += np.maximum(mean + margin * error, 0) / each.scale
        return total

    def for_the_race(self, trials: list[int]) -> list[int]:
        """Trials that go from the lowest cost, in the order in which they should enter."""
        if not self.limits:
            return trials
        estimates = self.estimates(trials)
        totals = (
            self._total(estimates, margin, len(trials)) for margin in self._policy.finalist_margins
        )
        orders = [np.argsort(total, kind="stable") for total in totals]
        return [trials[k] for k in dict.fromkeys(np.column_stack(orders).ravel().tolist())]

    def penalising(
        self, samples: Callable[[Floats], Floats], rng: np.random.Generator, count: int
    ) -> Callable[[Floats], Floats]:
        """Each sample of the cost gets one of each limit, and is low only where those hold.

        This is constrained Thompson sampling (Eriksson and Poloczek, 2021).
        """
        drawn = [each.violations(rng, count) for each in self.limits if each.model]

        def evaluate(points: Floats) -> Floats:
            violation = sum(each(points) for each in drawn)
            return np.where(violation, _INFEASIBLE + violation, samples(points))

        return evaluate
