"""Gaussian-process regression for scores that share instances and seeds.

    score = interplay(x) + Σ own effect of each parameter + quirk + Σ noises

The interplay has a Matérn 5/2 kernel. One length for each parameter scales both it and that
parameter's own effect, which is learnt from all the trials however far apart they are. The quirk
is what is particular to one configuration. A few runs cannot tell it from luck, so predictions
leave it out. Each noise has a known covariance and a fitted size.
Optuna's own process needs PyTorch, and takes the noise for equal and independent.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import Bounds, minimize

from tuning.core.history import Floats, Ints
from tuning.tuner.features import Features

FITTING_STEPS, REFITTING_STEPS = 25, 8
# The priors' medians. Sizes are shares of the scores' variance.
LENGTH, LENGTH_SD = 0.4, 1.0  # for one parameter; it grows as the cube's diagonal does
OWN, OWN_EACH = 0.5, 0.04  # the own effects: at most the first, and the second for each parameter
QUIRK = 0.01
_FOURIER_FEATURES = 128

# From the features of as many groups of points as there are draws, to each draw's values.
Draws = Callable[[Features], Floats]


class GaussianProcess:
    """Fitted on creation. `level` is its prior mean, and `start` an earlier fit's `logs`."""

    def __init__(
        self,
        features: Features,
        groups: tuple[Ints, Ints],
        targets: Floats,
        level: float,
        noises: Sequence[Floats],
        start: Sequence[float] | None = None,
    ) -> None:
        self._features, (self._place_groups, self._shape_groups) = features, groups
        self._level, self._unit = level, targets.std() or 1.0
        self._targets = (targets - level) / self._unit
        self._noises = [np.eye(len(targets)), *noises]
        self._count = count = int(self._place_groups.max()) + 1
        # Log-normal priors on the lengths, and on the sizes of the terms in the order above.
        sizes = [0.5, min(OWN, OWN_EACH * count), QUIRK, 0.3, *[0.03] * (len(noises) - 1)]
        self._prior_mean = np.log([LENGTH * np.sqrt(count)] * count + sizes)
        self._prior_sd = np.array([LENGTH_SD] * count + [1.0, 1.0, 1.5] + [2.0] * len(noises))
        fitted = minimize(
            self._loss,
            self._prior_mean if start is None else np.array(start),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(self._prior_mean - 7, self._prior_mean + 7),
            options={"maxfun": FITTING_STEPS if start is None else REFITTING_STEPS, "ftol": 1e-4},
        )
        self.logs: list[float] = np.round(fitted.x, 3).tolist()
        self._adopt(np.array(self.logs))

    def _adopt(self, logs: Floats) -> tuple[Floats, Floats]:
        """Return the interplay's covariance, and its slope with respect to a log-length."""
        self.lengths, sizes = np.split(np.exp(logs), [self._count])
        self._interplay, self._own, self._sizes = sizes[0], sizes[1], sizes[2:]
        self._places, self._shapes = self._scaled(self._features)
        distance = _distance(self._places, self._places)
        decay = self._interplay * np.exp(-distance)
        slope = decay * (1 + distance)
        interplay = slope + decay * distance**2 / 3
        self._noise = sum(size * x for size, x in zip(self._sizes, self._noises, strict=True))
        covariance = interplay + self._shapes @ self._shapes.T + self._noise
        self._factor = cholesky(covariance, lower=True, check_finite=False)
        self._weights = cho_solve((self._factor, True), self._targets, check_finite=False)
        return interplay, slope / 3

    def _loss(self, logs: Floats) -> tuple[float, Floats]:
        """The negative log posterior of the hyperparameters, and its gradient."""
        interplay, slope = self._adopt(logs)
        misfit = self._inverse() - np.outer(self._weights, self._weights)
        slope *= misfit
        places, shapes = self._places, self._shapes
        by_place = slope.sum(axis=1) @ places**2 - (places * (slope @ places)).sum(axis=0)
        by_shape = (shapes * (misfit @ shapes)).sum(axis=0)
        by_length = np.bincount(self._place_groups, by_place) - np.bincount(
            self._shape_groups, by_shape
        )
        by_noise = [
            size * np.vdot(misfit, x) for size, x in zip(self._sizes, self._noises, strict=True)
        ]
        gradient = np.append(
            by_length, np.array([np.vdot(misfit, interplay), by_shape.sum(), *by_noise]) / 2
        )
        surprise = (logs - self._prior_mean) / self._prior_sd
        fit = self._targets @ self._weights / 2 + np.log(self._factor.diagonal()).sum()
        return fit + surprise @ surprise / 2, gradient + surprise / self._prior_sd

    def _inverse(self) -> Floats:
        lower = lapack.dpotri(self._factor, lower=True)[0]
        return np.asarray(lower + np.tril(lower, -1).T)

    def _scaled(self, features: Features) -> Features:
        return Features(
            features.places * (np.sqrt(5) / self.lengths[self._place_groups]),
            features.shapes * (np.sqrt(self._own) / self.lengths[self._shape_groups]),
        )

    def _covariance(self, left: Features, right: Features) -> Floats:
        distance = _distance(left.places, right.places)
        interplay = self._interplay * (1 + distance + distance**2 / 3) * np.exp(-distance)
        return np.asarray(interplay + left.shapes @ right.shapes.T)

    def _with_data(self, scaled: Features) -> Floats:
        return self._covariance(scaled, Features(self._places, self._shapes))

    def mean(self, features: Features) -> Floats:
        cross = self._with_data(self._scaled(features))
        return np.asarray(self._level + self._unit * (cross @ self._weights))

    def covariance(self, features: Features) -> Floats:
        """Of the noise-free values at distinct points."""
        scaled = self._scaled(features)
        cross = self._with_data(scaled)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        return np.asarray(
            self._unit**2 * (self._covariance(scaled, scaled) - explained.T @ explained)
        )

    def evidence(self) -> float:
        """How well each target is predicted from the other configurations, in standard errors."""
        inverse = self._inverse()
        left_out = self._weights / inverse.diagonal()
        # With one target left out, the weights of the others shift along its column of the inverse.
        shared = (
            self._noise @ self._weights - np.einsum("ij,ij->i", self._noise, inverse) * left_out
        )
        targets = self._targets - shared
        predicted = targets - left_out
        if len(targets) < 5 or not targets.std() or not predicted.std():
            return 0.0
        return float(np.corrcoef(targets, predicted)[0, 1] * np.sqrt(len(targets)))

    def draws(self, rng: np.random.Generator, count: int, width: float) -> Draws:
        """Functions from the posterior, with its doubt multiplied by `width`.

        A draw from the prior is corrected by the data (Matheron's rule), so it can be evaluated
        anywhere. The Matérn kernel's spectrum is Student's t with five degrees of freedom.
        """
        size = _FOURIER_FEATURES
        frequencies = rng.standard_normal((self._places.shape[1], size)) / np.sqrt(
            rng.chisquare(5, size)
        )
        phases = rng.uniform(0, 2 * np.pi, size)

        def basis(scaled: Features) -> Floats:
            waves = np.cos((scaled.places @ frequencies + phases).astype(np.float32))
            return np.hstack([np.sqrt(2 * self._interplay / size) * waves, scaled.shapes])

        at_data = basis(Features(self._places, self._shapes))
        prior = rng.standard_normal((at_data.shape[1], count)) * width
        noise = np.linalg.cholesky(self._noise) @ rng.standard_normal((len(at_data), count)) * width
        weights = cho_solve((self._factor, True), self._targets[:, None] - at_data @ prior - noise)

        def evaluate(features: Features) -> Floats:
            scaled = self._scaled(features)
            terms = np.hstack([basis(scaled), self._with_data(scaled)])
            terms = terms.reshape(count, -1, terms.shape[1])
            return np.asarray(self._unit * terms @ np.vstack([prior, weights]).T[:, :, None])[
                :, :, 0
            ]

        return evaluate


def _distance(left: Floats, right: Floats) -> Floats:
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
    squares[squares < 1e-10] = 0
    return np.asarray(np.sqrt(squares, out=squares))
