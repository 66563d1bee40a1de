"""The race: the most promising trials and the baseline, compared on shared seeds.

1. The finalists are the trials that the model expects most of, and the baseline. If an instance is
   critical (see `rejections`), the trials that lack it are first run on it, which is *screening*.
2. In each round, all entrants are run on the same new blocks. A block is an instance and a seed.
3. The entrants are ranked by an estimate: their mean cost on those blocks, or if the study is
   scale-free their mean score. The worst are dropped. Their number falls by a constant factor, as
   in successive halving (Karnin, Koren and Somekh, 2013), and not by a test as in F-Race, so the
   race's cost is known in advance. A round is planned while the one before it is running, so
   elimination lags by a round: 12, 12, 6, 3.
4. If rejections leave no trial in the race, it is refilled with the next best ones.
5. The winner is the entrant of the last round with the lowest estimate. It is the one exported.
"""

import math
from collections import Counter
from itertools import chain

import numpy as np

from tuning.core.history import BASELINE, EVIDENCE, SEARCHED, TUNING, History, Plan
from tuning.core.records import Standing
from tuning.core.runs import Floats, Ints, Runs
from tuning.core.settings import Settings
from tuning.core.space import identity
from tuning.tuner import blocks
from tuning.tuner.censoring import imputed
from tuning.tuner.model import CostModel
from tuning.tuner.observations import in_units, run_scores
from tuning.tuner.rejections import (
    critical_instances,
    not_passed,
    rejections_by_instance,
)
from tuning.tuner.schedule import MAX_FINALISTS, blocks_before_elimination

# All of these are heuristic.
RACE_ROUNDS = 4  # which share the race's runs equally
LAST_ENTRANTS = 3
MIN_FINALISTS = 3
# A finalist gets so many times `blocks_before_elimination`; a small budget has fewer finalists.
FINALIST_BLOCKS_FACTOR = 3
SCREENING_SHARE = 1 / 4  # of the runs that are left, for one round of screening

Block = tuple[int, int]  # instance and seed


