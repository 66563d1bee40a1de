"""Does a Lévy flight make a better exploitation swim? Both sides are tuned alike, then tested."""

from typing import Any

import numpy as np

import bfoa
import tuning

TRAINING = [f"cec2020:rc{number}" for number in (15, 17, 19, 21, 23, 26, 29, 31)]
TEST = [f"cec2020:rc{number}" for number in (16, 18, 20, 22, 25, 28, 30, 32)]


def levy_swim(state: Any, rng: np.random.Generator) -> np.ndarray:
    """A step by Mantegna's method with the exponent 1.5, in units of the way to the best."""
    n = len(state.x)
    flight = 0.6966 * rng.standard_normal(n) / np.abs(rng.standard_normal(n)) ** (2 / 3)
    candidate: np.ndarray = state.x + state.parameters.scale * flight * (state.best - state.x)
    return candidate


LEVY = bfoa.Variant(exploit=levy_swim, parameters={"scale": 0.5})
SPACE = {
    "sb": {"low": 10, "high": 200, "log": True},
    "nc": {"low": 2, "high": 70, "log": True},
    "beta": {"low": 0.01, "high": 0.99},
}


def main(budget: int = 2000, runs: int = 30) -> tuning.Comparison:
    alike: dict[str, Any] = {"problems": TRAINING, "budget": budget, "validation_seeds": 0}
    scale = {"scale": {"low": 0.01, "high": 2.0, "log": True}}
    levy = tuning.tune(algorithm=LEVY, space=SPACE | scale, name="levy", **alike)
    plain = tuning.tune(space=SPACE, name="bfoam-ds", **alike)
    entries: dict[str, Any] = {"Lévy, tuned": levy, "BFOAM-DS, tuned": plain, "Table 1": "table-1"}
    return tuning.compare(entries, runs, problems=TEST, name="levy-test")


if __name__ == "__main__":
    print(main())
