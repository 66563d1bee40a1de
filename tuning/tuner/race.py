"""The race: the most promising trials and the baseline on shared seeds, fewer each round."""

import math

import numpy as np
from numpy.typing import NDArray

from tuning.core.history import (
    BASELINE,
    EVIDENCE,
    SEARCHED,
    TUNING,
    Floats,
    History,
    Ints,
    Plan,
    Runs,
)
from tuning.core.records import Standing
from tuning.core.space import identity
from tuning.core.study import Settings
from tuning.tuner import blocks
from tuning.tuner.model import CostModel
from tuning.tuner.observations import emphasis, run_scores
from tuning.tuner.schedule import MOST_FINALISTS, smallest_block

ROUNDS = 5
LAST_ENTRANTS = 3

Block = tuple[int, int]  # instance and seed


class Race:
    """The race for one budget. `known` is the part of the history whose results it may use."""

    def __init__(self, settings: Settings, history: History, known: History) -> None:
        self._settings, self._history, self._known = settings, history, known
        self._rounds = history.steps_in("race", budget=settings.budget)
        self._rejected = known.rejected()
        self.model = CostModel(settings, known)

    def next_round(self, runs_left: int) -> Plan | None:
        settings, block = self._settings, smallest_block(self._settings)
        rounds_left = max(1, ROUNDS - len(self._rounds))
        if not (entrants := self._survivors(rounds_left)):  # the first round, or all were rejected
            entrants = self._finalists(runs_left)
        planned = self._runs_of(entrants, self._history, len(self._rounds))
        done = set.intersection(*map(set, planned)) if planned else set()
        least = 1 if done else block
        if not settings.deterministic and len(self._rounds) < ROUNDS:
            entrants = entrants[: runs_left // least]
        if len(entrants) < 2:
            return None
        shared = self._blocks(max(least, runs_left // rounds_left // len(entrants)), done)
        runs = [
            (x, *each)
            for each in shared
            for x, own in zip(entrants, planned, strict=False)
            if each not in own
        ]
        if not shared or len(runs) > runs_left:
            return None
        new = {BASELINE: settings.baseline} if settings.baseline and BASELINE in entrants else {}
        return Plan("race", settings.budget, runs, new, entrants, leader=entrants[0])

    def ranking(self) -> list[int]:
        """Every trial that was not rejected: by how long it lasted, then by its estimate."""
        raced = [x.trial for done in range(len(self._rounds), 0, -1) for x in self.standings(done)]
        searched = self.model.seen.trials[self.model.best_rows].tolist()
        return [x for x in dict.fromkeys(raced + searched) if x not in self._rejected]

    def incumbent(self) -> tuple[int, float]:
        """The first trial of the ranking, and its estimated mean cost."""
        trial, model = self.ranking()[0], self.model
        raced = [x for x in (self.standings(len(self._rounds)) if self._rounds else ()) if x.runs]
        if raced and raced[0].trial == trial:
            cost = raced[0].mean if self._settings.is_scale_free else raced[0].estimate
            return trial, math.inf if cost is None else cost
        score = model.mean([self._history.configurations[trial]])
        return trial, float(model.cost(score)[0]) * model.seen.unit

    def standings(self, rounds: int) -> list[Standing]:
        """The entrants of a round, best first, on all the runs that they share by its end."""
        entrants, unit = np.array(self._rounds[rounds - 1].entrants), self.model.seen.unit
        costs = self._runs_of(entrants.tolist(), self._known, rounds)
        shared = sorted(set.intersection(*map(set, costs)))
        table = np.array([[own[block] for block in shared] for own in costs])
        alive = np.isfinite(table).all(axis=1)
        means, estimates = np.full((2, len(entrants)), np.inf)
        if alive.any():
            with np.errstate(over="ignore"):
                table = np.clip(table[alive] / unit, -1e100, 1e100)
            instances = np.array([instance for instance, _ in shared], int)
            means[alive], estimates[alive] = self._estimates(entrants[alive], table, instances)
        shown = 1.0 if self._settings.is_scale_free else unit
        return [
            Standing(
                int(entrants[k]), float(estimates[k]) * shown, float(means[k]) * unit, len(shared)
            )
            for k in np.argsort(estimates, kind="stable")
        ]

    def _survivors(self, rounds_left: int) -> list[int]:
        """Their number falls by an even factor each round, once there are results to go by."""
        standings = self.standings(len(self._rounds)) if self._rounds else []
        alive = [each.trial for each in standings if each.trial not in self._rejected]
        if not standings or not standings[0].runs or len(standings) <= LAST_ENTRANTS:
            return alive
        return alive[
            : round(len(standings) * (LAST_ENTRANTS / len(standings)) ** (1 / rounds_left))
        ]

    def _finalists(self, runs_left: int) -> list[int]:
        """By the model, so a trial whose runs are still under way can be among them."""
        baseline, configurations = self._settings.baseline, self._history.configurations
        trials = [
            trial
            for trial in self._history.trials
            if trial not in self._rejected
            and identity(configurations[trial]) != identity(baseline or {})
        ]
        if not trials:
            return []
        seen, expected = self.model.seen, self.model.mean([configurations[x] for x in trials])
        size = min(MOST_FINALISTS, max(3, runs_left // (3 * smallest_block(self._settings))))
        if not seen.noise.any():  # the best trial is known exactly, and costs no more runs
            size, expected = 2, seen.cost[np.searchsorted(seen.trials, trials)]
        extra = [BASELINE] if baseline and BASELINE not in self._rejected else []
        return [trials[k] for k in np.argsort(expected, kind="stable")[: size - len(extra)]] + extra

    def _blocks(self, count: int, done: set[Block]) -> list[Block]:
        """The weightiest instances come first, then those that the search has seen least."""
        settings, seen = self._settings, self.model.seen
        order = np.array(settings.instance_order[::-1])
        order = order[np.argsort(-emphasis(settings, seen.scale)[order], kind="stable")]
        if settings.deterministic:  # no run is made twice, and each instance counts once
            instances = order[~np.isin(order, [instance for instance, _ in done])][:count].tolist()
        elif count < len(order):
            instances = order.take(len(done) + np.arange(count), mode="wrap").tolist()
        else:
            instances = blocks.allocate(count, blocks.spread_of(settings, seen))
        seeds = blocks.seeds_for(settings, instances, self._history.count(*TUNING))
        return list(zip(instances, seeds, strict=True))

    def _runs_of(
        self, trials: list[int], history: History, rounds: int
    ) -> list[dict[Block, float]]:
        racing = history.steps_in("race", budget=self._settings.budget)
        steps = racing[:rounds]
        if self._settings.deterministic:
            steps += [x for x in history.steps_in(*EVIDENCE) if all(x is not y for y in racing)]
        runs = Runs.joined(step.runs for step in steps)
        return [
            {
                (k, seed): cost
                for (_, k, seed), cost in zip(own.triples(), own.cost.tolist(), strict=True)
            }
            for own in map(runs.of, trials)
        ]

    def _estimates(self, entrants: Ints, table: Floats, instances: Ints) -> tuple[Floats, Floats]:
        """Each entrant's mean cost, and its estimate: a cost too, or if scale-free a score."""
        prior, covariance = self.model.posterior(
            [self._history.configurations[x] for x in entrants]
        )
        if not table.size:
            return np.full(len(entrants), np.nan), prior
        means, variance = self._evidence(table, instances)
        if self._settings.is_scale_free:
            evidence, variance = self._evidence(self._scored(table, instances), instances)
        else:
            evidence, slope = means, self.model.slope()
            prior, covariance = slope * prior, slope**2 * covariance
        return means, _combined(prior, covariance, evidence, variance, entrants != BASELINE)

    def _scored(self, table: Floats, instances: Ints) -> Floats:
        """The race's runs, each ranked among all the runs on its instance."""
        raced = Runs.planned([(0, k, 0) for _ in table for k in instances.tolist()])
        raced.cost, searched = table.ravel(), self._known.runs_in(*SEARCHED)
        with np.errstate(over="ignore"):
            searched.cost = np.clip(searched.cost / self.model.seen.unit, -1e100, 1e100)
        scores, _, _ = run_scores(self._settings, Runs.joined([raced, searched]))
        return scores[: table.size].reshape(table.shape)

    def _evidence(self, table: Floats, instances: Ints) -> tuple[Floats, float]:
        """Each entrant's mean over instances, and its variance apart from what they all share."""
        _, strata, counts = np.unique(instances, return_inverse=True, return_counts=True)
        weights = 1 / (len(counts) * counts[strata])
        covers_all = len(counts) == len(self._settings.instances)
        if len(table) == 1 or (covers_all and self._settings.deterministic):
            return table @ weights, 0.0
        if not covers_all or counts.min() < 2:  # the choice of instances is part of the noise
            strata, counts = np.zeros_like(strata), np.array([len(strata)])
        if counts.min() < 2:
            return table @ weights, float(table.var(ddof=1))
        paired = table - table.mean(axis=0)
        centres = np.array([np.bincount(strata, row) / counts for row in paired])
        squares = np.bincount(strata, ((paired - centres[:, strata]) ** 2).sum(axis=0))
        per_run = squares / ((len(table) - 1) * (counts - 1))
        return table @ weights, float(weights**2 @ per_run[strata])


def _combined(
    prior: Floats,
    covariance: Floats,
    evidence: Floats,
    variance: float,
    has_prior: NDArray[np.bool_],
) -> Floats:
    """Bayes' rule, with the search as the prior. The baseline has none: its runs decide."""
    if not variance or has_prior.sum() < 2 or not math.isfinite(variance):
        return evidence
    prior, own = prior[has_prior], evidence[has_prior]
    # Shared seeds shift all entrants alike, so only the differences are updated.
    centring = np.eye(len(prior)) - 1 / len(prior)
    prior = prior - prior.mean() + own.mean()
    spreads, directions = np.linalg.eigh(
        centring @ covariance[np.ix_(has_prior, has_prior)] @ centring
    )
    spreads = np.maximum(spreads, 0)
    # Where the runs differ from the prior by more than noise explains, the prior is doubted.
    freedom = len(prior) - 1
    surprise = ((own - prior) ** 2).sum() / freedom - spreads.sum() / freedom
    spreads += max(0, surprise - variance * (1 + math.sqrt(2 / freedom)))
    trust = spreads / (spreads + variance)
    estimates = evidence.copy()
    estimates[has_prior] = prior + (directions * trust) @ directions.T @ (own - prior)
    return estimates
