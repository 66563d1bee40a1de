"""The benchmarks measure the tuner that users get, and give its peers the same space."""

import pytest

from studies.benchmarks import synthetic, tuners
from studies.benchmarks.smac_peer import activating_values
from tuning.core.space_table import read_space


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
