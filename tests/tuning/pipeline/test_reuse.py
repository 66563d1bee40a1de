"""A study that starts from the runs of an earlier one."""

import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import bfoa
import tuning
from tests.helpers import FIXTURES, PLANE, bowl, exports, tune, tune_bfoa, write_slow_study
from tuning import run as run_command
from tuning.store.journal import Journal
from tuning.tuner.policy import Policy
from tuning.tuner.schedule import Schedule

UNIT = PLANE["x"]
COLUMNS = ["x", "y", "problem", "seed", "cost"]


def rows(result, *phases):
    return result.runs[result.runs["phase"].isin(phases)]


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.database
def test_the_valid_runs_are_taken_free_of_charge_and_the_others_are_counted():
    old = tune(instances=["a", "b"], baseline={"x": 0.9, "y": 0.1}, out="old")
    before, runs = files_in("old"), rows(old, "search", "race")
    space = PLANE | {"x": {"low": 0.2, "high": 2.0}}
    new = tune(instances=["c", "b"], space=space, reuse="old", budget=60, report=True)

    on_b = runs[runs["problem"] == "b"]
    valid = on_b[on_b["x"] >= 0.2]
    assert rows(new, "reused")[COLUMNS].values.tolist() == valid[COLUMNS].values.tolist()
    assert 50 < len(rows(new, "search", "race")) <= 60
    remark = next(x for x in new.summary["remarks"] if x.startswith("Reused"))
    assert f"Reused {len(valid)} of the {len(runs)} " in remark
    assert f"{len(runs) - len(on_b)} on an instance that is no longer tuned on" in remark
    assert f"{len(on_b) - len(valid)} outside the new space" in remark
    assert remark in Path("out/report.html").read_text()
    assert new.trials["reused_runs"].sum() == len(valid)
    assert sum(x.user_attrs.get("reused runs", 0) for x in new.study.trials) == len(valid)
    assert files_in("old") == before


def test_no_seed_comes_twice_along_a_chain_of_studies():
    seen = set()
    for number, seed in enumerate((0, 1, 0, 0)):
        earlier = f"out{number - 1}" if number else None
        result = tune(budget=40, seed=seed, out=f"out{number}", reuse=earlier)
        own = set(rows(result, "search", "race", "validation")["seed"])
        assert not own & seen
        seen |= own
    assert len(rows(result, "reused")) > 100


def test_enough_reused_runs_replace_the_random_design_and_the_search_enters_the_new_region():
    def cost(values, instance, seed):
        return (values["x"] - 0.8) ** 2 + 4 * (values["y"] - 0.7) ** 2

    tune(target=cost, space=PLANE | {"x": {"low": 0.0, "high": 0.4}}, out="old")
    new = tune(target=cost, reuse="old", budget=100)
    journal = Journal(new.folder)
    start = journal.history.first(1)
    assert not Schedule.now(journal.settings, start, start, Policy()).is_initial_design
    assert Schedule.now(
        replace(journal.settings, budget=9000), start, start, Policy()
    ).is_initial_design
    assert new.parameters["x"] == pytest.approx(0.8, abs=0.05)


def test_a_new_parameter_takes_the_baselines_value_which_the_repeats_check():
    def cost(values, instance, seed):
        return bowl(values, instance, seed) + values.get("z", 0.5)

    tune(target=cost, out="old", budget=40)
    wider = {"target": cost, "space": PLANE | {"z": UNIT}, "reuse": "old", "budget": 40}
    with pytest.raises(tuning.InputError, match=r"had no parameter z.*State a baseline"):
        tune(**wider)
    with pytest.raises(tuning.InputError, match="of another target"):
        tune(baseline={"x": 0, "y": 0, "z": 0.6}, **wider)
    assert not Path("out").exists()
    assert set(rows(tune(baseline={"x": 0, "y": 0, "z": 0.5}, **wider), "reused")["z"]) == {0.5}


def test_an_operator_that_was_not_tuned_had_the_papers_value_whatever_the_new_baseline():
    few = {"budget": 30, "validation_seeds": 2}
    tune_bfoa(space={"beta": {"low": 0.1, "high": 0.9}}, out="old", **few)
    space = {"beta": {"low": 0.1, "high": 0.9}, "repair": ["clip", "random"]}
    new = tune_bfoa(space=space, baseline={"repair": "clip"}, reuse="old", **few)
    assert set(rows(new, "reused")["repair"]) == {"random"}
    none = tune_bfoa(
        space={"beta": space["beta"], "step": "shrinking"}, reuse="old", out="b", **few
    )
    assert not len(rows(none, "reused"))
    with pytest.raises(tuning.InputError, match="max_evals: was 2000, now 3000"):
        tune_bfoa(max_evals=3000, reuse="old", out="c", **few)


