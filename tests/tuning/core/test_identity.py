"""An instance is known by its content, and a reused target by more than its costs."""

import dataclasses
import itertools
import random
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tuning
from tests.helpers import FIXTURES, PLANE, tune
from tuning.core.identity import Identity, paired
from tuning.pipeline.resume_check import VARYING_COSTS
from tuning.readers.study_file import read_study
from tuning.targets import digests
from tuning.targets.digests import digest_of

SMALL = {"space": {"x": PLANE["x"]}, "budget": 40, "baseline": {"x": 0.9}, "validation_seeds": 1}


@dataclasses.dataclass
class Data:
    size: int


class Opaque:
    def __init__(self, size):
        self.size = size


def cost(values, instance, seed):
    return (values["x"] - 0.3) ** 2 + random.Random(seed).gauss(0, 0.01)


def study(**settings):
    return tune(**{"target": cost} | SMALL | settings)


def remarks(result):
    return " ".join(result.summary["remarks"])


def write(**texts):
    for name, text in texts.items():
        Path(name).write_text(text)


def test_digests_are_equal_just_for_equal_contents():
    write(a="one", copy="one", b="two")
    grid = np.arange(6.0).reshape(2, 3)
    groups = [
        ["a", "./a", Path("a").resolve(), "copy"],
        ["b"],
        ["missing", "./missing"],
        [{"file": "a", "n": 1}, {"n": 1.0, "file": "./copy"}],
        [grid, np.asfortranarray(grid)],
        [grid.reshape(3, 2)],
        [pd.DataFrame(grid), pd.concat([pd.Series(x) for x in grid.T], axis=1)],
        [pd.DataFrame(grid, index=[1, 0])],
        [Data(1), Data(1)],
        [Data(2)],
        [1, 1.0, np.int64(1)],
        ["1"],
        [[1, 23], (1, 23)],
        [[12, 3]],
    ]
    found = [{digest_of(each, Path()) for each in group} for group in groups]
    assert [len(each) for each in found] == [1] * len(groups)
    assert len(set.union(*found) - {None}) == len(groups)


def test_a_vast_file_is_known_only_by_its_place(monkeypatch):
    monkeypatch.setattr(digests, "MAX_READ_BYTES", 3)
    write(a="1234", copy="1234")
    first, again, copy = (Identity(x, digest_of(x, Path())) for x in ("a", "./a", "copy"))
    assert first.digest == again.digest != copy.digest
    assert not first.surely_differs(copy)


def test_a_commands_instance_is_all_the_files_that_it_names():
    write(**{f"{x}.mod": "model" for x in "abc"}, **{"a.dat": "1", "b.dat": "1", "c.dat": "2"})
    stated = {"command": "echo {x} {instance}.mod --data={instance}.dat", "space": SMALL["space"]}
    study = read_study(None, stated | {"instances": ["a"], "test_instances": ["b", "c"]})
    assert study.settings.held_out_instances == [2]


def test_instances_are_paired_by_content_and_by_name_only_where_that_cannot_tell():
    old = [Identity(*x) for x in (("a", "data:1"), ("b", "data:2"), ("c", "data:2"), ("d", None))]
    new = [
        Identity(*x) for x in (("./d", "data:4"), ("c", "data:2"), ("a", "data:9"), ("e", "data:1"))
    ]
    assert paired(old, new) == {0: 3, 2: 1, 3: 0}


def test_a_file_that_was_tuned_on_is_not_held_out_under_another_name():
    write(a="1", b="2", c="3", copy="3", d="4", e="5")
    study(instances=["a", "b", "c"], out="old")
    new = study(instances=["./a"], test_instances=["./b", "copy", "d", "e"], reuse="old")
    assert "2 of the test instances, such as ./b, were also tuned on" in remarks(new)
    assert "only by name" not in remarks(new)
    assert set(new.runs.query("phase == 'reused'")["problem"]) == {"./a"}


def test_new_arrays_are_held_out_and_moved_ones_keep_their_runs():
    data = [np.full(50, float(k)) for k in range(6)]
    old = study(instances=data[:4], out="old")
    new = study(instances=[data[3], data[0]], test_instances=data[4:], reuse="old")
    assert (new.summary["check"]["scope"], "tuned on," in remarks(new)) == ("instances", False)
    before = old.runs.query("phase != 'validation' and problem == 'instance 4'")
    after = new.runs.query("phase == 'reused' and problem == 'instance 1'")
    assert after["seed"].tolist() == before["seed"].tolist() != []


def test_a_chain_of_three_studies_remembers_the_first_ones_instances():
    study(instances=["a", "b"], out="first")
    study(instances=["a", "c"], reuse="first", out="second")
    third = study(instances=["a"], test_instances=["b", "d", "e"], reuse="second")
    assert "1 of the test instances, such as b, were also tuned on" in remarks(third)


def test_the_result_says_if_instances_could_be_told_apart_only_by_name():
    study(instances=[Opaque(1), Opaque(2)], out="old")
    new = study(instances=[Opaque(1)], test_instances=[Opaque(3), Opaque(4)], reuse="old")
    assert "2 of the test instances, such as instance 2, could be compared only by" in remarks(new)


def test_an_earlier_release_stored_only_names():
    shutil.copytree(FIXTURES / "format-3/reusing", ".", dirs_exist_ok=True)
    new = tuning.tune("study.toml", reuse="finished", out="out", report=False, quiet=True, jobs=1)
    assert "1 of the test instances, such as 3, were also tuned on" in remarks(new)
    assert "only by name" in remarks(new)


@pytest.mark.parametrize(
    ("command", "shown"), [("echo {x}", "was true, and is now echo"), ("true -f {x}", "arguments")]
)
def test_the_times_of_another_command_are_refused(command, shown):
    timed = {"target": None, "cost": "time", "budget": 12}
    study(command="true {x}", out="old", **timed)
    with pytest.raises(tuning.InputError, match=shown):
        study(command=command, reuse="old", **timed)


def test_a_command_may_pass_a_new_parameter():
    Path("p").write_text("#!/bin/sh\necho $((1000 + $$ % 97))\n")
    Path("p").chmod(0o755)
    study(target=None, command="./p {x}", budget=12, out="old")
    wider = {"space": PLANE, "baseline": {"x": 0.9, "y": 0.5}, "budget": 12}
    new = study(target=None, command="./p {x} -y {y}", reuse="old", **wider)
    assert new.summary["runs"]["reused"] > 5
    assert VARYING_COSTS in new.summary["remarks"]


def test_ties_among_the_repeats_do_not_hide_a_changed_level():
    count, level = itertools.count(), [20]

    def rounded(values, instance, seed):
        return round(level[0] + 100 * values["x"]) + (next(count) % 4 == 0)

    study(target=rounded)
    assert VARYING_COSTS in study(target=rounded).summary["remarks"]
    level[0] = 5000
    with pytest.raises(tuning.InputError, match="different study"):
        study(target=rounded)


def test_a_doubt_passes_along_a_chain_and_a_changed_file_is_refused_if_costs_cannot_tell():
    rng = random.Random(0)
    noisy = {"target": lambda c, i, s: c["x"] + rng.random(), "instances": ["a"]}
    write(a="1")
    study(out="first", **noisy)
    study(reuse="first", out="second", **noisy)
    assert VARYING_COSTS in Path("second/best.json").read_text()
    assert VARYING_COSTS in study(reuse="second", recheck=False, **noisy).summary["remarks"]
    write(a="2")
    with pytest.raises(tuning.InputError, match="the instance a has changed"):
        study(out="first", **noisy)
