"""The seeds of a study."""

from tuning.core.seeds import run_seeds


def test_seeds_are_iraces_range_and_never_repeat_across_streams():
    seeds = [
        x
        for stream in ("tuning", "pilot", "validation", "evaluate")
        for x in run_seeds(3, stream, 0, 50_000)
    ]
    assert len(set(seeds)) == len(seeds)
    assert 1 <= min(seeds) < max(seeds) <= 2**31 - 1
