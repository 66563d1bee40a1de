import itertools

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tuning
from tuning.tuner.model.front import is_undominated, well_spread

POINTS = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), min_size=1, max_size=25)


@given(POINTS)
def test_the_undominated_are_those_that_no_other_point_beats(points):
    kept = np.array(points)[is_undominated(np.array(points, float))].tolist()
    distinct = set(points)
    beaten = {a for a in distinct for b in distinct - {a} if b[0] <= a[0] and b[1] <= a[1]}
    assert sorted(map(tuple, kept)) == sorted(distinct - beaten)


@pytest.mark.parametrize("seed", range(5))
def test_the_spread_points_dominate_the_largest_area(seed):
    rng = np.random.default_rng(seed)
    front = np.column_stack([np.sort(rng.random(9)), -np.sort(rng.random(9))])

    def area(rows):
        cost, measure = front[list(rows)].T
        return -np.diff(measure) @ (front[0, 0] + 1.5 * np.ptp(front[:, 0]) - cost[1:])

    best = max(([0, *others] for others in itertools.combinations(range(1, 9), 4)), key=area)
    assert well_spread(front, 5, 1.5) == best
    assert well_spread(front, 1, 1.5) == [0]


def test_a_plain_study_spreads_over_three_objectives_in_either_direction():
    """The front is the part of the unit sphere where `excess` is 0."""

    def objective(trial):
        a, b = (trial.suggest_float(name, 0, np.pi / 2) for name in "ab")
        radius = 1 + trial.suggest_float("excess", 0, 1)
        x, y, z = np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)
        return radius * x, -radius * y, radius * z

    directions = ["minimize", "maximize", "minimize"]
    study = optuna.create_study(directions=directions, sampler=tuning.ModelSampler(seed=1))
    study.optimize(objective, n_trials=50)
    near = np.abs([x.values for x in study.trials[10:] if x.params["excess"] < 0.15])
    assert len(near) >= 20  # random search would have six
    assert (near.max(axis=0) > 0.8).all() and (near.min(axis=1) > 0.2).sum() >= 3
