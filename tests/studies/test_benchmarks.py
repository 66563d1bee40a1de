"""The benchmarks measure the tuner that users get, and give its peers the same space."""

import numpy as np
import pandas as pd
import pytest

from studies.benchmarks import synthetic, tuners
from studies.benchmarks.factorial import effects
from studies.benchmarks.smac_peer import activating_values
from tuning.core.space.table import read_space


def test_a_study_in_memory_picks_what_tune_picks():
    study = {"target": synthetic.run, "space": synthetic.SPACE, "instances": synthetic.INSTANCES}
    pick = tuners.in_memory(tuners.load(study | {"budget": 200, "seed": 3}))
    assert pick == tuners.ours(study, 200, 3)


def test_a_condition_reaches_smac_as_each_parents_values_or_is_refused():
    def parents(when):
        child = {"low": 0.0, "high": 1.0, "when": when}
        space = read_space({"kind": ["a", "b", "c"], "n": {"low": 1, "high": 5}, "x": child})
        return activating_values(space.parameters[2], space)

    assert parents("kind != 'b' & n > 3") == {"kind": ["a", "c"], "n": [4, 5]}
    with pytest.raises(ValueError, match="does not split"):
        parents("kind == 'a' | n > 3")


def test_the_ablation_recovers_what_each_part_is_worth_on_scenarios_of_unlike_scale():
    rng, parts, rows = np.random.default_rng(0), ["useful", "idle"], []
    for name, scale in (("small", 1), ("large", 1000)):
        for _ in range(1500):
            lacking = [part for part in parts if rng.random() < 1 / 3]
            mean = 0.8 + 0.6 * ("useful" in lacking)  # which averages 1
            rows.append((name, "none", 300, " ".join(lacking), scale * rng.exponential(mean)))
    found = effects(
        pd.DataFrame(rows, columns=["scenario", "baseline", "budget", "tuner", "regret"]), parts
    )
    assert [found[part][0] for part in parts] == pytest.approx([0.6, 0], abs=0.13)
    # The variance is 0.8² in 2,000 studies, and 1.4² in 1,000.
    margin = 1.96 * np.sqrt(0.8**2 / 2000 + 1.4**2 / 1000)
    assert found["useful"][1] == pytest.approx(margin, rel=0.15)
