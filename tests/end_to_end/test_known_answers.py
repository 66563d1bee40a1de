"""A small part of `studies.benchmarks.known_answers`, with every feature at least once."""

import pytest

from studies.benchmarks.known_answers import targets
from studies.benchmarks.known_answers.answers import FEATURES, TARGETS, answer

pytestmark = pytest.mark.slow

CASES = [
    ("bowl", "reuse", "command"),
    ("disasters", "capping", "test instances"),
    ("disasters", "maximize", "deterministic"),
    ("disasters", "scale-free", "capping"),
    ("failing instance", "reject", "two jobs"),
    ("failing instance", "capping", "reuse"),
    ("failing instance", "deterministic", "scale-free"),
    ("no effect", "deterministic", "maximize"),
    ("unlike scales", "capping", "deterministic"),
    ("unlike scales", "scale-free", "test instances"),
    ("bowl", "capping", "constraints"),
    ("disasters", "deterministic", "constraints"),
    ("needle", "maximize", "test instances"),
    ("on the limit", "scale-free", "reuse"),
    ("front", "maximize", "constraints"),
    ("front", "command", "deterministic"),
]


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)), ids=list(map(", ".join, CASES)))
def test_the_pick_and_the_verdict_are_right(seed, case):
    found = answer(case[0], case[1:], seed)
    assert found.is_right_pick, found
    assert not found.is_false_verdict, found


def test_every_target_and_feature_is_among_the_cases():
    assert {word for case in CASES for word in case} == {*TARGETS, *FEATURES}


@pytest.mark.parametrize("target", TARGETS)
def test_a_targets_runs_have_the_mean_that_its_answer_rests_on(target):
    costs = [targets.cost(target, 0.6, "bold", 7, seed) for seed in range(1, 20_001)]
    assert sum(costs) / len(costs) == pytest.approx(targets.mean_cost(target, 0.6, "bold", 7), 0.1)
