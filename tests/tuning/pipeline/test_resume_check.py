"""A changed target never gets old results, and an unchanged one always resumes."""

import json
import random
import time
from pathlib import Path

import numpy as np
import optuna
import pytest

import bfoa
import tuning
from tests.helpers import run, tune, tune_bfoa
from tuning import run as run_command
from tuning.pipeline import resume_check
from tuning.store.events import NOT_RECHECKED

LINE = {"space": {"x": {"low": 0.0, "high": 1.0}}, "budget": 40, "validation_seeds": 3}
STUDY = 'target = "t.py:cost"\nbudget = 40\nspace = { x = { low = 0.0, high = 1.0 } }\n'


def tune_files(files, **settings):
    for name, text in (files | {"s.toml": STUDY}).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    return run("run", "s.toml", "--jobs", 1, "--no-report", "--quiet", *settings.get("flags", ()))


def test_changed_data_is_refused_and_overwrite_keeps_the_old_study():
    centre = np.array([0.1])

    def cost(values, instance, seed):
        return abs(values["x"] - centre[0])

    old = tune(target=cost, **LINE).summary
    centre[0] = 0.9
    with pytest.raises(tuning.InputError, match=r"(?s)had the cost.*out=.*overwrite=True"):
        tune(target=cost, **LINE)
    assert tune(target=cost, overwrite=True, **LINE).parameters["x"] == pytest.approx(0.9, abs=0.1)
    assert json.loads(Path("out/previous-1/best.json").read_text()) == old


def test_the_command_names_flags(capsys):
    Path("out").mkdir()
    Path("out/best.json").touch()
    assert run_command.main(["--out", "out"]) == 2
    assert "with --out, or use --overwrite," in capsys.readouterr().err


def test_one_changed_instance_among_many_is_found():
    instances = {f"i{k}": 0.1 for k in range(10)}
    settings = LINE | {"target": lambda c, i, s: abs(c["x"] - i), "budget": 100}
    tune(instances=instances, **settings)
    with pytest.raises(tuning.InputError, match="on i7 with seed"):
        tune(instances=instances | {"i7": 0.9}, **settings)


def test_a_changed_file_that_the_target_reads_is_refused():
    def cost(values, instance, seed):
        return abs(values["x"] - float(Path("centre.txt").read_text()))

    Path("centre.txt").write_text("0.1")
    tune(target=cost, **LINE)
    Path("centre.txt").write_text("0.9")
    with pytest.raises(tuning.InputError, match="had the cost"):
        tune(target=cost, **LINE)


@pytest.mark.parametrize("changed", ["choice", "test instance"])
def test_the_repeats_cover_every_choice_and_test_instance(changed):
    def cost(values, instance, seed):
        return values["x"] + (values["k"] == "g") * (2 + shift["choice"]) + shift.get(instance, 0)

    shift = {"choice": 0, "test instance": 0}
    settings = LINE | {"target": cost, "budget": 300, "test_instances": ["t1", "test instance"]}
    settings["space"] = LINE["space"] | {"k": list("abcdefg")}
    tune(**settings)
    shift[changed] = 1
    with pytest.raises(tuning.InputError, match="different study"):
        tune(**settings)


def test_the_refusal_is_in_the_users_own_sign():
    settings = {"space": {"x": [1, 2]}, "maximize": True, "budget": 10}
    tune(target=lambda c, i, s: c["x"], **settings)
    with pytest.raises(tuning.InputError, match=r"x=2 .* had the value 2\.0, and now has 20\.0"):
        tune(target=lambda c, i, s: 10 * c["x"], **settings)


def test_slow_runs_are_announced_and_only_the_incumbents_is_repeated(monkeypatch, notices):
    calls = []
    target = lambda c, i, s: calls.append(c) or time.sleep(0.01) or c["x"]  # noqa: E731
    result = tune(target=target, **LINE)
    monkeypatch.setattr(resume_check, "SECONDS", 0.001)
    monkeypatch.setattr(resume_check, "SHARE_OF_STORED_TIME", 0)
    monkeypatch.setattr(resume_check, "LONG_SECONDS", 0.001)
    calls.clear()
    tune(target=target, **LINE)
    assert calls == [result.parameters]
    assert "recheck=False skips this" in notices.text


def test_without_the_recheck_no_run_is_repeated_and_the_result_says_so():
    first = tune(target=lambda c, i, s: c["x"], **LINE)
    loaded = tune(target=lambda *_: 1 / 0, recheck=False, **LINE)
    assert loaded.summary["remarks"] == [*first.summary["remarks"], NOT_RECHECKED]
    assert tune(target=lambda c, i, s: c["x"], **LINE).summary == first.summary
    tune(target=lambda c, i, s: 2 * c["x"], recheck=False, **LINE | {"budget": 60})
    assert NOT_RECHECKED in json.loads(Path("out/best.json").read_text())["remarks"]


