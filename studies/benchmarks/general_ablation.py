"""What each extension is worth to a tuned design: the log-error without it, less that with it."""

import argparse
import dataclasses

import joblib
import numpy as np

import bfoa
from bfoa.config import EXTENSIONS
from tuning.check.statistics import t_test
from tuning.core.runs import Floats
from tuning.targets.foraging.costs import Normalisation

TUNED_ON = [*(f"cec2006:g{k:02}" for k in range(1, 24, 2)), "P01", "P02", "P03"]


def log_errors(name: str, config: bfoa.Config, seeds: int) -> Floats:
    problem = bfoa.get_problem(name)
    normalisation = Normalisation.from_optimum(problem.optimum or 0.0, problem.maximize)
    results = (bfoa.minimize(problem, config, seed=seed) for seed in range(seeds))
    return np.array([normalisation.log_error(each.f, each.violation) for each in results])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("export", help="a best.json")
    parser.add_argument("--seeds", type=int, default=40)
    options = parser.parse_args()
    tuned = bfoa.Config.load(options.export)

    def costs(config: bfoa.Config) -> Floats:
        tasks = (joblib.delayed(log_errors)(name, config, options.seeds) for name in TUNED_ON)
        return np.array(joblib.Parallel(-1)(tasks))

    whole = costs(tuned)
    print(f"the design: {whole.mean():.2f}")
    for name in EXTENSIONS:
        if (off := getattr(bfoa.Config(), name)) != getattr(tuned, name):
            losses = costs(dataclasses.replace(tuned, **{name: off})) - whole
            mean, interval, _ = t_test(list(losses))
            print(f"without {name}: {mean:+.2f}", np.round(interval or (), 2))


if __name__ == "__main__":
    main()
