"""Gaussian-process regression with known, unequal noise.

Optuna's own needs PyTorch and assumes equal noise. This one has a Matérn 5/2 kernel with a length
for each group of features, and a nugget for what is particular to one configuration.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import Bounds, minimize

from tuning.core.history import Floats, Ints

_FITTING_STEPS = 20


class GaussianProcess:
    """Fitted on creation, to targets of about unit spread."""

    def __init__(self, features: Floats, groups: Ints, targets: Floats, noise: Floats) -> None:
        self._features, self._groups = features, groups
        self._targets, self._noise = targets, noise
        count = int(groups.max()) + 1
        # Log-normal priors on the lengths, the signal, the nugget and a factor on the noise.
        self._prior_mean = np.log([0.4 * np.sqrt(count)] * count + [1.0, 0.01, 1.0])
        self._prior_sd = np.array([1.0] * count + [1.0, 1.5, 0.3])
        limits = Bounds(self._prior_mean - 6, self._prior_mean + 6)
        fitted = minimize(
            self._loss,
            self._prior_mean,
            jac=True,
            method="L-BFGS-B",
            bounds=limits,
            options={"maxfun": _FITTING_STEPS, "ftol": 1e-4},
        )
        self._adopt(fitted.x)

    def _adopt(self, logs: Floats) -> Floats:
        *lengths, self._signal, self._nugget, self._noise_factor = np.exp(logs)
        self.lengths = np.array(lengths)
        distance = self._distance(self._features, self._features)
        covariance = self._kernel(distance)
        covariance[np.diag_indices_from(covariance)] += (
            self._nugget + self._noise_factor * self._noise
        )
        self._factor = cholesky(covariance, lower=True, check_finite=False)
        self._weights = cho_solve((self._factor, True), self._targets, check_finite=False)
        return distance

    def _loss(self, logs: Floats) -> tuple[float, Floats]:
        """The negative log posterior of the hyperparameters, and its gradient."""
        distance = self._adopt(logs)
        lower = lapack.dpotri(self._factor, lower=True)[0]
        slope = lower + np.tril(lower, -1).T - np.outer(self._weights, self._weights)

        decay = slope * self._signal * (1 + distance) * np.exp(-distance) * 5 / 3
        scaled = self._features / self.lengths[self._groups]
        by_feature = decay.sum(axis=1) @ scaled**2 - (scaled * (decay @ scaled)).sum(axis=0)
        gradient = np.append(
            np.bincount(self._groups, by_feature),
            [
                (slope * self._kernel(distance)).sum() / 2,
                slope.trace() * self._nugget / 2,
                slope.diagonal() @ self._noise * self._noise_factor / 2,
            ],
        )
        surprise = (logs - self._prior_mean) / self._prior_sd
        fit = self._targets @ self._weights / 2 + np.log(self._factor.diagonal()).sum()
        return fit + surprise @ surprise / 2, gradient + surprise / self._prior_sd

    def _distance(self, left: Floats, right: Floats) -> Floats:
        scale = np.sqrt(5) / self.lengths[self._groups]
        left, right = left * scale, right * scale
        squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
        return np.asarray(np.sqrt(np.where(squares > 1e-11, squares, 0)))

    def _kernel(self, distance: Floats) -> Floats:
        return np.asarray(self._signal * (1 + distance + distance**2 / 3) * np.exp(-distance))

    def _covariance(self, left: Floats, right: Floats) -> Floats:
        distance = self._distance(left, right)
        return np.asarray(self._kernel(distance) + self._nugget * (distance == 0))

    def mean(self, features: Floats) -> Floats:
        return self._covariance(features, self._features) @ self._weights

    def posterior(self, features: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of the noise-free values at distinct points."""
        cross = self._covariance(features, self._features)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        return cross @ self._weights, self._covariance(features, features) - explained.T @ explained
