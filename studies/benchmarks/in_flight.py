"""What `in_flight` buys on many workers: how busy they are, and the regret in the same time.

The studies are real, but their clock is simulated. Each run takes a log-normal time, as in
`busy_workers`, and planning takes none.
"""

import argparse
import heapq

import joblib
import numpy as np
import pandas as pd

from studies.benchmarks.busy_workers import MEDIAN_SECONDS, SIGMA
from studies.benchmarks.suite import SCENARIOS
from studies.benchmarks.suite.baselines import PEERS_PICKS
from studies.benchmarks.tuners import load, searched_and_raced
from tuning.core.history import History
from tuning.core.settings import Settings
from tuning.tuner import planning
from tuning.tuner.policy import Policy
from tuning.tuner.race.ranking import Race

WORKERS = 32
NAMES = ("osqp", "scs", "krylov", "relay", "xz", "genetic")
# The budget and `in_flight`. The larger budget takes no longer than the default's.
SIDES = {"default": (500, None), "in_flight": (1000, 320)}


def clock(settings: Settings, history: History) -> tuple[float, float]:
    """The seconds that search and race would take, and the share of them that a worker is busy."""
    rng, free_at = np.random.default_rng(settings.seed), [0.0] * WORKERS
    ends, planned_at, work = [0.0], 0.0, 0.0  # ends[k] is when the first k steps have all ended
    for index, step in enumerate(history.steps):
        earlier = history.first(index)
        is_first_of_race = step.phase == "race" and not earlier.steps_in("race")
        awaited = (
            index if is_first_of_race else planning.steps_to_wait_for(settings, earlier, Policy())
        )
        planned_at, end = max(planned_at, ends[awaited]), ends[-1]
        for seconds in rng.lognormal(np.log(MEDIAN_SECONDS), SIGMA, len(step.runs)).tolist():
            done = max(free_at[0], planned_at) + seconds
            heapq.heapreplace(free_at, done)
            end, work = max(end, done), work + seconds
        ends.append(end)
    return ends[-1], work / WORKERS / ends[-1]


def attempt(name: str, side: str, seed: int) -> dict[str, object]:
    budget, in_flight = SIDES[side]
    stated = {"budget": budget, "seed": seed} | ({"in_flight": in_flight} if in_flight else {})
    study = load(SCENARIOS[name].definition | stated)
    history = searched_and_raced(study)
    pick = history.configurations[Race(study.settings, history, history, Policy()).ranking()[0]]
    seconds, busy = clock(study.settings, history)
    score = SCENARIOS[name].score(pick)
    return {"scenario": name, "side": side, "seconds": seconds, "busy": busy, "score": score}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=8)
    seeds = range(1, parser.parse_args().repeats + 1)
    cases = [(name, side, seed) for name in NAMES for side in SIDES for seed in seeds]
    table = pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(attempt)(*case) for case in cases))
    best = pd.concat([table, pd.read_csv(PEERS_PICKS)]).groupby("scenario")["score"].min()
    table["regret"] = table["score"] - table["scenario"].map(best)
    print(table.groupby("side")[["seconds", "busy"]].mean().to_string(float_format="{:.3g}".format))
    regrets = table.groupby(["side", "scenario"])["regret"]
    means, relative_errors = regrets.mean(), regrets.sem() / regrets.mean()
    both = pd.concat({"regret": means, "error": regrets.sem()}, axis=1).unstack("side")
    print(both.to_string(float_format="{:.3g}".format))
    log_ratio = float(np.log(means["in_flight"] / means["default"]).mean())
    margin = 1.96 * np.sqrt((relative_errors**2).sum()) / len(NAMES)
    ratio, low, high = np.exp([log_ratio, log_ratio - margin, log_ratio + margin])
    print(f"Regret over the default's, as a geometric mean: {ratio:.2f} ({low:.2f} to {high:.2f})")


if __name__ == "__main__":
    main()
