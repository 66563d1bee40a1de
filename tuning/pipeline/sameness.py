"""Whether a target is still the one that made a study's runs."""

import logging
from collections.abc import Collection

import numpy as np

from tuning.core.history import TUNING, Floats, Runs
from tuning.core.target import Run
from tuning.execution.runner import Runner
from tuning.store import folder
from tuning.store.journal import Journal
from tuning.targets.fingerprints import Changes, Fingerprint, changes

FEWEST_REPEATED, MOST_REPEATED = 5, 50
SECONDS = 60  # beyond the fewest, runs are repeated only if they fit in this
NOISE_MARGIN = 6  # a change this many times the noise is taken for real

log = logging.getLogger("tuning")


def suspicions(journal: Journal, fingerprint: Fingerprint) -> Changes | None:
    """What has changed since the study was stored, if anything. A certain change is refused."""
    found = min(
        (changes(stored, fingerprint) for stored in journal.fingerprints),
        key=lambda each: [len(part) for part in each],
    )
    if certain := found.behaviour or ([] if journal.target_failed else found.code):
        raise folder.different_study(journal.folder, certain)
    return found if any(found) else None


def confirm(journal: Journal, found: Changes, runner: Runner) -> None:
    """Repeat a few stored runs, and refuse the target if they come out differently."""

    def costs_of(runs: list[Run]) -> Floats:
        return np.array([outcome.cost for outcome in runner.make(runs)])

    reasons = [*found.code, *found.doubts.values()][:5]
    sample = _sample(journal, found.doubts)
    runs = [
        Run(trial, journal.history.configurations[trial], instance, seed, "search")
        for trial, instance, seed in sample.triples()
    ]
    again = costs_of(runs)
    differs = ~np.isclose(again, sample.cost, rtol=1e-9, atol=0)
    if not differs.any():
        outcome = f"{len(runs)} stored runs were repeated, with the same costs"
    elif _is_noise(sample.cost, np.array([again, costs_of(runs), costs_of(runs)])):
        outcome = "Its costs vary even for one seed, so repeating runs cannot tell if that matters"
    else:
        k = int(differs.argmax())
        where = f"{runs[k].configuration} on {journal.settings.all_instances[runs[k].instance]}"
        change = f"the run of {where}, seed {runs[k].seed}, cost {sample.cost[k]}, now {again[k]}"
        raise folder.different_study(journal.folder, [*reasons, change])
    log.warning("%s. %s; going on with the stored runs.", "; ".join(reasons), outcome)


def _sample(journal: Journal, suspects: Collection[str]) -> Runs:
    """The latest run, and others from all over the study: one on each instance, suspects first."""
    history, names = journal.history, journal.settings.all_instances
    runs = history.runs_in(*TUNING)
    runs = runs[np.isfinite(runs.cost)]
    order = np.append(len(runs) - 1, np.random.default_rng(0).permutation(len(runs)))[: len(runs)]
    firsts = order[np.sort(np.unique(runs.instance[order], return_index=True)[1])].tolist()
    firsts.sort(key=lambda row: names[runs.instance[row]] not in suspects)
    pace = sum(step.seconds for step in history.steps) / max(len(runs), 1)
    count = max(FEWEST_REPEATED, int(min(len(firsts), MOST_REPEATED, SECONDS / (pace or 1))))
    return runs[list(dict.fromkeys([*firsts, *order[: 2 * count].tolist()]))[:count]]


def _is_noise(stored: Floats, repeats: Floats) -> bool:
    """Whether the stored costs lie about as near to their repeats as those do to each other."""
    with np.errstate(all="ignore"):
        noise = np.abs(repeats - np.roll(repeats, 1, axis=0)).mean()
        return bool(np.abs(repeats - stored).mean() <= NOISE_MARGIN * noise)
