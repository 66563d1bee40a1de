"""What a scenario of the suite is."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Values = Mapping[str, Any]

FIRST_TEST_INSTANCE, TEST_INSTANCES = 1_000, 200


@dataclass(frozen=True)
class Scenario:
    """An instance is a number, from which `cost` generates it."""

    cost: Callable[[Values, int, int], float]
    space: Mapping[str, Any]
    instances: int
    aggregate: str = "mean"

    @property
    def definition(self) -> dict[str, Any]:
        """The arguments of `tuning.tune`."""
        return {
            "target": self.cost,
            "space": self.space,
            "instances": list(range(self.instances)),
            "aggregate": self.aggregate,
        }

    def score(self, values: Values, runs: int = TEST_INSTANCES) -> float:
        """The mean cost on other instances; if it is scale-free, the mean of its logarithm."""
        others = range(FIRST_TEST_INSTANCE, FIRST_TEST_INSTANCE + runs)
        costs = [self.cost(values, k, random.Random(k).randrange(2**31)) for k in others]
        return float(np.mean(costs if self.aggregate == "mean" else np.log(costs)))


def between(low: float, high: float, when: str = "", *, log: bool = False) -> dict[str, Any]:
    return {"low": low, "high": high, "log": log} | ({"when": when} if when else {})


def one_of(*choices: object, when: str = "") -> dict[str, Any]:
    return {"choices": list(choices)} | ({"when": when} if when else {})
