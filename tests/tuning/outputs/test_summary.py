"""What a study prints while it runs, and at its end."""

import re
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import bfoa
import tuning
from tests.helpers import SMALL, bowl, tune, tune_bfoa
from tuning import run
from tuning.execution.progress import Pace
from tuning.targets.foraging.measures import active_inequalities


def test_the_pace_is_unknown_at_first_and_then_leaves_out_the_slow_start():
    pace, known = Pace(), []
    for made in range(1, 301):
        pace.add(1, 20 * min(made, 3) + 0.01 * made)  # three runs wait for the compiler
        known.append(pace.seconds(12_000))
    assert known[:199] == [None] * 199
    assert known[199:] == pytest.approx([0.01] * 101)


def test_a_time_limit_says_what_the_held_out_runs_add(capsys):
    tune(time_limit=600, quiet=False, baseline={"x": 0.9, "y": 0.9})
    said = capsys.readouterr().err
    assert "About 40 held-out runs follow it" in said.splitlines()[0]
    assert said.count("The held-out runs will add about") == 1


@pytest.mark.slow
def test_compiling_is_announced_once(capsys):
    problem = bfoa.Problem(lambda x: x[0] ** 2, [(-1, 1)], optimum=0, compile=True)
    tune_bfoa(problems=[problem], budget=30, quiet=False)
    assert capsys.readouterr().err.count("Compiling the optimiser") == 1


def test_the_summary_leads_with_verdict_configuration_and_files_and_verbose_adds_the_rest(capsys):
    arguments = [*SMALL, "--out", "out"]
    run.main(arguments)
    verdict, configuration, files, details = capsys.readouterr().out.split("\n\n")
    assert verdict.startswith("The tuned configuration is")
    assert re.match(r"\d changes from Table 1.*\.\s+tuned +Table 1\n", configuration)
    assert files.startswith(f"Report:    {Path('out/report.html')}")
    assert "FR" not in details
    assert "g = " not in details
    run.main([*arguments, "--verbose"])
    assert re.search(r"FR +SR +SP.* g = \(", capsys.readouterr().out, re.DOTALL)

    page = Path("out/report.html").read_text()
    links = re.findall(r'<a href="#(.+?)">(.+?)</a>', page)
    assert links == re.findall(r'<h2 id="(.+?)">(.+?)</h2>', page)
    assert len(links) == page.count("<h2") > 8
    assert "wire diameter" in page


def test_a_difference_in_log_error_is_told_as_a_factor():
    result = tune_bfoa(problems=["welded-beam"], max_evals=3000, budget=100, validation_seeds=200)
    factor = float(re.search(r"about (\S+) times smaller", repr(result))[1])
    assert factor == pytest.approx(10 ** -result.summary["check"]["difference"], rel=0.05)
    assert "times" not in repr(tune(baseline={"x": 0.9, "y": 0.9}, out="other"))


def test_a_constraint_is_active_whatever_its_units():
    problem = bfoa.Problem(sum, [(0, 1)], lambda x: [1e9 * (0.5 - x[0]), 1e-9 * (x[0] - 0.6)])
    assert active_inequalities(problem, np.array([0.500001])) == [True, False]
    assert active_inequalities(problem, np.array([0.55])) == [False, False]


@pytest.mark.parametrize("returned", [[0.1, 0.2, 0.3], (1.0, 2.0)])
def test_several_numbers_get_advice_on_folds_and_objectives_and_none_to_reject(returned):
    with pytest.raises(tuning.TargetError, match="Average the scores") as caught:
        tune(target=lambda *_: returned)
    assert "reject" not in str(caught.value)


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        run.main(["--version"])
    assert capsys.readouterr().out == f"bfoa-tuning {metadata.version('bfoa-tuning')}\n"


@pytest.mark.parametrize("instances", [[1], [1, 2, 3]])
def test_a_target_that_ignores_its_seed_is_told_that_nothing_was_held_out(instances):
    keys = {"baseline": {"x": 0.9, "y": 0.9}, "instances": instances, "budget": 60}
    fixed = tune(target=lambda values, instance, _: bowl(values, instance, 0), **keys)
    assert "No seed changed a cost" in repr(fixed)
    assert "No seed changed a cost" not in repr(tune(out="noisy", **keys))


@pytest.mark.parametrize(("maximize", "word"), [(False, "lower"), (True, "higher")])
def test_the_summary_says_which_way_is_better(maximize, word):
    assert f"({word} is better)" in repr(tune(maximize=maximize, budget=30))


def test_the_dry_run_notices_a_setting_in_the_space_and_a_cost_that_never_changes(capsys):
    Path("s.toml").write_text(
        'command = "echo {parameters} level 1"\n[space]\nn = [1, 2, 3]\nmaximize = true\n'
    )
    assert run.main(["s.toml", "--check"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "maximize is in the space" in shown
    assert "All these runs had the same cost" in shown


def test_a_wrong_signature_is_shown_the_right_one():
    with pytest.raises(tuning.TargetError, match=r"target\(configuration, instance, seed\)"):
        tune(target=lambda values: 0)
