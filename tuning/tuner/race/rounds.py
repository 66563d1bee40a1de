"""This stage races the most promising trials and the baseline on shared seeds.

1. `finalists` chooses the first entrants.
2. In each round, all entrants are run on the same new blocks. A block is an instance and a seed.
3. The worst by `ranking` are dropped. Their number falls by a constant factor, as in successive
   halving (Karnin, Koren and Somekh, 2013), and not by a test as in F-Race, so the race's cost is
   known in advance. A round is planned while the one before it is running, so elimination lags by
   a round: 12, 12, 6, 3.
4. If rejections leave no trial in the race, it is refilled with the next best ones.
"""

from collections import Counter

from tuning.core.history import BASELINE, TUNING, Plan
from tuning.tuner import blocks
from tuning.tuner.race.ranking import Block
from tuning.tuner.rejections import critical_instances, rejections_by_instance
from tuning.tuner.schedule import blocks_before_elimination
from tuning.tuner.view import View


def plan(view: View) -> Plan | None:
    """None once the runs left cannot serve every entrant, or nothing is left to compare."""
    if not view.can_race:
        return None
    race, runs_left = view.race, view.schedule.runs_left
    entrants = list(race.survivors)
    if len(entrants) < 2:  # the race is still to begin, or rejections have emptied it
        if not view.knows_all:
            return None
        entrants += [trial for trial in race.finalists.chosen(runs_left) if trial not in entrants]
    while len(entrants) >= 2:
        planned = round_of(view, entrants, runs_left // race.rounds_left)
        if planned is None or len(planned.runs) <= runs_left:
            return planned
        if race.rounds:
            break
        # A race of fewer is better than none.
        entrants.remove([trial for trial in entrants if trial != BASELINE][-1])
    return None


def round_of(view: View, entrants: list[int], runs_wanted: int) -> Plan | None:
    """None if the entrants have no new block left to meet on."""
    settings, race = view.settings, view.race
    planned = race.costs_by_block(entrants, view.history, len(race.rounds))
    shared = set.intersection(*map(set, planned))
    fewest_blocks = 1 if shared else blocks_before_elimination(settings, view.policy)
    new_blocks = _new_blocks(view, max(fewest_blocks, runs_wanted // len(entrants)), shared)
    runs = [
        (trial, *block)
        for block in new_blocks
        for trial, own in zip(entrants, planned, strict=True)
        if block not in own  # a deterministic target may have had it in the search
    ]
    # Even if the search has made all its runs, the baseline must be seen to take part.
    is_needed = bool(settings.start) and BASELINE in entrants and not race.rounds
    if not (new_blocks or is_needed):
        return None
    new = {BASELINE: settings.baseline} if settings.baseline and BASELINE in entrants else {}
    return Plan("race", settings.budget, runs, new, entrants, incumbent=entrants[0])


def _new_blocks(view: View, count: int, done: set[Block]) -> list[Block]:
    """Instances that have rejected a trial come first, then dominant ones, then unseen ones."""
    settings, evidence = view.settings, view.race.evidence
    weights, critical = view.race.model.observed.weights, critical_instances(evidence, view.policy)
    rejections = rejections_by_instance(evidence, view.policy)
    made = Counter(instance for instance, _ in done)
    order = settings.instance_order[::-1]  # the search's pool is at the front
    order.sort(key=lambda k: (made[k], k not in critical, -rejections.get(k, 0), -weights[k]))
    if settings.deterministic:  # no run is made twice, and each instance counts once
        instances = [instance for instance in order if not made[instance]][:count]
    elif count < len(order):
        instances = order[:count]
    else:
        instances = blocks.allocate(count, weights)
    seeds = blocks.seeds_for(settings, instances, view.history.count(*TUNING))
    return list(zip(instances, seeds, strict=True))
