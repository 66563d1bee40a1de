"""The race: the most promising trials and the baseline on shared seeds, halved round by round."""

import math

import numpy as np

from tuning.core.history import BASELINE, TUNING, Floats, History, Ints, Plan
from tuning.core.records import Standing
from tuning.core.space import identity
from tuning.core.study import Settings
from tuning.tuner import blocks
from tuning.tuner.model import CostModel
from tuning.tuner.observations import observe
from tuning.tuner.schedule import MOST_FINALISTS, Schedule, smallest_block


class Race:
    """The race for one budget. Its state is the history, which it only reads."""

    def __init__(self, settings: Settings, history: History) -> None:
        self._settings, self._history = settings, history
        self._seen = observe(settings, history)
        self._model = CostModel.of(settings.space, history.configurations, self._seen)

    def next_round(self) -> Plan | None:
        settings, history = self._settings, self._history
        rounds = history.steps_in("race", budget=settings.budget)
        runs_left, block = Schedule.now(settings, history).runs_left, smallest_block(settings)
        standings = self.standings(len(rounds)) if rounds else []
        entrants = [each.trial for each in standings if each.estimate != math.inf]
        if entrants:
            entrants = entrants[: min(math.ceil(len(standings) / 2), runs_left // block)]
        else:  # the first round, or every finalist has been rejected
            entrants = self._finalists(runs_left // block)
        if len(entrants) < 2:
            return None

        rounds_left = math.ceil(math.log2(len(entrants)))
        count = max(block, runs_left // rounds_left // len(entrants))
        done = standings[0].runs if standings else 0
        if settings.deterministic:  # no run is made twice, and each instance counts once
            if not (instances := blocks.instance_order(settings)[done : done + count]):
                return None
        else:
            start = len(settings.instances) // 2 + done  # away from where the search began
            instances = blocks.choose_instances(settings, count, start, self._seen.spread)
        shared = list(
            zip(
                instances,
                blocks.seeds_for(settings, instances, history.count(*TUNING)),
                strict=True,
            )
        )
        made = self._costs(entrants, len(rounds))
        runs = [(x, *each) for x in entrants for each in shared if each not in made[x]]
        new = {BASELINE: settings.baseline} if settings.baseline and BASELINE in entrants else {}
        return Plan("race", settings.budget, runs, new, entrants)

    def ranking(self) -> list[int]:
        """Every trial that was not rejected: by how long it lasted, then by its estimate."""
        rounds = len(self._history.steps_in("race", budget=self._settings.budget))
        raced = [each.trial for done in range(rounds, 0, -1) for each in self.standings(done)]
        rejected = self._history.rejected()
        return [x for x in dict.fromkeys(raced + self._most_promising()) if x not in rejected]

    def standings(self, rounds: int) -> list[Standing]:
        """The entrants of a round, best first, on all the runs that they share by its end."""
        entrants = self._history.steps_in("race", budget=self._settings.budget)[rounds - 1].entrants
        costs = self._costs(entrants, rounds)
        shared = sorted(set.intersection(*(set(costs[trial]) for trial in entrants)))
        table = np.array([[costs[trial][block] for block in shared] for trial in entrants])
        alive = np.isfinite(table).all(axis=1)
        means, estimates = np.full(len(entrants), np.inf), np.full(len(entrants), np.inf)
        if alive.any():
            instances = np.array([instance for instance, _ in shared])
            means[alive], variance = self._evidence(table[alive], instances)
            estimates[alive] = self._combine(np.array(entrants)[alive], means[alive], variance)
        return [
            Standing(entrants[row], float(estimates[row]), float(means[row]), len(shared))
            for row in np.argsort(estimates, kind="stable")
        ]

    def _most_promising(self) -> list[int]:
        configurations = [self._history.configurations[trial] for trial in self._seen.trials]
        is_exact = not self._seen.variance.any()
        expected = self._seen.cost if is_exact else self._model.mean(configurations)
        return list(self._seen.trials[np.argsort(expected, kind="stable")].tolist())

    def _finalists(self, affordable_blocks: int) -> list[int]:
        baseline, rejected = self._settings.baseline, self._history.rejected()
        size = MOST_FINALISTS
        while size > 3 and size * math.ceil(math.log2(size)) > affordable_blocks:
            size -= 1
        trials = [
            trial
            for trial in self._most_promising()
            if trial not in rejected
            and identity(self._history.configurations[trial]) != identity(baseline or {})
        ]
        extra = [BASELINE] if baseline and BASELINE not in rejected else []
        size = min(size, affordable_blocks)
        if self._settings.deterministic and not self._seen.variance.any():
            size = min(2, size + 1)  # the best trial is known exactly, and costs no more runs
        return trials[: max(0, size - len(extra))] + extra

    def _costs(self, trials: list[int], rounds: int) -> dict[int, dict[tuple[int, int], float]]:
        steps = self._history.steps_in("race", budget=self._settings.budget)[:rounds]
        if self._settings.deterministic:
            racing = self._history.steps_in("race", budget=self._settings.budget)
            steps += [x for x in self._history.steps_in(*TUNING) if all(x is not y for y in racing)]
        costs: dict[int, dict[tuple[int, int], float]] = {trial: {} for trial in trials}
        for step in steps:
            for trial in trials:
                runs = step.runs.of(trial)
                keys = zip(runs.instance.tolist(), runs.seed.tolist(), strict=True)
                costs[trial].update(zip(keys, runs.cost.tolist(), strict=True))
        return costs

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
            return table @ weights, float(self._seen.spread[0] ** 2)
        paired = table - table.mean(axis=0)
        centres = np.array([np.bincount(strata, row) / counts for row in paired])
        squares = np.bincount(strata, ((paired - centres[:, strata]) ** 2).sum(axis=0))
        per_run = squares / ((len(table) - 1) * (counts - 1))
        return table @ weights, float(weights**2 @ per_run[strata])

    def _combine(self, entrants: Ints, means: Floats, variance: float) -> Floats:
        """Bayes' rule, with the search as the prior. The baseline has none: its runs decide."""
        known = entrants != BASELINE
        if not variance or known.sum() < 2:
            return means
        configurations = [self._history.configurations[trial] for trial in entrants[known]]
        prior, covariance = self._model.posterior(configurations)
        prior = self._model.expand(prior)
        # Shared seeds shift all entrants alike, so only the differences are updated.
        centring = np.eye(len(prior)) - 1 / len(prior)
        covariance = centring @ covariance @ centring
        prior = prior - prior.mean() + means[known].mean()
        spreads, directions = np.linalg.eigh(covariance)
        trust = np.maximum(spreads, 0) / (np.maximum(spreads, 0) + variance)
        estimates = means.copy()
        estimates[known] = prior + (directions * trust) @ directions.T @ (means[known] - prior)
        return estimates