class Race:
    """The race for one budget.

    `history` has all that was planned, and `known` the steps whose results may be used. The model
    is that of the search. It chooses the finalists, and their runs alone then decide.
    """

    def __init__(self, settings: Settings, history: History, known: History) -> None:
        self._settings, self._history, self._known = settings, history, known
        self._rounds = history.steps_in("race", budget=settings.budget)
        self._rejected = known.rejected()
        self._critical = critical_instances(known)
        self._lacking = not_passed(known, self._critical)
        self._lacking[BASELINE] = []  # the user would use it anyway, so it need not prove itself
        self.model = CostModel(settings, known)

    def next_round(self, runs_left: int) -> Plan | None:
        """None once the runs left cannot serve every entrant, or nothing is left to compare."""
        settings, rounds_left = self._settings, max(1, RACE_ROUNDS - len(self._rounds))
        entrants = self._survivors(rounds_left)
        if len(entrants) < 2:  # the race is still to begin, or rejections have emptied it
            if len(self._known.steps) < len(self._history.steps):
                return None  # finalists are chosen only once all results are in
            if screening := self._screening(runs_left):
                return screening
            entrants = list(dict.fromkeys(entrants + self._finalists(runs_left)))
        if len(entrants) < 2:
            return None
        planned = self._costs_by_block(entrants, self._history, len(self._rounds))
        shared = set.intersection(*map(set, planned))
        fewest_blocks = 1 if shared else blocks_before_elimination(settings)
        count = max(fewest_blocks, runs_left // rounds_left // len(entrants))
        new_blocks = self._new_blocks(count, shared)
        runs = [
            (trial, *block)
            for block in new_blocks
            for trial, own in zip(entrants, planned, strict=True)
            if block not in own  # a deterministic target may have had it in the search
        ]
        if not new_blocks or len(runs) > runs_left:
            return None
        new = {BASELINE: settings.baseline} if settings.baseline and BASELINE in entrants else {}
        return Plan("race", settings.budget, runs, new, entrants, incumbent=entrants[0])

    def ranking(self) -> list[int]:
        """Every trial that was not rejected: by how long it lasted, then by its estimate.

        One that has not passed the critical instances comes after all that have.
        """
        raced = [x.trial for done in range(len(self._rounds), 0, -1) for x in self.standings(done)]
        searched = self.model.observed.trials[self.model.best_rows].tolist()
        alive = [x for x in dict.fromkeys(raced + searched) if x not in self._rejected]
        return sorted(alive, key=lambda trial: len(self._lacking[trial]))

    def incumbent(self) -> tuple[int, float]:
        """The first trial of the ranking, and its estimated mean cost."""
        trial, model = self.ranking()[0], self.model
        raced = [x for x in (self.standings(len(self._rounds)) if self._rounds else ()) if x.runs]
        if raced and raced[0].trial == trial:
            return trial, math.inf if raced[0].mean is None else raced[0].mean
        score = model.mean([self._history.configurations[trial]])
        return trial, float(model.cost(score)[0]) * model.observed.unit

    def standings(self, rounds: int) -> list[Standing]:
        """The entrants of a round, best first, on all the blocks that they share by its end.

        `rounds` counts from 1. Blocks whose results are not known yet are left out.
        """
        entrants, unit = np.array(self._rounds[rounds - 1].entrants), self.model.observed.unit
        costs = self._costs_by_block(entrants.tolist(), self._known, rounds)
        shared = sorted(set.intersection(*map(set, costs)))
        table = np.array([[own[block] for block in shared] for own in costs])
        alive = np.isfinite(table).all(axis=1)
        means, estimates = np.full((2, len(entrants)), np.inf)
        if alive.any():
            table = in_units(table[alive], unit)
            instances = np.array([instance for instance, _ in shared], int)
            means[alive], estimates[alive] = self._estimates(table, instances)
        shown = 1.0 if self._settings.is_scale_free else unit
        return [
            Standing(
                int(entrants[k]), float(estimates[k]) * shown, float(means[k]) * unit, len(shared)
            )
            for k in np.argsort(estimates, kind="stable")
        ]

    def _survivors(self, rounds_left: int) -> list[int]:
        """Their number falls by a constant factor each round, once there are results to go by."""
        standings = self.standings(len(self._rounds)) if self._rounds else []
        alive = [each.trial for each in standings if each.trial not in self._rejected]
        if not standings or not standings[0].runs or len(standings) <= LAST_ENTRANTS:
            return alive
        return alive[
            : round(len(standings) * (LAST_ENTRANTS / len(standings)) ** (1 / rounds_left))
        ]

    def _candidates(self) -> list[int]:
        """The trials that may race, from the one that the model expects most of."""
        baseline, configurations = self._settings.baseline, self._history.configurations
        trials = [
            trial
            for trial in self._history.trials
            if trial not in self._rejected
            and identity(configurations[trial]) != identity(baseline or {})
        ]
        if not trials:
            return []
        observed = self.model.observed
        if observed.noise.any():
            expected = self.model.mean([configurations[x] for x in trials])
        else:
            expected = observed.cost[np.searchsorted(observed.trials, trials)]
        return [trials[k] for k in np.argsort(expected, kind="stable")]

    def _places(self, runs_left: int) -> int:
        """How many entrants the runs allow."""
        if not self.model.observed.noise.any():
            return 2  # the best trial is known exactly, and costs no more runs
        affordable = runs_left // blocks_before_elimination(self._settings)
        places = min(MAX_FINALISTS, max(MIN_FINALISTS, affordable // FINALIST_BLOCKS_FACTOR))
        if self._settings.deterministic:  # the search's runs count in the race too
            return places
        return min(places, max(2, affordable))

    def _finalists(self, runs_left: int) -> list[int]:
        """The best trials, and always the baseline.

        Every second one has passed the critical instances, so that not all can be rejected there,
        and has had the most dominant instance, without which a trial may look far too good.
        """
        candidates = self._candidates()
        weights = self.model.observed.weights
        missed = not_passed(self._known, [int(weights.argmax())] if weights.max() > 1 else [])
        proven = sorted(candidates, key=lambda x: (len(self._lacking[x]), len(missed[x])))
        trials = list(dict.fromkeys(chain.from_iterable(zip(proven, candidates, strict=True))))
        places = self._places(runs_left)
        if trials and self._settings.baseline and BASELINE not in self._rejected:
            return [*trials[: places - 1], BASELINE]
        return trials[:places]

    def _screening(self, runs_left: int) -> Plan | None:
        """Runs on the critical instances, if a trial that would be a finalist lacks one."""
        settings, candidates = self._settings, self._candidates()
        if not any(self._lacking[trial] for trial in candidates[: self._places(runs_left)]):
            return None
        waiting = [trial for trial in candidates if self._lacking[trial]]
        # A race of two must still be possible afterwards.
        spare = runs_left - 2 * blocks_before_elimination(settings)
        count = min(spare, math.ceil(SCREENING_SHARE * runs_left), MAX_FINALISTS, len(waiting))
        if count < 1:
            return None
        # The best trials may all lie in the region that fails, so the later ones are spread out.
        ranks = np.maximum(np.arange(count), np.geomspace(1, len(waiting), count).astype(int) - 1)
        trials = [waiting[rank] for rank in np.unique(ranks)]
        instances = [self._lacking[trial][0] for trial in trials]
        seeds = blocks.seeds_for(settings, instances, self._history.count(*TUNING))
        return Plan("search", settings.budget, list(zip(trials, instances, seeds, strict=True)))

    def _new_blocks(self, count: int, done: set[Block]) -> list[Block]:
        """Instances that have rejected a trial come first, then dominant ones, then unseen ones."""
        settings, weights = self._settings, self.model.observed.weights
        rejections = rejections_by_instance(self._known)
        made = Counter(instance for instance, _ in done)
        order = settings.instance_order[::-1]  # the search's pool is at the front
        order.sort(
            key=lambda k: (made[k], k not in self._critical, -rejections.get(k, 0), -weights[k])
        )
        if settings.deterministic:  # no run is made twice, and each instance counts once
            instances = [instance for instance in order if not made[instance]][:count]
        elif count < len(order):
            instances = order[:count]
        else:
            instances = blocks.allocate(count, weights)
        seeds = blocks.seeds_for(settings, instances, self._history.count(*TUNING))
        return list(zip(instances, seeds, strict=True))

    def _costs_by_block(
        self, trials: list[int], history: History, rounds: int
    ) -> list[dict[Block, float]]:
        """For each trial, its runs in the first so many rounds, or all if they are exact."""
        racing = history.steps_in("race", budget=self._settings.budget)
        steps = racing[:rounds]
        if self._settings.deterministic:
            steps += [x for x in history.steps_in(*EVIDENCE) if all(x is not y for y in racing)]
        runs = Runs.joined(step.runs for step in steps)
        runs = runs[~runs.is_capped]  # the race makes those again, with the full bound
        return [
            {
                (k, seed): cost
                for (_, k, seed), cost in zip(own.triples(), own.cost.tolist(), strict=True)
            }
            for own in map(runs.of, trials)
        ]

    def _estimates(self, table: Floats, instances: Ints) -> tuple[Floats, Floats]:
        """Each entrant's mean cost, and its estimate: a cost too, or if scale-free a score."""
        if not table.size:
            return np.full(len(table), np.nan), np.full(len(table), np.nan)
        _, strata, counts = np.unique(instances, return_inverse=True, return_counts=True)
        weights = 1 / (len(counts) * counts[strata])  # so that all instances count alike
        ranked_by = self._scored(table, instances) if self._settings.is_scale_free else table
        # A matrix product may round equal rows differently, and a tie must keep the model's order.
        return (table * weights).sum(axis=1), (ranked_by * weights).sum(axis=1)

    def _scored(self, table: Floats, instances: Ints) -> Floats:
        """The race's runs, each ranked among these and the search's on its instance."""
        raced = Runs.planned([(0, k, 0) for _ in table for k in instances.tolist()])
        raced.cost, searched = table.ravel(), self._known.runs_in(*SEARCHED)
        costs = imputed(self._settings, searched, self._history.configurations)
        searched.cost = in_units(costs, self.model.observed.unit).clip(max=1e100)
        scores, _, _ = run_scores(self._settings, Runs.joined([raced, searched]))
        return scores[: table.size].reshape(table.shape)
