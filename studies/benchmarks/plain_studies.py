"""`ModelSampler` in plain Optuna studies, beside TPE and `GPSampler`, which needs PyTorch.

A study's regret is how far its best trial truly is above the optimum. The first 50 trials of each
study stand for the short one.
"""

import argparse
import time
from collections.abc import Callable

import joblib
import numpy as np
import optuna
import pandas as pd

import tuning
from studies.benchmarks.plain_objectives import OBJECTIVES

LENGTHS, OURS, RESAMPLES = (50, 200), "ModelSampler", 10_000

# Each sampler, with its seeds for each length.
SAMPLERS: dict[str, tuple[Callable[..., optuna.samplers.BaseSampler], tuple[int, int]]] = {
    OURS: (tuning.ModelSampler, (20, 8)),
    "TPE": (optuna.samplers.TPESampler, (20, 20)),
    "GPSampler": (optuna.samplers.GPSampler, (6, 3)),
}


def attempt(name: str, sampler: str, seed: int) -> list[dict[str, object]]:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    objective, (make, seeds) = OBJECTIVES[name], SAMPLERS[sampler]
    # Loading a library is not timed.
    optuna.create_study(sampler=make(seed=0)).optimize(objective.excess, 11)
    study, rng = optuna.create_study(sampler=make(seed=seed)), np.random.default_rng(seed)
    rows: list[dict[str, object]] = []
    start = time.process_time()
    for length in (length for length, count in zip(LENGTHS, seeds, strict=True) if seed <= count):
        study.optimize(lambda trial: objective.measured(trial, rng), length - len(study.trials))
        rows.append(
            {"objective": name, "sampler": sampler, "trials": length}
            | {"regret": objective.excess(optuna.trial.FixedTrial(study.best_params))}
            | {"ms": 1000 * (time.process_time() - start) / length}
        )
    return rows


def ratio(table: pd.DataFrame, peer: str) -> str:
    """The geometric mean of our mean regret over the peer's, with a 95% bootstrap interval."""
    rng, logs = np.random.default_rng(0), []
    for _, own in table.groupby("objective"):
        means = []
        for sampler in (OURS, peer):
            regrets = own.loc[own["sampler"] == sampler, "regret"].to_numpy()
            resampled = rng.choice(regrets, (RESAMPLES, len(regrets))).mean(axis=1)
            means.append(np.append(regrets.mean(), resampled))
        logs.append(np.log(means[0] / means[1]))
    found, *resampled = np.exp(np.mean(logs, axis=0))
    low, high = np.quantile(resampled, [0.025, 0.975])
    return f"{found:.2f} ({low:.2f} to {high:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="+", default=list(SAMPLERS)[1:])
    peers = parser.parse_args().peers
    found = joblib.Parallel(-1, batch_size=1)(
        joblib.delayed(attempt)(name, sampler, seed)
        for sampler in (OURS, *peers)
        for seed in range(1, SAMPLERS[sampler][1][0] + 1)
        for name in OBJECTIVES
    )
    table = pd.DataFrame(row for rows in found for row in rows)
    table["is_noisy"] = [OBJECTIVES[name].noise > 0 for name in table["objective"]]
    for index, values in (("objective", "regret"), ("sampler", "ms")):
        columns = [each for each in ("trials", "sampler") if each != index]
        means = table.pivot_table(values, index, columns, sort=False)
        print(values, means.to_string(float_format="{:.3g}".format), sep="\n")
    for length, own in table.groupby("trials"):
        parts = {"all": own, "noisy": own[own["is_noisy"]], "exact": own[~own["is_noisy"]]}
        for label, part in parts.items():
            ratios = (f"over {peer} {ratio(part, peer)}" for peer in peers)
            print(f"{length} trials, {label}: {', '.join(ratios)}")


if __name__ == "__main__":
    main()