def test_a_harmless_edit_gets_a_notice_and_an_edit_in_a_corner_a_refusal():
    def files(body):
        lazy = "def cost(c, i, s):\n    from pkg import solver\n    return solver.solve(c['x'])\n"
        return {"t.py": lazy, "pkg/__init__.py": "", "pkg/solver.py": f"def solve(x):\n {body}\n"}

    assert tune_files(files("return x")).stderr == ""
    harmless = tune_files(files("'A docstring.'; return x"))
    assert (harmless.returncode, "solver.py has changed" in harmless.stderr) == (0, True)
    highest = max(np.loadtxt("studies/out/s/trials.csv", delimiter=",", skiprows=1, usecols=1))
    assert tune_files(files(f"return x + (x == {highest})")).returncode == 2


def test_an_edit_of_a_target_whose_costs_never_repeat_is_refused():
    source = "import random\ndef cost(c, i, s): return c['x'] + random.random()\n"
    assert tune_files({"t.py": source}).returncode == 0
    edited = {"t.py": source + "# a comment\n"}
    refused = tune_files(edited)
    assert (refused.returncode, "--no-recheck" in refused.stderr) == (2, True)
    assert "without checking" in tune_files(edited, flags=["--no-recheck"]).stdout


def test_a_changed_problem_is_found_where_its_cost_hides_the_change():
    def problem(floor):
        return bfoa.Problem(lambda x: floor + x[0], [(0, 1)], optimum=0, compile=False)

    small = {"max_evals": 30, "budget": 8, "validation_seeds": 2, "baseline": {"sb": 4, "nc": 4}}
    small |= {"space": {"beta": {"low": 0.1, "high": 0.9}}, "objective": "success-rate"}
    tune_bfoa(problems=[problem(1)], **small)
    with pytest.raises(tuning.InputError, match=r"had the f 1\.\d+, and now has 2\."):
        tune_bfoa(problems=[problem(2)], **small)


def test_built_in_problems_are_not_run_again(monkeypatch):
    first = tune_bfoa(budget=30, validation_seeds=2)
    monkeypatch.delattr(bfoa, "minimize")
    assert tune_bfoa(budget=30, validation_seeds=2).summary == first.summary


def test_a_changed_sampler_gets_a_notice(notices):
    def study(count):
        tune(sampler=lambda seed: optuna.samplers.TPESampler(n_startup_trials=count), **LINE, **one)
        return "sampler has changed" in notices.text

    one = {"target": lambda c, i, s: c["x"]}
    assert [study(5), study(5), study(6)] == [False, False, True]


@pytest.mark.database
def test_a_result_keeps_its_own_study_after_an_overwrite():
    first, gone = (tune(target=lambda c, i, s: c["x"], **LINE) for _ in "ab")
    tune(target=lambda c, i, s: -c["x"], overwrite=True, **LINE)
    assert first.finalists.best_params == first.parameters
    Path("out/previous-1").rename("elsewhere")
    with pytest.raises(tuning.InputError, match="is gone"):
        _ = gone.study


def test_a_noisy_target_goes_on_with_a_notice_unless_it_has_plainly_changed(notices):
    rng, level = random.Random(0), [0]

    def cost(values, instance, seed):
        return level[0] + values["x"] + rng.gauss(0, 0.1)

    tune(target=cost, **LINE)
    tune(target=cost, **LINE)
    assert "cannot tell" in notices.text
    level[0] = 10
    with pytest.raises(tuning.InputError, match="different study"):
        tune(target=cost, **LINE)


def test_a_repair_must_keep_the_stored_costs():
    start = LINE | {"initial": [{"x": 0.2}, {"x": 0.95}]}
    with pytest.raises(tuning.TargetError):
        tune(target=lambda c, i, s: 1 / 0 if c["x"] > 0.9 else c["x"], **start)
    with pytest.raises(tuning.InputError, match=r"cost 0\.2, and now has 100\.2"):
        tune(target=lambda c, i, s: 100 + c["x"], **start)
    assert tune(target=lambda c, i, s: c["x"], **start).parameters["x"] < 0.1


def test_a_study_without_a_single_cost_starts_afresh():
    with pytest.raises(tuning.TargetError):
        tune(target=lambda *_: np.inf, **LINE)
    assert tune(target=lambda c, i, s: c["x"], **LINE).parameters["x"] < 0.1


def test_a_noisy_pymoo_problem_resumes():
    from pymoo.core.problem import ElementwiseProblem

    class Noisy(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = 1 + x[0] + rng.random()

    rng = random.Random(0)
    few = {"max_evals": 30, "budget": 8, "validation_seeds": 2, "baseline": {"sb": 4, "nc": 4}}
    few["space"] = {"beta": {"low": 0.1, "high": 0.9}}
    first, second = (
        tune_bfoa(problems=[bfoa.from_pymoo(Noisy(n_var=1, xl=0, xu=1), optimum=1)], **few)
        for _ in "ab"
    )
    remarks = [*first.summary["remarks"], resume_check.VARYING_COSTS]
    assert second.summary == first.summary | {"remarks": remarks}
