"""`ModelSampler` beside TPE under the same pruner, on two learners, for the same number of steps.

A step is an epoch of a neural network, or three rounds of boosting. A study's regret is its best
complete trial's validation loss, less the lowest that any study has reached.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator

import joblib
import numpy as np
import optuna
import pandas as pd
from sklearn import datasets, ensemble, model_selection, neural_network

import tuning
from studies.benchmarks.plain_studies import OURS, ratio

FULL_TRIAL, STEPS, SEEDS = 27, 500, 12  # in steps, in steps of a study, and studies of each kind


def _split(name: str) -> list[np.ndarray]:
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    x = (x - x.mean(axis=0)) / (x.std(axis=0) + 1e-9)
    return list(model_selection.train_test_split(x, y, train_size=300, random_state=0))


DIGITS, DIABETES = _split("digits"), _split("diabetes")


def network(trial: optuna.Trial) -> Iterator[float]:
    """The log-loss on handwritten digits."""
    x, other_x, y, other_y = DIGITS
    model = neural_network.MLPClassifier(
        (trial.suggest_int("width", 8, 64, log=True),),
        trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        alpha=trial.suggest_float("alpha", 1e-5, 10, log=True),
        learning_rate_init=trial.suggest_float("rate", 1e-4, 1, log=True),
        beta_1=trial.suggest_float("beta_1", 0, 0.99),
        batch_size=trial.suggest_int("batch", 50, 300, log=True),
        random_state=0,
    )
    while True:
        chances = model.partial_fit(x, y, classes=range(10)).predict_proba(other_x)
        yield float(-np.log(chances[np.arange(len(other_y)), other_y] + 1e-12).mean())


def boosting(trial: optuna.Trial) -> Iterator[float]:
    """The root of the mean squared error on the diabetes data."""
    x, other_x, y, other_y = DIABETES
    model = ensemble.GradientBoostingRegressor(
        n_estimators=0,
        learning_rate=trial.suggest_float("rate", 1e-3, 1, log=True),
        max_depth=trial.suggest_int("depth", 1, 8),
        min_samples_leaf=trial.suggest_int("leaf", 1, 100, log=True),
        subsample=trial.suggest_float("rows", 0.2, 1),
        max_features=trial.suggest_float("columns", 0.1, 1),
        warm_start=True,
        random_state=0,
    )
    while True:
        model.n_estimators += 3
        yield float(np.sqrt(np.mean((model.fit(x, y).predict(other_x) - other_y) ** 2)))


LEARNERS = {"network": network, "boosting": boosting}
PRUNERS: dict[str, Callable[[], optuna.pruners.BasePruner]] = {
    "Hyperband": lambda: optuna.pruners.HyperbandPruner(1, FULL_TRIAL),
    "median": optuna.pruners.MedianPruner,
}
SAMPLERS = {OURS: tuning.ModelSampler, "TPE": optuna.samplers.TPESampler}


def attempt(learner: str, pruner: str, sampler: str, seed: int) -> dict[str, object]:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    study = optuna.create_study(  # Hyperband's brackets follow from the name
        study_name=str(seed), sampler=SAMPLERS[sampler](seed=seed), pruner=PRUNERS[pruner]()
    )
    steps = 0
    while steps < STEPS:
        trial = study.ask()
        for step, loss in enumerate(LEARNERS[learner](trial), 1):
            steps += 1
            trial.report(loss, step)
            if step == FULL_TRIAL:
                study.tell(trial, loss)
                break
            if steps == STEPS or trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
    found = {"loss": study.best_value, "trials": len(study.trials)}
    return {"objective": learner, "pruner": pruner, "sampler": sampler, **found}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    table = pd.DataFrame(
        joblib.Parallel(-1)(
            joblib.delayed(attempt)(learner, pruner, sampler, seed)
            for learner in LEARNERS
            for pruner in PRUNERS
            for sampler in SAMPLERS
            for seed in range(1, SEEDS + 1)
        )
    )
    table["regret"] = table["loss"] - table.groupby("objective")["loss"].transform("min")
    means = table.pivot_table(["regret", "trials"], ["objective", "pruner"], "sampler")
    print(means.to_string(float_format="{:.3g}".format))
    for pruner, own in table.groupby("pruner"):
        print(f"{pruner}: over TPE {ratio(own, 'TPE')}")


if __name__ == "__main__":
    main()
