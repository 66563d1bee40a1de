"""The local search on a sample of the model."""

import numpy as np
import pytest

from tests.handmade import searched, settings_of
from tests.helpers import PLANE
from tuning.tuner.from_history import cost_model
from tuning.tuner.policy import Policy
from tuning.tuner.samplers import thompson


@pytest.mark.parametrize(("share", "proposed"), [(0, "a"), (1, "b")])
def test_a_search_without_the_incumbents_choice_finds_the_best_other_branch(share, proposed):
    offsets, best_x = {"a": 0, "b": 1, "c": 2}, {"a": 0.2, "b": 0.7, "c": 0.5}
    tried = [{"kind": kind, "x": k / 20} for kind in offsets for k in range(21)]
    costs = [offsets[x["kind"]] + (x["x"] - best_x[x["kind"]]) ** 2 for x in tried]
    settings = settings_of({"kind": list(offsets), "x": PLANE["x"]})
    model = cost_model(settings, searched(tried, costs), Policy())
    rng, ranked = np.random.default_rng(0), model.points[model.best_rows]
    rankings = thompson.rankings(
        model.encoder, model.samples(rng, 20), ranked, rng, 20, share, Policy()
    )
    found = [settings.space.decode(ranking[0].tolist()) for ranking in rankings]
    assert {x["kind"] for x in found} == {proposed}
    assert [x["x"] for x in found] == pytest.approx([best_x[proposed]] * 20, abs=0.1)


def test_the_local_search_descends():
    """No trial lies near the sample's minimum, so only the moves can get there."""
    settings = settings_of(dict.fromkeys("abcdef", PLANE["x"]))
    tried = [dict.fromkeys("abcdef", k / 100) for k in range(10)]
    model = cost_model(settings, searched(tried), Policy())

    def bowl(points):
        return ((points - 0.8) ** 2).sum(axis=1).reshape(40, -1)

    def distances(moves):
        policy = Policy(moves=moves)
        rng, ranked = np.random.default_rng(0), model.points[model.best_rows]
        rankings = np.array(
            list(thompson.rankings(model.encoder, bowl, ranked, rng, 40, 0, policy))
        )
        return np.linalg.norm(rankings - 0.8, axis=2)

    moved, halfway, started = distances(8), distances(4), distances(0)
    assert (np.diff(moved, axis=1) >= -1e-12).all()  # each ranking goes from the lowest
    assert (moved[:, 0] <= halfway[:, 0]).all() and (halfway[:, 0] < started[:, 0]).all()
    assert moved[:, 0].mean() < started[:, 0].mean() / 4
