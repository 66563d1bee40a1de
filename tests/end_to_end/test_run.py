"""The main command, as a user meets it."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import optuna
import pandas as pd
import pytest
from optuna_dashboard import get_note

import bfoa
from tests.helpers import ROOT, SMALL, exports, run, tune_bfoa
from tuning import evaluate
from tuning import run as run_command
from tuning.readers.study_file import read_study


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    done = run("run", *SMALL, "--jobs", 2, cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return folder / "studies" / "out" / "paper", done.stdout


@pytest.mark.slow
@pytest.mark.database
def test_the_summary_fits_a_screen_and_says_what_to_do_next(finished):
    lines = finished[1].splitlines()
    assert len(lines) <= 24
    assert lines[0].startswith("The tuned configuration is")
    assert any(line.split()[:1] == ["GMax"] for line in lines)
    assert "python -m tuning.dashboard studies/out/paper" in finished[1]


def test_best_json_follows_from_runs_csv(finished):
    best = json.loads((finished[0] / "best.json").read_text())
    runs = pd.read_csv(finished[0] / "runs.csv")
    assert list(runs)[:8] == ["phase", "trial", "sb", "nc", "beta", "problem", "seed", "cost"]
    held_out = runs[runs["phase"] == "validation"]
    tuned, baseline = (held_out[held_out["trial"] == trial] for trial in (best["trial"], -1))
    assert tuned["seed"].tolist() == baseline["seed"].tolist()
    assert best["check"]["difference"] == pytest.approx(
        tuned["cost"].mean() - baseline["cost"].mean()
    )
    spring = tuned[(tuned["problem"] == "spring") & (tuned["violation"] == 0)]
    assert best["held_out"]["tuned"]["problems"]["spring"]["std"] == pytest.approx(
        spring["f"].std()
    )
    assert best["baseline"]["parameters"] == {"sb": 40, "nc": 20, "beta": 0.68}

    row = tuned.iloc[-1]
    config = bfoa.Config.load(finished[0] / "best.json")
    assert bfoa.minimize(row["problem"], config, seed=row["seed"]).f == pytest.approx(
        row["f"], rel=1e-14
    )


def test_near_best_and_ablation_connect_the_two_configurations(finished):
    best = json.loads((finished[0] / "best.json").read_text())
    for name, span in best["near_best"]["parameters"].items():
        assert span["low"] <= best["parameters"][name] <= span["high"]
        assert span["baseline_within"] == (
            span["low"] <= best["baseline"]["parameters"][name] <= span["high"]
        )
    walked = dict(best["baseline"]["parameters"])
    for step in best["ablation"]["steps"][1:]:
        assert len(step["change"]) == 1
        walked |= step["change"]
    assert walked == best["parameters"]
    ends = [best["ablation"]["steps"][k]["cost"] for k in (0, -1)]
    assert ends == pytest.approx([best["held_out"][side]["cost"] for side in ("baseline", "tuned")])


def test_configurations_without_a_generation_cost_no_budget(finished):
    runs = pd.read_csv(finished[0] / "runs.csv")
    assert (runs["sb"] * (runs["nc"] + 1) + 1 <= 2000).all()
    assert 230 <= (runs["phase"] != "validation").sum() <= 240


@pytest.mark.database
def test_the_optuna_database_holds_the_trials_and_names_the_export(finished):
    url, trials = f"sqlite:///{finished[0]}/study.db", pd.read_csv(finished[0] / "trials.csv")
    search, result = (
        optuna.load_study(study_name=f"paper: {x}", storage=url)
        for x in ("search (not the result)", "result at budget 240")
    )
    assert [x.params["sb"] for x in search.trials] == trials["sb"].tolist()[:-1]
    assert search.trials[3].user_attrs["cost: spring"] == pytest.approx(trials["cost: spring"][3])
    assert result.best_params == json.loads((finished[0] / "best.json").read_text())["parameters"]


def test_one_job_gives_the_same_files_as_two_and_another_seed_does_not(finished):
    assert run_command.main([*SMALL, "--jobs", "1", "--no-report", "--out", "one"]) == 0
    assert exports("one") == exports(finished[0])
    assert run_command.main([*SMALL, "--seed", "1", "--no-report", "--out", "other"]) == 0
    assert exports("other")["runs.csv"] != exports("one")["runs.csv"]


def test_paper_toml_spells_out_the_default_study():
    assert (
        read_study(ROOT / "studies" / "paper.toml", {}).settings.to_json()
        == read_study(None, {}).settings.to_json()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--budget", "5"], "at least 21"),
        (["--budget", "lots"], "budget must be a finite number, got 'lots'"),
        (["--budget", "1e12"], "at most 10,000,000"),
        (["--seed", "-1"], "seed must be at least 0"),
        (["--jobs", "0"], "jobs"),
        (["--max-evals", "500"], "at least 841"),
        (["--problems", "sprign"], "did you mean 'spring'"),
        (["--problems", "spring", "P01"], "listed twice"),
        (["--problems", "nowhere.py:p"], "nowhere.py: cannot be read"),
        (["--objective", "log-eror"], "did you mean 'log-error'"),
        (["--time-limit", "soon"], "time_limit"),
        (["missing.toml"], "missing.toml: cannot be read"),
        (["a.toml", "--scenario", "b.txt"], "not both"),
    ],
)
def test_bad_input_exits_2_and_creates_nothing(capsys, arguments, message):
    assert run_command.main(arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("module", ["run", "evaluate", "reproduce", "dashboard", "report"])
def test_help_loads_no_heavy_library(module):
    arguments = [sys.executable, "-X", "importtime", "-m", f"tuning.{module}", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.stdout.startswith(f"usage: python -m tuning.{module}")
    assert not imported & {"numpy", "numba", "optuna", "pandas", "scipy", "matplotlib"}


def test_evaluate_compares_files(finished, capsys):
    Path("poor.json").write_text(
        '{"max_evals": 2000, "parameters": {"sb": 150, "nc": 3, "beta": 0.02}}'
    )
    best = str(finished[0] / "best.json")
    assert evaluate.main([best, "poor.json", best, "--runs", "30"]) == 0
    printed = capsys.readouterr().out
    assert "is worse than #1" in printed
    assert "is not distinguishable from #1: difference +0" in printed
    assert evaluate.main([best, "--runs", "0"]) == evaluate.main(["absent.json"]) == 2


@pytest.mark.parametrize(
    ("objective", "worst"), [("success-rate", 1), ("evaluations-to-success", 40_000)]
)
def test_other_objectives(objective, worst):
    runs = tune_bfoa(problems=["spring"], objective=objective, max_evals=4000).runs
    assert ((runs["cost"] == worst) == runs["evaluations_to_success"].isna()).all()
    assert runs["cost"].min() < worst


def test_mbfoa_is_tuned_against_its_own_column():
    result = tune_bfoa(algorithm="mbfoa")
    assert result.summary["baseline"]["parameters"] == {
        "sb": 50,
        "nc": 12,
        "beta": 1.76,
        "r": 0.0162,
    }
    assert (
        result.config
        == bfoa.Config.load("out/best.json")
        == bfoa.Config(algorithm="mbfoa", **result.parameters)
    )


@pytest.mark.database
@pytest.mark.parametrize(("reading", "other"), [("text", "authors"), ("authors", "text")])
def test_the_check_is_made_again_under_the_other_reading(reading, other, capsys):
    result = tune_bfoa(reading=reading, problems=["spring"], budget=30, validation_seeds=4)
    again = result.summary["other_reading"]
    assert (bfoa.Config.load("out/best.json").reading, again["reading"]) == (reading, other)
    config = dataclasses.replace(result.config, reading=other)
    seeds = result.runs.query("phase == 'validation'")["seed"][:4]
    found = [bfoa.minimize("spring", config, seed=seed).f for seed in seeds]
    assert again["tuned"]["problems"]["spring"]["best"] == min(found)
    assert f"reading it is {again['check']['verdict']}" in get_note(result.finalists)
    assert evaluate.main(["out/best.json", "--runs", "2"]) == 0
    assert f"reading={reading}" in capsys.readouterr().out


def test_a_study_for_both_readings_tunes_under_each():
    runs = tune_bfoa(reading="both", problems=["spring"], budget=200, validation_seeds=0).runs
    for flag, reading in enumerate(("text", "authors")):
        row = runs[runs["authors_reading"] == flag].iloc[0]
        config = bfoa.Config(row["sb"], row["nc"], row["beta"], reading=reading, max_evals=2000)
        assert bfoa.minimize("spring", config, seed=row["seed"]).f == row["f"]
