"""The authors' reading, on cases worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bfoa
from bfoa import run
from bfoa.algorithm import foraging, swims
from bfoa.algorithm import operators as op

AUTHORS = bfoa.Config(reading="authors")
SQUARE = bfoa.Problem(sum, [(0, 4), (10, 20)])


def script(monkeypatch, *numbers):
    queue = list(numbers)
    monkeypatch.setattr(op, "uniform", lambda _: queue.pop(0))
    return queue


def test_the_direction_is_of_cut_normals_over_the_size_of_the_last(monkeypatch):
    # 0.9 is refused, as 0.7 > exp(−0.405) = 0.667. Then Δ = (0.8, −0.1), and φ = (8, −1).
    left = script(monkeypatch, 0.95, 0.7, 0.9, 0.7, 0.45, 0.99)
    op.heavy_tumble(None, np.array([0.5, 3.0]), move := np.empty(2))
    assert_allclose(move, [4, -3])
    assert not left


@pytest.mark.parametrize(
    ("x", "numbers", "expected"), [([-1, 22], [], [1, 18]), ([9, 12], [0.75], [3, 12])]
)
def test_a_stray_coordinate_is_reflected_or_else_redrawn(monkeypatch, x, numbers, expected):
    script(monkeypatch, *numbers)
    x = np.array(x, float)
    op.repair(None, op.REFLECT_OR_REDRAW, None, *np.array(SQUARE.bounds).T, x)
    assert_allclose(x, expected)


@pytest.mark.parametrize(
    ("algorithm", "generation", "expected"),
    [
        ("bfoam-ds", 1, [2, 12]),
        ("bfoam-ds", 10, [4 * 9 / 18, 20 * 9 / 18]),
        ("mbfoa", 1, [2, 12]),
        ("mbfoa", 2, [2 * 0.0162, 12 * 0.0162]),
    ],
)
def test_the_step(monkeypatch, algorithm, generation, expected):
    script(monkeypatch, 0.5, 0.2)  # Θ = (2, 12)
    kernel_config = run._kernel_config(
        bfoa.Config(algorithm=algorithm, reading="authors"), 15_000, False
    )
    swims.choose_step(None, kernel_config, run._box(SQUARE), generation, step := np.empty(2))
    assert_allclose(step, expected)


def test_swims_alternate_a_failure_redraws_the_direction_and_the_best_is_refreshed(monkeypatch):
    # Two bacteria, then eight steps of each, then the dispersal. Steps 1, 2 and 5 succeed.
    values = iter([50, 60, 49, 48, 99, 99, 47, 99, 99, 99, *[99] * 4, 1, *[99] * 3, 99])
    events = []
    for name in ("heavy_tumble", "mutation"):
        monkeypatch.setattr(op, name, lambda *a, name=name: events.append(name[0]) or a[-1].fill(0))
    monkeypatch.setattr(op, "swarm_toward", lambda _, leader, *__: events.append(leader[op.F]))
    kernel_config = run._kernel_config(bfoa.Config(2, 8, reading="authors"), 19, False)
    work, rng = run._workspace(2, 2, 1, 19), np.arange(4, dtype=np.uint64)
    with np.errstate(over="ignore"):
        foraging.forage(
            lambda _: (next(values), 0), rng, kernel_config, run._box(SQUARE), work, None, None
        )
    assert events[:7] == ["h", "m", 50, "h", "m", "h", "m"]  # step 3 keeps step 1's direction
    assert events[7:] == ["h", "m", "h", 47, "h", "m", "h", "m"]


@pytest.mark.parametrize(("algorithm", "generations"), [("bfoam-ds", 17), ("mbfoa", 79)])
def test_the_count_is_true_and_within_the_budget(algorithm, generations):
    calls = []
    problem = bfoa.Problem(lambda x: calls.append(1) or x[0], [(0, 1)])
    config = bfoa.Config(algorithm=algorithm, reading="authors")
    result = bfoa.minimize(problem, config, seed=0)
    assert len(result.successful_swims) == generations
    assert len(calls) == result.evaluations <= config.max_evals


def test_an_export_keeps_its_reading_and_one_without_is_of_the_text():
    for extra, expected in (({"reading": "authors"}, AUTHORS), ({}, bfoa.Config())):
        Path("best.json").write_text(json.dumps({"parameters": {"sb": 40}, **extra}))
        assert bfoa.Config.load("best.json") == expected
    with pytest.raises(ValueError, match="repair cannot be chosen under the authors' reading"):
        bfoa.Config(reading="authors", repair="clip")
