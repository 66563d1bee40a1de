"""This ranks the entrants of the race, and says which of them wins.

They are ranked by an estimate: their mean cost on the blocks that they share, or if the study is
scale-free their mean score. Those that are likely to meet the limits rank before all others.

The winner is the entrant of the last round with the lowest estimate. If the search started from a
baseline, it is the one with the fewest changes among those that the runs cannot tell from that
one. This is the one-standard-error rule (Breiman et al., 1984), with other margins.
"""

import math
from functools import cached_property

import numpy as np

from tuning.core.history import BASELINE, EVIDENCE, SEARCHED, History
from tuning.core.records import Standing
from tuning.core.runs import Floats, Ints, Runs
from tuning.core.settings import Settings
from tuning.core.space import changed_names
from tuning.tuner import from_history
from tuning.tuner.model.censoring import imputed
from tuning.tuner.model.estimates import even_weights, standard_error
from tuning.tuner.model.observations import in_units, run_scores
from tuning.tuner.policy import Policy
from tuning.tuner.race.finalists import Finalists, without_repeats

Block = tuple[int, int]  # instance and seed


class Race:
    """The race for one budget, as far as it has come.

    `history` has all that was planned, and `known` the steps whose results may be used. The model
    is that of the search. It chooses the finalists, and their runs alone then decide.
    """

    def __init__(
        self, settings: Settings, history: History, known: History, policy: Policy
    ) -> None:
        self._settings, self._history, self._known, self._policy = settings, history, known, policy
        self.rounds = history.steps_in("race", budget=settings.budget)
        self.rounds_left = max(1, policy.race_rounds - len(self.rounds))
        self.evidence = from_history.evidence_of(settings, known)
        self.model = from_history.cost_model(settings, known, policy)
        self.feasibility = from_history.feasibility(settings, known, policy)
        self.finalists = Finalists(settings, history, known, self.model, self.feasibility, policy)
        self._rejected = self.finalists.rejected

    def ranking(self) -> list[int]:
        """Every trial that was not rejected: by how long it lasted, then by its estimate.

        One that has not passed the critical instances comes after all that have.
        """
        raced = [x.trial for done in range(len(self.rounds), 0, -1) for x in self.standings(done)]
        searched = self.model.observed.trials[self.model.best_rows].tolist()
        searched = [
            searched[k] for k in np.argsort(self.feasibility.excess(searched), kind="stable")
        ]
        alive = [x for x in without_repeats(raced + searched) if x not in self._rejected]
        if self._settings.start and BASELINE in alive:
            alive = [x for x in alive if x != self.finalists.like_baseline]
        lacking = self.finalists.lacking
        ranking = sorted(alive, key=lambda trial: len(lacking[trial]))
        return self._with_fewest_changes_first(ranking)

    def _with_fewest_changes_first(self, ranking: list[int]) -> list[int]:
        """Of the first and those that are tied with it."""
        if not (start := self._settings.start) or not ranking:
            return ranking
        lacking, best = self.finalists.lacking, ranking[0]
        tied = [x for x in self._tied_with(best) if len(lacking[x]) <= len(lacking[best])]
        excess = self.feasibility.excess(tied)
        tied = [x for x, own in zip(tied, excess, strict=True) if own <= excess[0]]
        first = min(tied, key=lambda x: len(changed_names(start, self._history.configurations[x])))
        return without_repeats([first, *ranking])

    def _tied_with(self, best: int) -> list[int]:
        """`best`, and then the last entrants that the runs cannot tell from it."""
        standings = self.standings(len(self.rounds)) if self.rounds else []
        trials = [x.trial for x in standings if x.runs and x.trial not in self._rejected]
        if trials[:1] != [best]:
            return [best]
        table, instances = self._shared_costs(self.rounds[-1].entrants, len(self.rounds))
        rows = [self.rounds[-1].entrants.index(trial) for trial in trials]
        ranked_by = self._ranked_by(in_units(table[rows], self.model.observed.unit), instances)
        small, tied = self._policy.small_share * self._gain_on_the_baseline(best), []
        for trial, gaps in zip(trials, ranked_by - ranked_by[0], strict=True):
            gap, error = (
                gaps @ even_weights(instances),
                standard_error(self.evidence, gaps, instances),
            )
            if gap <= max(self._policy.tie * error, min(self._policy.tie_if_small * error, small)):
                tied.append(trial)
        return tied

    def _gain_on_the_baseline(self, trial: int) -> float:
        """On the blocks that they share, and in what the race ranks by; 0 if that is unknown."""
        table, instances = self._shared_costs([trial, BASELINE], len(self.rounds))
        if not table.size or not np.isfinite(table).all():
            return 0.0
        own, theirs = self._estimates(in_units(table, self.model.observed.unit), instances)[1]
        return float(theirs - own)

    def incumbent(self) -> tuple[int, float]:
        """The first trial of the ranking, and its estimated mean cost."""
        trial, model = self.ranking()[0], self.model
        raced = [x for x in (self.standings(len(self.rounds)) if self.rounds else ()) if x.runs]
        if own := next((x for x in raced if x.trial == trial), None):
            return trial, math.inf if own.mean is None else own.mean
        score = model.mean([self._history.configurations[trial]])
        return trial, float(model.cost(score)[0]) * model.observed.unit

    def standings(self, rounds: int) -> list[Standing]:
        """The entrants of a round, best first, on all the blocks that they share by its end.

        `rounds` counts from 1. Blocks whose results are not known yet are left out.
        """
        entrants, unit = np.array(self.rounds[rounds - 1].entrants), self.model.observed.unit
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
        costs = self.costs_by_block(trials, self._known, rounds)
        shared = sorted(set.intersection(*map(set, costs)))
        table = np.array([[own[block] for block in shared] for own in costs])
        return table, np.array([instance for instance, _ in shared], int)

    @cached_property
    def survivors(self) -> list[int]:
        """Their number falls by a constant factor each round, once there are results to go by."""
        standings = self.standings(len(self.rounds)) if self.rounds else []
        last = self._policy.last_entrants
        alive = [each.trial for each in standings if each.trial not in self._rejected]
        if not standings or not standings[0].runs or len(standings) <= last:
            return alive
        count = round(len(standings) * (last / len(standings)) ** (1 / self.rounds_left))
        return self._with_fewest_changes_first(alive)[:count]

    def costs_by_block(
        self, trials: list[int], history: History, rounds: int
    ) -> list[dict[Block, float]]:
        """For each trial, its runs in the first so many rounds, or all if they are exact."""
        racing = history.steps_in("race", budget=self._settings.budget)
        steps = racing[:rounds]
        if self._settings.deterministic:
            steps += [x for x in history.steps_in(*EVIDENCE) if all(x is not y for y in racing)]
        runs = Runs.joined(step.runs for step in steps)
        runs = runs[~runs.is_capped]  # the race makes those again, with the full bound
        if self._settings.start and self.finalists.like_baseline is not None:
            runs.trial = np.where(runs.trial == self.finalists.like_baseline, BASELINE, runs.trial)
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
        costs = imputed(self._settings.space, self.evidence, searched, self._policy)
        searched.cost = in_units(costs, self.model.observed.unit).clip(max=1e100)
        scores, _, _ = run_scores(self.evidence, Runs.joined([raced, searched]), self._policy)
        return scores[: table.size].reshape(table.shape)
