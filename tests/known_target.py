"""A target that is conditional and maximised, and whose every value is known."""

import math
import random

SPACE = {
    "kernel": ["linear", "poly", "rbf"],
    "C": {"low": 0.01, "high": 1000.0, "log": True},
    "gamma": {"low": 1e-4, "high": 1.0, "log": True, "when": "kernel == 'rbf'"},
    "degree": {"low": 2, "high": 5, "integer": True, "when": "kernel == 'poly'"},
}
BASELINE = {"kernel": "linear", "C": 1.0}
OFFSETS = {"iris": 0.0, "wine": -0.2}  # by instance
MAX_C = 100  # above it, a run fails


def truth(values):
    """The mean over the instances. It is highest for rbf, with C = 10 and gamma = 0.01."""
    value = -0.1 - 0.01 * (math.log10(values["C"]) - 1) ** 2
    if values["kernel"] == "rbf":
        return value + 0.93 - 0.02 * (math.log10(values["gamma"]) + 2) ** 2
    if values["kernel"] == "poly":
        return value + 0.86 - 0.01 * (values["degree"] - 3) ** 2
    return value + 0.7


def accuracy(values, instance, seed):
    if values["C"] > MAX_C:
        raise ValueError("it does not converge")
    return truth(values) + 0.1 + OFFSETS[instance] + random.Random(f"{seed}{values}").gauss(0, 0.01)


STUDY = {
    "name": "svm",
    "target": accuracy,
    "space": SPACE,
    "baseline": BASELINE,
    "instances": list(OFFSETS),
    "maximize": True,
    "on_failure": "reject",
    "budget": 500,
    "validation_seeds": 30,
}
