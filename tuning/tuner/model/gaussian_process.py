"""This is Gaussian-process regression for scores whose noise is correlated.

The n targets y are standardised, and modelled as y = f(x) + noise with

    k(x, x′) = a · m(r) + b · Σⱼ φⱼ(x)ᵀ φⱼ(x′) / ℓⱼ²      r² = Σⱼ |uⱼ(x) − uⱼ(x′)|² / ℓⱼ²
    m(r)     = (1 + √5 r + 5 r² / 3) exp(−√5 r)
    Cov(noise) = s₀ I + Σᵢ sᵢ Nᵢ
    E f(x)   = w · (D(x) − the mean of D over the n points)

where j runs over the d tuned parameters, and `features` makes the kernel inputs u (n × inputs) and
the basis features φ (n × basis).

- The first term of k is the interaction kernel, a Matérn 5/2.
- The second holds the additive main effects. Each is learnt from all the trials, however far apart
  they are in the other parameters.
- s₀ is the nugget: what is particular to one configuration. A few runs cannot tell it from luck,
  so it counts as noise and predictions leave it out.
- Each Nᵢ (n × n) is a known pattern of covariance, whose size sᵢ is fitted.
- D holds the trends, such as the distance from the baseline, and w the trust in each: for that
  one, how much worse it is to be far from the baseline. Without any, there is no such term.

The log-hyperparameters are log (ℓ₁ … ℓ_d, a, b, s₀, s₁ …, w), set to their posterior mode under
normal priors. Optuna's own process is not used, as it needs PyTorch and takes the noise as
independent.

Equations are numbered as in Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import Bounds, minimize

from tuning.core.runs import Floats, Ints
from tuning.tuner.model.features import Features
from tuning.tuner.policy import Policy

MAX_LOG_DISTANCE = 7  # from the prior's median, which keeps the covariance well conditioned

# For m posterior samples: from the features of m equal groups of points, one after the other, to
# each sample's values on its own group (m × points).
Samples = Callable[[Features], Floats]


class GaussianProcess:
    """It is fitted when it is made.

    Args:
        features: Of the n points.
        groups: The parameter j that each column belongs to, in the inputs and in the basis.
        targets: The n values.
        prior_mean: The prediction far from all points.
        noises: The patterns Nᵢ. The first is the noise of the runs themselves.
        policy: It has the priors.
        start: The `log_hyperparameters` of an earlier fit, to go on from. It may have had a w.
        smooth: The parameters j along which f is taken to change only slowly.
    """

    def __init__(
        self,
        features: Features,
        groups: tuple[Ints, Ints],
        targets: Floats,
        prior_mean: float,
        noises: Sequence[Floats],
        policy: Policy,
        start: Sequence[float] | None = None,
        smooth: Sequence[int] = (),
    ) -> None:
        self._features, (self._input_groups, self._basis_groups) = features, groups
        self._policy = policy
        self._prior_mean, self._unit = prior_mean, targets.std() or 1.0
        self._standardised = (targets - prior_mean) / self._unit
        self._mean_trends = features.trends.mean(axis=0)
        self._patterns = [np.eye(len(targets)), *noises]
        self._dimensions = int(self._input_groups.max()) + 1
        trusts = len(self._mean_trends)
        self._centres, self._widths = _priors(self._dimensions, len(noises), smooth, trusts, policy)
        fitted = minimize(
            self._loss,
            self._centres if start is None else np.array(start[: len(self._centres)]),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(self._centres - MAX_LOG_DISTANCE, self._centres + MAX_LOG_DISTANCE),
            options={
                "maxfun": policy.fit_evaluations if start is None else policy.refit_evaluations,
                "ftol": 1e-4,
            },
        )
        # Rounded, so that the journal stores exactly what the next round starts from.
        self.log_hyperparameters: list[float] = np.round(fitted.x, 3).tolist()
        self._condition(np.array(self.log_hyperparameters))

    def _condition(self, log_hyperparameters: Floats) -> tuple[Floats, Floats]:
        """Factor the targets' covariance K, and solve α = K⁻¹ y (Algorithm 2.1).

        Return the interaction kernel at the data, and the factor by which its derivative with
        respect to log ℓⱼ multiplies the scaled squared distance in parameter j.
        """
        ends = [self._dimensions, len(log_hyperparameters) - len(self._mean_trends)]
        self._length_scales, sizes, self._trust = np.split(np.exp(log_hyperparameters), ends)
        self._targets = self._standardised - self._trend(self._features)
        self._interaction, self._main_effect, self._noise_sizes = sizes[0], sizes[1], sizes[2:]
        self._data = self._scaled(self._features)
        distance = _distance(self._data.inputs, self._data.inputs)
        decay = self._interaction * np.exp(-distance)
        slope = decay * (1 + distance)
        interaction = slope + decay * distance**2 / 3
        self._noise = sum(
            size * pattern for size, pattern in zip(self._noise_sizes, self._patterns, strict=True)
        )
        covariance = interaction + self._data.basis @ self._data.basis.T + self._noise
        self._factor = cholesky(covariance, lower=True, check_finite=False)
        self._alpha = cho_solve((self._factor, True), self._targets, check_finite=False)
        return interaction, slope / 3

    def _trend(self, features: Features) -> Floats:
        """E f. The rest of the process is fitted to what this leaves of the targets."""
        return np.asarray((features.trends - self._mean_trends) @ self._trust)

    def _loss(self, log_hyperparameters: Floats) -> tuple[float, Floats]:
        """The negative log posterior of the hyperparameters, up to a constant, and its gradient."""
        gradient = self._likelihood_gradient(*self._condition(log_hyperparameters))
        z = (log_hyperparameters - self._centres) / self._widths
        return self._negative_log_likelihood() + float(z @ z) / 2, gradient + z / self._widths

    def _negative_log_likelihood(self) -> float:
        """yᵀ α / 2 + log |K| / 2 (Eq. 5.8)."""
        return float(self._targets @ self._alpha / 2 + np.log(self._factor.diagonal()).sum())

    def _likelihood_gradient(self, interaction: Floats, slope: Floats) -> Floats:
        """tr(W ∂K/∂θ) / 2 for each log-hyperparameter θ, where W = K⁻¹ − α αᵀ (Eq. 5.9)."""
        w = self._inverse() - np.outer(self._alpha, self._alpha)
        inputs, basis, trends = self._data
        slope *= w
        # Σ slope[p, q] (u[p] − u[q])² / 2 for each column u, without an n × n × columns array.
        by_input = slope.sum(axis=1) @ inputs**2 - (inputs * (slope @ inputs)).sum(axis=0)
        by_basis = (basis * (w @ basis)).sum(axis=0)
        by_length_scale = np.bincount(self._input_groups, by_input) - np.bincount(
            self._basis_groups, by_basis
        )
        by_noise = [
            size * np.vdot(w, pattern)
            for size, pattern in zip(self._noise_sizes, self._patterns, strict=True)
        ]
        by_size = np.array([np.vdot(w, interaction), by_basis.sum(), *by_noise]) / 2
        by_trust = -self._trust * (self._alpha @ (trends - self._mean_trends))
        return np.concatenate([by_length_scale, by_size, by_trust])

    def _inverse(self) -> Floats:
        lower = lapack.dpotri(self._factor, lower=True)[0]
        return np.asarray(lower + np.tril(lower, -1).T)

    def _scaled(self, features: Features) -> Features:
        """Then a distance between inputs is √5 r, and a product of bases the additive term."""
        return Features(
            features.inputs * (np.sqrt(5) / self._length_scales[self._input_groups]),
            features.basis * (np.sqrt(self._main_effect) / self._length_scales[self._basis_groups]),
            features.trends,
        )

    def _kernel(self, left: Features, right: Features) -> Floats:
        """k between two sets of scaled features (the Matérn term is Eq. 4.17)."""
        distance = _distance(left.inputs, right.inputs)
        interaction = self._interaction * (1 + distance + distance**2 / 3) * np.exp(-distance)
        return np.asarray(interaction + left.basis @ right.basis.T)

    def mean(self, features: Features) -> Floats:
        """The posterior mean of f (Eq. 2.23)."""
        cross = self._kernel(self._scaled(features), self._data)
        standardised = self._trend(features) + cross @ self._alpha
        return np.asarray(self._prior_mean + self._unit * standardised)

    def covariance(self, features: Features) -> Floats:
        """The posterior covariance of f (Eq. 2.24)."""
        scaled = self._scaled(features)
        cross = self._kernel(scaled, self._data)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        return np.asarray(self._unit**2 * (self._kernel(scaled, scaled) - explained.T @ explained))

    def leave_one_out_score(self) -> float:
        """How well the targets are predicted from each other, in standard errors.

        It is √n times the correlation of the targets with their leave-one-out means (Eq. 5.12).
        """
        targets, predicted = self._left_out()
        if len(targets) < 5 or not targets.std() or not predicted.std():
            return 0.0
        return float(np.corrcoef(targets, predicted)[0, 1] * np.sqrt(len(targets)))

    def leave_one_out_means(self) -> Floats:
        """For each target, the posterior mean of f at its point, given only the other targets."""
        return np.asarray(self._prior_mean + self._unit * self._left_out()[1])

    def _left_out(self) -> tuple[Floats, Floats]:
        """The standardised targets, and each one's prediction from the others.

        The noise that trials share is taken off both, as predicting that shows no skill.
        """
        inverse = self._inverse()
        residuals = self._alpha / inverse.diagonal()
        # With one target left out, the others' α shift along its column of the inverse.
        shared = self._noise @ self._alpha - np.einsum("ij,ij->i", self._noise, inverse) * residuals
        targets = self._standardised - shared
        return targets, targets - residuals

    def samples(self, rng: np.random.Generator, count: int) -> Samples:
        """Functions from the posterior.

        A sample of the prior is corrected by the data, so it can be evaluated anywhere (Matheron's
        rule; Wilson et al., 2020). The prior is made of random Fourier features, whose frequencies
        follow the Matérn kernel's spectrum: Student's t with five degrees of freedom. The values
        leave out `prior_mean`, which changes no ranking.
        """
        size = self._policy.fourier_features
        frequencies = rng.standard_normal((self._data.inputs.shape[1], size)) / np.sqrt(
            rng.chisquare(5, size)
        )
        phases = rng.uniform(0, 2 * np.pi, size)

        def prior_basis(scaled: Features) -> Floats:
            waves = np.cos((scaled.inputs @ frequencies + phases).astype(np.float32))
            return np.hstack([np.sqrt(2 * self._interaction / size) * waves, scaled.basis])

        at_data = prior_basis(self._data)
        prior = rng.standard_normal((at_data.shape[1], count))
        noise = np.linalg.cholesky(self._noise) @ rng.standard_normal((len(at_data), count))
        update = cho_solve((self._factor, True), self._targets[:, None] - at_data @ prior - noise)

        def evaluate(features: Features) -> Floats:
            scaled = self._scaled(features)
            terms = np.hstack([prior_basis(scaled), self._kernel(scaled, self._data)])
            terms = terms.reshape(count, -1, terms.shape[1])  # samples × points × terms
            weights = np.vstack([prior, update]).T[:, :, None]  # samples × terms × 1
            trend = self._unit * self._trend(features).reshape(count, -1)
            return np.asarray((self._unit * terms @ weights)[:, :, 0] + trend)

        return evaluate


def _priors(
    dimensions: int, noises: int, smooth: Sequence[int], trusts: int, policy: Policy
) -> tuple[Floats, Floats]:
    """The means and standard deviations of the log-hyperparameters."""
    lengths = [
        policy.smooth_length_scale if j in smooth else policy.length_scale
        for j in range(dimensions)
    ]
    priors = [
        *[(median * np.sqrt(dimensions), width) for median, width in lengths],
        policy.interaction,
        (policy.main_effect[0] * min(dimensions, policy.max_main_effects), policy.main_effect[1]),
        policy.nugget,
        policy.run_noise,
        *[policy.shared_noise] * (noises - 1),
        *[policy.trust] * trusts,
    ]
    return np.log([median for median, _ in priors]), np.array([width for _, width in priors])


def _distance(left: Floats, right: Floats) -> Floats:
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
    squares[squares < 1e-10] = 0  # rounding can leave a point a negative distance from itself
    return np.asarray(np.sqrt(squares, out=squares))
