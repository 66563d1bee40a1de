"""Users' own problems."""

import math
from pathlib import Path

import pytest

import bfoa
import tuning
from tests.helpers import ROOT, exports, run_here, tune_bfoa
from tuning import evaluate
from tuning import run as run_command

QUICK = {"max_evals": 900, "budget": 24, "validation_seeds": 5}
PROBLEM = """
import bfoa

def weight(x):
    # {comment}
    if x[0] > {limit}:
        raise ArithmeticError("off the chart")
    return (x[0] - {centre}) ** 2

truss = bfoa.Problem(weight, [(0, 1)], compile=False)
"""


def tune_file(comment="", limit=2, centre=0.5):
    Path("project").mkdir(exist_ok=True)
    Path("project/truss.py").write_text(PROBLEM.format(comment=comment, limit=limit, centre=centre))
    Path("project/own.toml").write_text('problems = ["truss.py:truss"]')
    flags = ["--max-evals", "900", "--budget", "24", "--validation-seeds", "5", "--jobs", "1"]
    return run_command.main(["project/own.toml", *flags, "--no-report", "--quiet"])


@pytest.mark.slow
def test_the_worked_example(capsys):
    printed = run_here(
        "run",
        ROOT / "studies/examples/shaft.toml",
        "--budget",
        60,
        "--validation-seeds",
        10,
        "--no-report",
    )
    assert "SR" not in printed
    assert "5 pilot" in printed
    scores = bfoa.inputs.read_json(Path("studies/out/shaft/best.json"))["held_out"]["tuned"]
    outer, wall, splines = scores["problems"]["shaft"]["best_x"]
    assert (wall % 0.5, splines % 1) == (0, 0)
    assert math.pi * outer / splines == pytest.approx(6, rel=1.1e-4)

    assert evaluate.main(["studies/out/shaft/best.json"]) == 2
    assert "--problems my_file.py:name" in capsys.readouterr().err
    reference = f"{ROOT}/studies/examples/shaft.py:shaft"
    assert (
        evaluate.main(
            ["studies/out/shaft/best.json", "--problems", reference, "--runs", "3", "--jobs", "1"]
        )
        == 0
    )


@pytest.mark.slow
def test_problems_from_libraries_run_in_parallel_with_the_same_results():
    pytest.importorskip("pygmo", reason="pygmo has no wheel for this platform")
    few = {"max_evals": 100, "budget": 20, "validation_seeds": 2, "baseline": {"sb": 4, "nc": 4}}
    few["space"] = {"beta": {"low": 0.1, "high": 0.9}}
    for jobs in (1, 2):
        tune_bfoa(problems=["cec2006:g11", "pymoo:g6"], jobs=jobs, out=f"out{jobs}", **few)
    assert exports("out1") == exports("out2")


@pytest.mark.slow
def test_lambdas_run_in_parallel_with_the_same_results():
    problems = [
        bfoa.Problem(
            lambda x: x @ x, [(-1, 1)] * 2, lambda x: [0.5 - x[0]], name="own", compile=False
        ),
        "spring",
    ]
    for jobs in (1, 2):
        tune_bfoa(problems=problems, jobs=jobs, out=f"out{jobs}", **QUICK)
    assert exports("out1") == exports("out2")


def test_an_exception_stops_the_study_and_a_repair_resumes_it(capsys):
    assert tune_file(limit=0.999) == 1
    message = capsys.readouterr().err
    assert "problem 'truss' failed at x = [0.999" in message
    assert 'truss.py", line 7, in weight' in message
    assert "bfoa/problem.py" not in message
    assert tune_file() == 0
    repaired = exports("studies/out/own")
    Path("studies").rename("first")
    assert tune_file() == 0
    assert exports("studies/out/own") == repaired


def test_a_changed_problem_is_refused_but_a_changed_comment_is_not(capsys):
    assert tune_file() == tune_file(comment="a remark") == 0
    assert tune_file(centre=0.6) == 2
    assert "truss.py has changed\n  the run of " in capsys.readouterr().err


def test_a_file_that_cannot_be_loaded_names_its_line(capsys):
    assert tune_file(centre="0.5 +") == 2
    assert "truss.py, line 8: SyntaxError" in capsys.readouterr().err


def test_beating_a_stated_optimum_is_reported():
    problem = bfoa.Problem(lambda x: x[0], [(0, 1)], optimum=0.5, name="slope", compile=False)
    assert (
        "slope beat its stated optimum 0.5"
        in tune_bfoa(problems=[problem], **QUICK).summary["remarks"][0]
    )


def test_success_needs_an_optimum():
    with pytest.raises(tuning.InputError, match="needs an optimum"):
        tune_bfoa(problems=[bfoa.Problem(sum, [(0, 1)])], objective="success-rate")


@pytest.mark.slow
def test_test_problems_are_held_out_and_decide_the_verdict():
    result = tune_bfoa(problems=["spring"], test_problems=["P02", "P03"], report=True)
    assert set(result.runs.query("phase != 'validation'")["problem"]) == {"spring"}
    check = result.summary["check"]
    spring, vessel, beam = (each["difference"] for each in check["problems"].values())
    assert check["difference"] == pytest.approx((vessel + beam) / 2)
    assert check["on_test_problems"]["difference"] == pytest.approx((vessel + beam) / 2)
    assert check["on_tuning_problems"]["difference"] == spring
