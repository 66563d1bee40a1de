"""The cost of one run of BFOAM-DS or MBFOA, under each objective (docs/statistics.md)."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import bfoa

# By default, a feasible run's error counts from 1e-8 to 10², the usual targets of BBOB.
PRECISION, CEILING = 1e-8, 2.0
WORST = 4.0  # an infeasible run costs from 3 to this, so more than any feasible one
FAILURE_PENALTY = 10  # × max_evals, the usual PAR10


class Normalisation(NamedTuple):
    """The value that errors are measured from, and the size of an error of 1."""

    reference: float
    scale: float
    maximize: bool
    is_optimum: bool
    precision: float

    @classmethod
    def from_optimum(cls, optimum: float, maximize: bool, precision: float = PRECISION) -> Self:
        return cls(optimum, abs(optimum) or 1.0, maximize, is_optimum=True, precision=precision)

    @classmethod
    def from_pilots(
        cls, pilots: Mapping[str, NDArray[np.float64]], maximize: bool, precision: float = PRECISION
    ) -> Self:
        """The best of the pilot runs stands in for an unknown optimum."""
        values = pilots["f"][pilots["violation"] == np.nanmin(pilots["violation"])]
        values, early = (x[np.isfinite(x)] for x in (values, pilots["early_f"]))
        best = 0.0
        if len(values):
            best = float(values.max() if maximize else values.min())
        # Near an optimum of 0, |f| says nothing of the problem's scale; the way down to it does.
        progress = abs(float(np.median(early)) - best) if len(early) else 0.0
        return cls(
            best, max(abs(best), progress) or 1.0, maximize, is_optimum=False, precision=precision
        )

    def log_error(self, f: float, violation: float) -> float:
        if violation > 0:
            return WORST if math.isinf(violation) else 3 + violation / (1 + violation)
        error = (self.reference - f if self.maximize else f - self.reference) / self.scale
        if self.is_optimum:
            return min(math.log10(max(error, self.precision)), CEILING)
        # Beating the pilots must keep counting, so the scale is mirrored below the floor.
        decades = min(math.log10(1 + abs(error) / self.precision), CEILING - self.floor)
        return self.floor + math.copysign(decades, error)

    @property
    def floor(self) -> float:
        return math.log10(self.precision)


def cost(
    objective: str, result: bfoa.Result, normalisation: Normalisation, max_evals: int
) -> float:
    if objective == "success-rate":
        return float(result.evaluations_to_success is None)
    if objective == "evaluations-to-success":
        return float(result.evaluations_to_success or FAILURE_PENALTY * max_evals)
    if objective == "anytime":
        return anytime_log_error(result, normalisation, max_evals)
    return normalisation.log_error(result.f, result.violation)


def anytime_log_error(result: bfoa.Result, normalisation: Normalisation, max_evals: int) -> float:
    """The mean of e(n) over ln n, for n from 1 to N = max_evals.

    ∫ e(n) d ln n / ln N,  where e(n) is the log-error of the best of the first ⌊n⌋ evaluations
    """
    rows = result.history.tolist()
    errors = [WORST, *(normalisation.log_error(f, violation) for _, f, violation in rows)]
    spans = np.diff(np.log([1, *result.history["evaluations"], max_evals]))
    return float(spans @ errors / spans.sum()) if max_evals > 1 else errors[-1]


def name(objective: str, *, has_optima: bool) -> str:
    if objective == "anytime":
        return f"anytime {name('log-error', has_optima=has_optima)}"
    if not has_optima:
        return "log-gap to the pilot runs"
    return "failure rate" if objective == "success-rate" else objective
