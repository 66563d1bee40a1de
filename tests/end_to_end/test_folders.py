"""A study's folder is enough to go on with it, also as a copy."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import tuning
from tests.helpers import FIXTURES, exports, run_here, tune
from tuning import run

QUICK = "--no-report", "--quiet", "--jobs", "1"
TARGET = "def cost(values, instance, seed):\n    return abs(values['x'] - 0.3) + seed % 7 / 70\n"
SPACE = "space.x = { low = 0.0, high = 1.0 }\nbudget = 20\nvalidation_seeds = 6\n"


def begin(first_line="target = 'mine.py:cost'"):
    Path("project").mkdir()
    Path("project/mine.py").write_text(TARGET)
    Path("project/study.toml").write_text(f"{first_line}\n{SPACE}")
    run_here("run", "project/study.toml", "--seed", 3, "--out", "out", *QUICK)


@pytest.mark.parametrize("first_line", ["target = 'mine.py:cost'", "command = 'echo {x}'"])
def test_a_copy_is_extended_just_as_the_study_itself(first_line):
    begin(first_line)
    shutil.copytree("out", "elsewhere/copy")
    run_here("run", "project/study.toml", "--seed", 3, "--out", "out", "--budget", 40, *QUICK)
    Path("project/mine.py").rename("elsewhere/copy/mine.py")
    shutil.rmtree("project")
    run_here("run", "elsewhere/copy", "--budget", 40, *QUICK)
    assert exports("elsewhere/copy") == exports("out")
    assert tuning.tune("elsewhere/copy", jobs=1, report=False).summary["provenance"]["seed"] == 3
    assert "mean cost" in run_here("evaluate", "elsewhere/copy", "--runs", 6, "--jobs", 1)


def test_a_file_that_is_missing_is_named(capsys):
    begin()
    Path("project/mine.py").unlink()
    assert run.main(["out"]) == 2
    assert "mine.py" in capsys.readouterr().err


def test_other_uses_of_a_folder_are_told_the_way(capsys):
    begin()
    before = exports("out")
    for words, advice in (
        (["--out", "out"], "run: python -m tuning.run out"),
        (["out", "--overwrite"], "copy the folder first"),
        (["out", "--seed", "4"], "seed: was 3, now 4"),
        (["project"], "holds no study"),
    ):
        assert run.main(words) == 2 and advice in capsys.readouterr().err
    assert exports("out") == before


def test_a_study_of_python_objects_says_which_they_are():
    tune(budget=20)
    with pytest.raises(tuning.InputError, match=r"Python objects \(target\)"):
        tuning.tune("out")


def test_an_earlier_releases_folder_gets_the_command_that_resumes_it(capsys):
    shutil.copytree(FIXTURES / "format-4/enqueued/finished", "old")
    assert run.main(["old"]) == 2
    assert "--out old" in capsys.readouterr().err


def test_a_scenario_goes_on_from_its_folder_in_another_place(monkeypatch):
    shutil.copytree(FIXTURES / "format-3/scenario", "project")
    run_here("run", "--scenario", "project/scenario.txt", "--out", "project/new", *QUICK)
    before, budget = pd.read_csv("project/new/runs.csv"), 400
    Path("project").rename("moved")
    monkeypatch.chdir("moved/new")
    run_here("run", ".", "--budget", budget, *QUICK)
    assert len(pd.read_csv("runs.csv")) > len(before)
