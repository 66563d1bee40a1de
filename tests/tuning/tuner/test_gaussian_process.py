"""The Gaussian process, and the features that it sees."""

import numpy as np
import pytest
from scipy.optimize import check_grad

from studies.benchmarks import synthetic
from tests.helpers import PLANE
from tuning.core.space.table import read_space
from tuning.tuner.model.features import Encoder
from tuning.tuner.model.gaussian_process import GaussianProcess
from tuning.tuner.policy import Policy


@pytest.mark.parametrize("start", [None, {"x": 0.9, "y": 0.2, "c": "b"}])
def test_the_gaussian_process_has_the_right_gradient_and_draws_from_its_posterior(start):
    rng = np.random.default_rng(0)
    encoder = Encoder(read_space(PLANE | {"c": ["a", "b", "c"]}), Policy(), start)
    x, points = encoder.snapped(rng.random((80, 3))), encoder.snapped(rng.random((30, 3)))
    noisy = np.sin(5 * x[:, 0]) + rng.normal(0, 0.2, 80)
    groups, new = (encoder.input_groups, encoder.basis_groups), encoder.features(points)
    process = GaussianProcess(encoder.features(x), groups, noisy, 0.0, [np.eye(80)], Policy())
    errors = process.mean(new) - np.sin(5 * points[:, 0])
    deviation = np.sqrt(process.covariance(new).diagonal())
    assert np.abs(errors).mean() < 0.1
    assert np.abs(errors / deviation).max() < 3

    many = encoder.features(np.tile(points, (20, 1)))
    draws = np.vstack([process.samples(rng, 20)(many) for _ in range(40)])
    assert draws.mean(axis=0) == pytest.approx(process.mean(new), abs=0.03)
    assert draws.std(axis=0) == pytest.approx(deviation, rel=0.3)
    loss, somewhere = process._loss, np.full(8 if start else 7, -0.5)
    assert check_grad(lambda t: loss(t)[0], lambda t: loss(t)[1], somewhere) < 1e-3


def test_the_encoder_knows_which_parameters_are_active():
    space = read_space(synthetic.SPACE)
    points, encoder = np.random.default_rng(0).random((300, 9)), Encoder(space, Policy())
    exact = encoder.points([space.decode(point) for point in points.tolist()])
    assert (np.isnan(encoder.snapped(points)) == np.isnan(exact)).all()