def test_reused_costs_keep_their_pilot_runs_and_a_new_problem_gets_its_own():
    def problem(name):
        return bfoa.Problem(lambda x: 1 + x @ x, [(-1, 2)] * 3, name=name, compile=False)

    small = {"max_evals": 30, "budget": 16, "validation_seeds": 2, "baseline": {"sb": 4, "nc": 4}}
    small["space"] = {"beta": {"low": 0.1, "high": 0.9}}
    old = tune_bfoa(problems=[problem("a")], out="old", **small)
    new = tune_bfoa(problems=[problem("b"), problem("a")], reuse="old", seed=1, **small)
    before, now = (x.summary["held_out"]["tuned"]["problems"] for x in (old, new))
    assert now["a"]["reference"] == before["a"]["reference"] != now["b"]["reference"]


@pytest.mark.slow
def test_failed_runs_are_made_again_and_a_repair_is_answered_with_reuse():
    def cost(values, instance, seed):
        return table[values["k"]] + values["x"]

    table = {"a": 1, "b": 2}
    study = {"target": cost, "space": {"x": UNIT, "k": ["a", "b", "c"]}, "on_failure": "reject"}
    failed = tune(**study).runs.query("failure == 'exception'")
    table["c"] = -5
    with pytest.raises(tuning.InputError, match=r"(?s)now succeeds.*reuse='out', out='out-2'"):
        tune(**study)
    new = tune(reuse="out", overwrite=True, **study)
    assert (new.parameters["k"], new.summary.get("failures")) == ("c", None)
    assert rows(new, "search")["seed"][:3].tolist() == failed["seed"][:3].tolist()
    assert tune(reuse="out", **study).summary == new.summary


def test_a_deterministic_target_makes_no_reused_run_again():
    exact = {"target": lambda c, i, s: i + abs(c["x"] - 0.3), "deterministic": True, "budget": 60}
    tune(instances=[1, 2, 3], out="old", **exact)
    new = tune(instances=[4, 3, 2, 1], reuse="old", **exact)
    assert not rows(new, "reused", "search", "race").duplicated(["x", "y", "problem"]).any()


def test_an_instance_that_steered_the_earlier_search_is_not_held_out():
    tune(instances=["a", "b"], out="old", budget=40)
    new = tune(instances=["a"], test_instances=["b", "c"], reuse="old", budget=40)
    assert "such as b, were also tuned on" in str(new.summary["remarks"])


def test_the_new_study_resumes_without_the_old_folder_and_ends_the_same():
    tune(out="old", budget=60)
    tune(out="whole", reuse="old", budget=60)
    lines = Path("whole/journal.jsonl").read_bytes().splitlines(keepends=True)
    Path("out").mkdir()
    Path("out/journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    shutil.rmtree("old")
    tune(reuse="old", budget=60)
    assert exports("out") == exports("whole")


def test_a_refusal_prints_the_command_that_reuses_and_only_if_that_can_work(capsys):
    arguments = [*write_slow_study(budget=20), "--jobs", "1", "--out", "a study"]
    assert run_command.main(arguments) == 0
    assert run_command.main([*arguments, "--maximize"]) == 2
    assert "--reuse" not in capsys.readouterr().err
    assert run_command.main([*arguments, "--aggregate", "scale-free"]) == 2
    printed = capsys.readouterr().err.split("python -m tuning.run")[1].splitlines()[0]
    assert run_command.main([*shlex.split(printed), "--no-report", "--jobs", "1"]) == 0
    best = json.loads(Path("a study-2/best.json").read_text())
    old = json.loads(Path("a study/best.json").read_text())["runs"]
    assert (best["aggregate"], best["runs"]["reused"]) == (
        "scale-free",
        old["search"] + old["race"],
    )


@pytest.mark.parametrize("stored", ["format-1/function", "format-2/scenario"])
def test_an_interrupted_study_of_an_earlier_release_can_be_reused(stored):
    shutil.copytree(FIXTURES / stored, ".", dirs_exist_ok=True)
    source = {"scenario": "scenario.txt"} if "scenario" in stored else {"study": "study.toml"}
    result = tuning.tune(**source, reuse="interrupted", out="out", jobs=1, report=False, quiet=True)
    assert len(rows(result, "reused")) > 10


@pytest.mark.slow
def test_a_run_that_reached_a_bound_is_made_again_under_a_longer_one():
    shutil.copytree(FIXTURES / "format-2/timed", ".", dirs_exist_ok=True)
    Path("scenario.txt").write_text(Path("scenario.txt").read_text().replace("= 30", "= 90"))
    result = tuning.tune(scenario="scenario.txt", reuse="finished", out="out", report=False)
    assert rows(result, "reused")["cost"].max() < 30 < rows(result, "search")["cost"].max()


def test_an_initial_configuration_takes_what_it_leaves_out_from_the_baseline():
    trials = tune(baseline={"x": 0.9, "y": 0.25}, initial=[{"x": 0.5}], budget=20).trials
    assert (trials["x"][0], trials["y"][0]) == (0.5, 0.25)
