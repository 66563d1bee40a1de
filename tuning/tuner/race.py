"""The race: the most promising trials and the baseline, compared on shared seeds.

1. `finalists` chooses the first entrants.
2. In each round, all entrants are run on the same new blocks. A block is an instance and a seed.
3. The entrants are ranked by an estimate: their mean cost on those blocks, or if the study is
   scale-free their mean score. The worst are dropped. Their number falls by a constant factor, as
   in successive halving (Karnin, Koren and Somekh, 2013), and not by a test as in F-Race, so the
   race's cost is known in advance. A round is planned while the one before it is running, so
   elimination lags by a round: 12, 12, 6, 3.
   Those that are likely to meet the limits (see `limits`) rank before all others.
4. If rejections leave no trial in the race, it is refilled with the next best ones.
5. The winner is the entrant of the last round with the lowest estimate. If the search started from
   a baseline, it is the one with the fewest changes among those that the runs cannot tell from
   that one. This is the one-standard-error rule (Breiman et al., 1984), with other margins.
"""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from tuning.core.history import BASELINE, EVIDENCE, SEARCHED, TUNING, History, Plan
from tuning.core.records import Standing
from tuning.core.runs import Floats, Ints, Runs
from tuning.core.settings import Settings
from tuning.core.space import changed_names
from tuning.core.space.parameters import Configuration
from tuning.tuner import blocks
from tuning.tuner.censoring import imputed
from tuning.tuner.estimates import even_weights, standard_error
from tuning.tuner.finalists import Finalists
from tuning.tuner.limits import Feasibility
from tuning.tuner.model import CostModel
from tuning.tuner.observations import in_units, run_scores
from tuning.tuner.rejections import critical_instances, rejections_by_instance
from tuning.tuner.schedule import Schedule, blocks_before_elimination

# All of these are heuristic.
RACE_ROUNDS = 4  # which share the race's runs equally
LAST_ENTRANTS = 3
# An entrant is tied with the best if its gap is at most so many standard errors. It is below 1,
# since one disastrous run makes a gap of about 1.
TIE = 0.5
# Or at most so many, if the gap is also at most this share of the best one's gain on the baseline.
TIE_IF_SMALL, SMALL_SHARE = 2.0, 0.1

Block = tuple[int, int]  # instance and seed


