"""A target that carries 200 MB."""

import time
from collections.abc import Mapping

import numpy as np

TABLE = np.random.default_rng(0).random(25_000_000)


def cost(values: Mapping[str, float], instance: None, seed: int) -> float:
    time.sleep(0.01)
    return float((values["x"] - 0.3) ** 2 + TABLE[seed % len(TABLE)])
