"""The front of studies/budgets.toml, beside three separate studies with as many runs in all.

The separate studies have the `max_evals` of the front's lowest, middle and highest configuration.
"""

import argparse
import tomllib
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from studies.benchmarks.tuners import cost, in_memory, load, searched_and_raced
from tuning.core.space.parameters import Configuration
from tuning.tuner.policy import Policy
from tuning.tuner.race.offers import offers

STUDY = Path(__file__).parents[1] / "budgets.toml"
BUDGET, SCORING_SEEDS = 3000, 100
FIRST_SEED = 7001
PLACES = ("lowest", "middle", "highest")


def attempt(seed: int) -> list[dict[str, object]]:
    study = load({"study": STUDY, "budget": BUDGET, "seed": seed})
    history = searched_and_raced(study)
    front = [history.configurations[x.trial] for x in offers(study.settings, history, Policy())]
    front.sort(key=lambda each: each["max_evals"])
    space = tomllib.loads(STUDY.read_text())["space"]
    del space["max_evals"]

    def score(configuration: Configuration) -> float:
        instances, seeds = range(len(study.settings.instances)), range(SCORING_SEEDS)
        return float(np.mean([cost(study, configuration, k, x) for k in instances for x in seeds]))

    rows = []
    for place, offered in zip(PLACES, [front[0], front[len(front) // 2], front[-1]], strict=True):
        fixed = {"max_evals": offered["max_evals"]}
        alone = {"space": space, "budget": BUDGET // len(PLACES), "seed": seed, "baseline": False}
        separate = in_memory(load(alone | fixed)) | fixed
        rows.append(fixed | {"place": place, "front": score(offered), "separate": score(separate)})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=6)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().repeats)
    found = joblib.Parallel(-1)(joblib.delayed(attempt)(seed) for seed in seeds)
    table = pd.DataFrame(row for rows in found for row in rows)
    table["difference"] = table["front"] - table["separate"]
    summary = table.groupby("place", sort=False).agg(
        max_evals=("max_evals", "median"),
        front=("front", "mean"),
        separate=("separate", "mean"),
        difference=("difference", "mean"),
        error=("difference", "sem"),
    )
    print(summary.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
