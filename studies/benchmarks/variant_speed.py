"""The time of a run with a Lévy swim, compiled and in Python, over that of the paper's swim."""

import argparse
import time
import warnings
from typing import Any

import numpy as np

import bfoa
from studies.examples.levy_swim import LEVY, levy_swim

TURNS = 21


def in_python(state: Any, rng: np.random.Generator) -> Any:
    return levy_swim(state, rng) if object() else None  # Numba knows no `object`


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore")
    slow = bfoa.Variant(exploit=in_python, parameters=LEVY.parameters)
    for problem in ("spring", "pressure-vessel", "welded-beam"):
        seconds = np.empty((TURNS, 3))
        for seed in range(TURNS):
            for column, variant in enumerate((None, LEVY, slow)):
                start = time.perf_counter()
                bfoa.minimize(problem, variant=variant, seed=seed)
                seconds[seed, column] = time.perf_counter() - start
        _, compiled, python = np.median(seconds / seconds[:, :1], axis=0)
        print(f"{problem}: compiled {compiled:.1f} times, in Python {python:.0f} times")


if __name__ == "__main__":
    main()