class Race:
    """The race for one budget.

    `history` has all that was planned, and `known` the steps whose results may be used. The model
    is that of the search. It chooses the finalists, and their runs alone then decide.
    """

    def __init__(self, settings: Settings, history: History, known: History) -> None:
        self._settings, self._history, self._known = settings, history, known
        self._rounds = history.steps_in("race", budget=settings.budget)
        self._critical = critical_instances(known)
        self.model = CostModel(settings, known)
        self.feasibility = Feasibility(settings, known)
        self._finalists = Finalists(settings, history, known, self.model, self.feasibility)
        self._rejected = self._finalists.rejected

    def trimming(
        self, schedule: Schedule, is_valid: Callable[[Configuration], bool]
    ) -> Plan | None:
        """The round before the race; see `Finalists.trimming`."""
        return self._finalists.trimming(schedule, is_valid)

    def next_round(self, runs_left: int) -> Plan | None:
        """None once the runs left cannot serve every entrant, or nothing is left to compare."""
        rounds_left = max(1, RACE_ROUNDS - len(self._rounds))
        entrants = self._survivors(rounds_left)
        if len(entrants) < 2:  # the race is still to begin, or rejections have emptied it
            if len(self._known.steps) < len(self._history.steps):
                return None  # finalists are chosen only once all results are in
            if screening := self._finalists.screening(runs_left):
                return screening
            entrants = list(dict.fromkeys(entrants + self._finalists.chosen(runs_left)))
        while len(entrants) >= 2:
            plan = self._round(entrants, runs_left // rounds_left)
            if plan is None or len(plan.runs) <= runs_left:
                return plan
            if self._rounds:
                break
            # A race of fewer is better than none.
            entrants.remove([trial for trial in entrants if trial != BASELINE][-1])
        return None

    def _round(self, entrants: list[int], runs_wanted: int) -> Plan | None:
        settings = self._settings
        planned = self._costs_by_block(entrants, self._history, len(self._rounds))
        shared = set.intersection(*map(set, planned))
        fewest_blocks = 1 if shared else blocks_before_elimination(settings)
        count = max(fewest_blocks, runs_wanted // len(entrants))
        new_blocks = self._new_blocks(count, shared)
        runs = [
            (trial, *block)
            for block in new_blocks
            for trial, own in zip(entrants, planned, strict=True)
            if block not in own  # a deterministic target may have had it in the search
        ]
        # Even if the search has made all its runs, the baseline must be seen to take part.
        is_needed = bool(settings.start) and BASELINE in entrants and not self._rounds
        if not (new_blocks or is_needed):
            return None
        new = {BASELINE: settings.baseline} if settings.baseline and BASELINE in entrants else {}
        return Plan("race", settings.budget, runs, new, entrants, incumbent=entrants[0])

    def ranking(self) -> list[int]:
        """Every trial that was not rejected: by how long it lasted, then by its estimate.

        One that has not passed the critical instances comes after all that have.
        """
        raced = [x.trial for done in range(len(self._rounds), 0, -1) for x in self.standings(done)]
        searched = self.model.observed.trials[self.model.best_rows].tolist()
        searched = [
            searched[k] for k in np.argsort(self.feasibility.excess(searched), kind="stable")
        ]
        alive = [x for x in dict.fromkeys(raced + searched) if x not in self._rejected]
        if self._settings.start and BASELINE in alive:
            alive = [x for x in alive if x != self._finalists.like_baseline]
        lacking = self._finalists.lacking
        ranking = sorted(alive, key=lambda trial: len(lacking[trial]))
        return self._with_fewest_changes_first(ranking)

    def _with_fewest_changes_first(self, ranking: list[int]) -> list[int]:
        """Of the first and those that are tied with it."""
        if not (start := self._settings.start) or not ranking:
            return ranking
        lacking, best = self._finalists.lacking, ranking[0]
        tied = [x for x in self._tied_with(best) if len(lacking[x]) <= len(lacking[best])]
        excess = self.feasibility.excess(tied)
        tied = [x for x, own in zip(tied, excess, strict=True) if own <= excess[0]]
        first = min(tied, key=lambda x: len(changed_names(start, self._history.configurations[x])))
        return list(dict.fromkeys([first, *ranking]))

    def _tied_with(self, best: int) -> list[int]:
        """`best`, and then the last entrants that the runs cannot tell from it."""
        standings = self.standings(len(self._rounds)) if self._rounds else []
        trials = [x.trial for x in standings if x.runs and x.trial not in self._rejected]
        if trials[:1] != [best]:
            return [best]
        table, instances = self._shared_costs(self._rounds[-1].entrants, len(self._rounds))
        rows = [self._rounds[-1].entrants.index(trial) for trial in trials]
        ranked_by = self._ranked_by(in_units(table[rows], self.model.observed.unit), instances)
        small, tied = SMALL_SHARE * self._gain_on_the_baseline(best), []
        for trial, gaps in zip(trials, ranked_by - ranked_by[0], strict=True):
            gap, error = (
                gaps @ even_weights(instances),
                standard_error(self._settings, gaps, instances),
            )
            if gap <= max(TIE * error, min(TIE_IF_SMALL * error, small)):
                tied.append(trial)
        return tied

    def _gain_on_the_baseline(self, trial: int) -> float:
        """On the blocks that they share, and in what the race ranks by; 0 if that is unknown."""
        table, instances = self._shared_costs([trial, BASELINE], len(self._rounds))
        if not table.size or not np.isfinite(table).all():
            return 0.0
        own, theirs = self._estimates(in_units(table, self.model.observed.unit), instances)[1]
        return float(theirs - own)

    def incumbent(self) -> tuple[int, float]:
        """The first trial of the ranking, and its estimated mean cost."""
        trial, model = self.ranking()[0], self.model
        raced = [x for x in (self.standings(len(self._rounds)) if self._rounds else ()) if x.runs]
        if own := next((x for x in raced if x.trial == trial), None):
            return trial, math.inf if own.mean is None else own.mean
        score = model.mean([self._history.configurations[trial]])
        return trial, float(model.cost(score)[0]) * model.observed.unit

    def standings(self, rounds: int) -> list[Standing]:
        """The entrants of a round, best first, on all the blocks that they share by its end.

        `rounds` counts from 1. Blocks whose results are not known yet are left out.
        """
        entrants, unit = np.array(self._rounds[rounds - 1].entrants), self.model.observed.unit
        table, instances = self._shared_costs(entrants.tolist(), rounds)
        alive = np.isfinite(table).all(axis=1)
        means, estimates = np.full((2, len(entrants)), np.inf)
        if alive.any():
            means[alive], estimates[alive] = self._estimates(
                in_units(table[alive], unit), instances
            )
        excess = np.where(alive, self.feasibility.excess(entrants.tolist(), rounds=rounds), np.inf)
        order = np.argsort(estimates, kind="stable")
        order = order[np.argsort(excess[order], kind="stable")]
        shown = 1.0 if self._settings.is_scale_free else unit
        return [
            Standing(
                int(entrants[k]),
                float(estimates[k]) * shown,
                float(means[k]) * unit,
                len(instances),
            )
            for k in order
        ]

    def _shared_costs(self, trials: list[int], rounds: int) -> tuple[Floats, Ints]:
        """Trials × the blocks that all of them have had, and the instance of each block."""
        costs = self._costs_by_block(trials, self._known, rounds)
        shared = sorted(set.intersection(*map(set, costs)))
        table = np.array([[own[block] for block in shared] for own in costs])
        return table, np.array([instance for instance, _ in shared], int)

    def _survivors(self, rounds_left: int) -> list[int]:
        """Their number falls by a constant factor each round, once there are results to go by."""
        standings = self.standings(len(self._rounds)) if self._rounds else []
        alive = [each.trial for each in standings if each.trial not in self._rejected]
        if not standings or not standings[0].runs or len(standings) <= LAST_ENTRANTS:
            return alive
        count = round(len(standings) * (LAST_ENTRANTS / len(standings)) ** (1 / rounds_left))
        return self._with_fewest_changes_first(alive)[:count]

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
        if self._settings.start and self._finalists.like_baseline is not None:
            runs.trial = np.where(runs.trial == self._finalists.like_baseline, BASELINE, runs.trial)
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
        weights, ranked_by = even_weights(instances), self._ranked_by(table, instances)
        # A matrix product may round equal rows differently, and a tie must keep the model's order.
        return (table * weights).sum(axis=1), (ranked_by * weights).sum(axis=1)

    def _ranked_by(self, table: Floats, instances: Ints) -> Floats:
        """The costs, or if scale-free their scores among these and the search's runs."""
        if not self._settings.is_scale_free:
            return table
        raced = Runs.planned([(0, k, 0) for _ in table for k in instances.tolist()])
        raced.cost, searched = table.ravel(), self._known.runs_in(*SEARCHED)
        costs = imputed(self._settings, searched, self._history.configurations)
        searched.cost = in_units(costs, self.model.observed.unit).clip(max=1e100)
        scores, _, _ = run_scores(self._settings, Runs.joined([raced, searched]))
        return scores[: table.size].reshape(table.shape)
