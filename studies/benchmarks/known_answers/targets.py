"""The targets. Each is a function and, when this file is run, a program too.

All have the parameters x, from 0 to 1, and mode, "safe" or "bold". The instances repeat in sets of
twenty, so the test instances are like the others. It imports little, to start quickly.
"""

import sys
from zlib import crc32

SET = 20
ODD_ONE = 7  # the instance of each set that is unlike the others
DISASTER, DISASTER_RATE = 1000.0, 1 / SET
INFINITY = float("inf")
NEEDLE = 0.8  # the x that the user supplies, and whose neighbours give no hint of it


def usual_cost(target: str, x: float, mode: str, instance: int) -> float:
    """The mean cost of a run that is no disaster."""
    is_odd_one = instance % SET == ODD_ONE
    if target == "no effect":
        return 10.0
    if target == "needle" and (x, mode) == (NEEDLE, "safe"):
        return 2.0
    if target == "on the limit":
        return 30 - size(x) / 5 + (4 if mode == "bold" else 0)
    if target == "disasters":
        return (10 + 20 * (x - 0.3) ** 2) * (0.4 if mode == "bold" else 1)
    if target == "failing instance":
        return INFINITY if is_odd_one and x < 0.5 else 5 + 20 * x
    if target == "unlike scales" and is_odd_one:
        return 500 * (1 + 4 * (x - 0.8) ** 2)
    if target == "unlike scales":
        return 1 + 4 * (x - 0.3) ** 2
    return 10 + 40 * (x - 0.3) ** 2 + (4 if mode == "bold" else 0)


def mean_cost(target: str, x: float, mode: str, instance: int) -> float:
    usual = usual_cost(target, x, mode, instance)
    if target == "disasters" and mode == "bold":
        return DISASTER_RATE * DISASTER + (1 - DISASTER_RATE) * usual
    return usual


def cost(target: str, x: float, mode: str, instance: int, seed: int) -> float:
    """A seed of 0 gives the deterministic form, whose disasters all happen on one instance."""
    noise, is_unlucky = 1.0, instance % SET == ODD_ONE
    if seed:
        noise = 0.9 + 0.2 * _uniform("noise", x, mode, seed)
        is_unlucky = _uniform("luck", x, mode, seed) < DISASTER_RATE
    if target == "disasters" and mode == "bold" and is_unlucky:
        return DISASTER
    return noise * usual_cost(target, x, mode, instance)


def size(x: float) -> int:
    """A measure without noise, which rises in steps."""
    return 10 * int(10 * x)


def mean_load(x: float) -> float:
    """A measure to limit."""
    return 1 - x


def load(features: str, values: list[str]) -> float:
    x, _, _, seed, *_ = values
    noise = 1 if "deterministic" in features else 0.9 + 0.2 * _uniform("load", x, seed)
    return noise * mean_load(float(x))


def _uniform(*key: object) -> float:
    return pow(crc32(repr(key).encode()) + 2, 5, 2**31 - 1) / 2**31  # a checksum alone is linear


def reported(target: str, features: str, values: list[str]) -> float:
    """What a run reports. `values` are x, mode, instance, seed and perhaps the bound."""
    x, mode, instance, seed, *bound = values
    value = cost(
        target, float(x), mode, int(instance), 0 if "deterministic" in features else int(seed)
    )
    if value == INFINITY and "reject" in features:
        raise ValueError("this instance cannot be solved")
    if bound and value < INFINITY:
        value = min(value, float(bound[0]))
    return -value if "maximize" in features else value


if __name__ == "__main__":
    print("size", size(float(sys.argv[3])))
    print("load", load(sys.argv[2], sys.argv[3:]))
    print(reported(sys.argv[1], sys.argv[2], sys.argv[3:]))
