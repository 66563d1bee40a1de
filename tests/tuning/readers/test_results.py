"""Results from elsewhere: CSV files and Optuna studies."""

import random
from pathlib import Path

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tuning
from studies.benchmarks.tuners import load
from tests.helpers import PLANE, bowl, exports, tune
from tuning.readers.spreadsheet import Numbers

SPACE = {
    "n": {"low": 1, "high": 5000},
    "kind": ["café", None, True],
    "rate": {"low": 0.0, "high": 9.0, "when": "kind == 'café'"},
}
READ = [({"n": 1200, "kind": "café", "rate": 0.5}, 1234.5), ({"n": 3, "kind": "None"}, -2.0)]


def read(content, **settings):
    Path("old.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load({"target": bowl, "space": SPACE, "reuse": "old.csv"} | settings).results


@pytest.mark.parametrize(
    "content",
    [
        "n,kind,rate,cost\n1200,café,0.5,1234.5\n3,None,,-2\n",
        "sep=;\r\nRuns;;;\r\n\r\nN;Kind;Rate;Cost\r\n1.200;café;0,5;1.234,5\r\n;;;\r\n3;;;−2\r\n",
        'cost, rate, kind, n,\n"1,234.50", 50%, CAFÉ, "1,200",\n-2e0, 7, None, 3.0,'.encode(
            "cp1252"
        ),
        "n\tkind\trate\tcost\n1200\tcafe\u0301\t.5\t1234.5\n3\tNone\tNA\t-2\n".encode("utf-16"),
        ",number,value,params_kind,params_n,params_rate,state\n0,0,1234.5,café,1200,0.5,COMPLETE\n"
        "1,1,-2.0,,3,,COMPLETE\n2,2,0.0,,4,,PRUNED\n3,3,,,5,,FAIL\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(content):
    assert [(x.configuration, x.cost) for x in read(content).imported] == READ


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("n,kind,loss\n1,True,2\n", "no column is named cost or value"),
        ("kind,cost\nTrue,2\n", "no value for n"),
        ("n,kind,cost\n1,True,fast\n", "line 2: the cost must be a number, got 'fast'"),
        ("n,kind,cost\n1,True,2,5\n", "line 2: there are more cells"),
        ("n;kind;cost\n1;True;1.234\n", "ambiguous: '1.234' may be 1.234 or 1234"),
        ("n,kind,cost,cost\n1,True,2,3\n", "two columns are named 'cost'"),
        ("n,kind,values_0,values_1\n1,True,2,3\n", "several objectives"),
        ("n,kind,cost\n0,True,2\n", r"no result that can be used \(1 outside the space"),
        ("", "no column is named cost"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(content, message):
    with pytest.raises(tuning.InputError, match=message):
        read(content)


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from([",.", ";,", "\t."]))
def test_any_numbers_come_back(numbers, marks):
    cells = [repr(x).replace(".", marks[1]) for x in numbers]
    assert [Numbers(cells, marks[0]).read("x", cell) for cell in cells] == numbers


def test_a_test_instance_that_the_file_names_is_not_held_out():
    stated = {"instances": ["a/1.txt", "a/2.txt"], "test_instances": ["b/3.txt", "b/4.txt"]}
    Path("old.csv").write_text("x,y,instance,cost,note\n0,0,1.txt,1,\n1,1,b/3.txt,2,\n")
    result = tune(**stated, reuse="old.csv", baseline={"x": 1, "y": 0}, budget=40)
    assert result.runs.query("phase == 'reused'")["problem"].tolist() == ["a/1.txt"]
    assert "1 on an instance that is not tuned on" in str(result)
    assert "were not read: 'note'" in str(result)
    assert result._journal.settings.not_held_out == (2,)


@pytest.mark.parametrize("deterministic", [False, True])
def test_false_results_reach_neither_the_pick_nor_the_verdict(deterministic):
    points = np.random.default_rng(0).random((40, 2)).round(3)
    rows = [f"{x},{y},{-1000 * ((x - 0.3) ** 2 + (y - 0.7) ** 2)}\n" for x, y in points]
    Path("old.csv").write_text("x,y,cost\n" + "".join(rows))
    result = tune(
        target=lambda v, _, seed: (
            bowl(v, 0, 0 if deterministic else seed) / 10
            + (v["x"] - 0.3) ** 2
            + (v["y"] - 0.7) ** 2
        ),
        reuse="old.csv",
        baseline={"x": 0.9, "y": 0.1},
        deterministic=deterministic,
        budget=100,
    )
    assert list(result.parameters.values()) == pytest.approx([0.3, 0.7], abs=0.15)
    assert result.verdict == "better" and "could not be checked" in str(result)
    assert result.trials["search_cost"].min() > -1 and result.summary["runs"]["reused"] == 40


def plain_study(direction):
    def objective(trial):
        values = [trial.suggest_float(f"x{k}", 0, 1) for k in range(6)]
        return -sum((x - 0.2) ** 2 for x in values)

    study = optuna.create_study(direction=direction, sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 150)
    return study


def test_an_optuna_study_steers_the_search_and_its_best_trial_is_run():
    def target(values, instance, seed):
        noise = random.Random(f"{seed}{values}").gauss(0, 0.1)
        return noise - sum((x - 0.2) ** 2 for x in values.values())

    study = plain_study("maximize")
    stated = {"target": target, "space": study.best_trial.distributions, "budget": 40}
    pairs = [
        [tune(**stated, maximize=True, seed=k, out=f"{k}{bool(x)}", reuse=x) for x in (study, None)]
        for k in range(4)
    ]
    steered = pairs[0][0]
    assert steered.trials[list(study.best_params)].iloc[0].to_dict() == study.best_params
    reused = steered.runs.query("phase == 'reused'")
    assert reused["cost"].tolist() == [x.value for x in study.trials]
    later = np.mean([[x.trials["search_cost"][12:].mean() for x in pair] for pair in pairs], axis=0)
    assert later[0] > later[1] / 2
    with pytest.raises(tuning.InputError, match="it maximises; state maximize=True"):
        tune(**stated, reuse=study, out="other")


def test_the_study_resumes_without_the_file_and_notices_another(notices):
    Path("old.csv").write_text("x,y,cost\n0.1,0.2,3\n0.3,0.6,1\n")
    tune(reuse="old.csv", budget=60, out="whole")
    lines = Path("whole/journal.jsonl").read_bytes().splitlines(keepends=True)
    Path("out").mkdir()
    Path("out/journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    Path("old.csv").unlink()
    tune(reuse="old.csv", budget=60)
    assert exports("out") == exports("whole")
    for name in ("old.csv", "new.csv"):
        Path(name).write_text("x,y,cost\n0.5,0.5,3\n")
    tune(reuse="old.csv", budget=60)
    assert "keeps those that it began with" in notices.text
    with pytest.raises(tuning.InputError, match=r"reuse: was old\.csv, now new\.csv"):
        tune(reuse="new.csv", budget=60)


def test_held_out_runs_in_our_own_table_are_left_and_their_seeds_not_used_again():
    stated = {"space": PLANE, "baseline": {"x": 1, "y": 0}, "budget": 40}
    first = tune(**stated, out="first")
    runs = tune(**stated, reuse="first/runs.csv").runs
    assert (runs["phase"] == "reused").sum() == (first.runs["phase"] != "validation").sum()
    assert set(runs.query("phase != 'reused'")["seed"]).isdisjoint(first.runs["seed"])


def test_a_stepped_value_may_be_off_by_a_rounding_error_but_no_more():
    space = {"x": {"low": -0.3, "high": 0.3, "step": 0.1}}
    cells = ["5.551115123125783e-17", "0.30000000000000004", "0.10000000149", "0.101"]
    found = read("x,cost\n" + "".join(f"{x},1\n" for x in cells), space=space)
    assert [x.configuration["x"] for x in found.imported] == [0, 0.3, 0.1]
    assert found.record.notes == ["In line 5, for example, x = 0.101 is outside the space."]


class Tree:
    pass


def test_choices_that_are_objects_are_known_by_their_text_in_any_process():
    space = {"kind": [dict, Tree, bowl, np.sin, (8, 4), (8,)]}
    cells = ["<class 'dict'>", "<class '__main__.Tree'>", "<function bowl at 0x7f00>"]
    cells += ["<ufunc 'sin'>", "[8, 4]", "[8]"]
    found = read("kind;cost\n" + "".join(f"{x};1\n" for x in cells), space=space)
    labels = ["dict", "Tree", "bowl", "sin", "(8, 4)", "(8,)"]
    assert [x.configuration["kind"] for x in found.imported] == labels


def test_rows_that_are_left_out_come_with_an_example_of_each_cause():
    content = "n,kind,rate,cost\n1,True,,1\n2,oak,,1\n3,café,,1\n4,True,,1\n"
    assert read(content, forbidden="n == 4").record.notes == [
        "In line 3, for example, kind = 'oak' is outside the space.",
        "In line 4, for example, rate has no value.",
        "In line 5, for example, it is forbidden by 'n == 4'.",
    ]


@pytest.mark.parametrize("heading", ["system_attrs_constraints:m", "system_attrs_constraints"])
def test_a_files_constraints_get_a_remark(heading):
    (note,) = read(f"n,kind,cost,{heading}\n1,True,2,0.5\n").record.notes
    assert note.startswith("Their constraints were not read")


@pytest.mark.parametrize("later", ["b", '"b"', '5"', "b" * 200_000], ids=range(4))
def test_a_quote_that_is_not_closed_swallows_no_row(later):
    content = f'n,kind,cost,note\n1,True,5,ok\n2,True,5,"fast\n3,True,6,a\n4,True,7,{later}\n'
    with pytest.raises(tuning.InputError, match=r"line 3: a quote .* is not closed"):
        read(content)


def test_a_note_may_have_several_lines():
    content = 'n,kind,cost,note\n1,True,5,"fast,\nsure, good, and 2 more"\n2,True,6,\n'
    assert len(read(content).imported) == 2


def test_the_dashboards_csv_is_read_whatever_its_value_is_called():
    header = "Number,State,{},Param kind,Param n,UserAttribute runs\n"
    found = read(header.format("mean cost of a few runs") + "0,COMPLETE,2.5,True,7,3\n")
    assert [(x.configuration["n"], x.cost) for x in found.imported] == [(7, 2.5)]
    assert not found.record.notes
    with pytest.raises(tuning.InputError, match="several objectives"):
        read(header.format("Objective 0,Objective 1") + "0,COMPLETE,2.5,1,True,7,3\n")


def test_of_more_results_than_a_fit_takes_the_best_are_still_run_first():
    points = np.random.default_rng(0).random((3000, 2)).round(4)
    costs = ((points - [0.3, 0.7]) ** 2).sum(axis=1)
    np.savetxt("old.csv", np.c_[points, costs], delimiter=",", header="x,y,cost", comments="")
    first = tune(reuse="old.csv", budget=40).trials[["x", "y"]].iloc[0]
    assert first.tolist() == points[costs.argmin()].tolist()


def test_a_quote_that_is_not_closed_is_found_where_rows_have_one_number():
    content = 'kind,cost,note\nTrue,5,"fast\nNone,6,a\nTrue,7,"b"\n'
    with pytest.raises(tuning.InputError, match="is not closed"):
        read(content, space={"kind": [None, True]})


def test_a_row_may_begin_like_a_comment():
    found = read("# my runs\nnote,n,kind,cost\n# 1 of all,1,True,5\nok,2,True,6\n")
    assert [x.cost for x in found.imported] == [5, 6]


def test_of_two_named_objectives_neither_is_taken_for_the_cost():
    with pytest.raises(tuning.InputError, match="cost"):
        read("number,value_time,value_loss,params_n,params_kind\n0,9,1,7,True\n")


def test_a_parameter_may_be_named_like_one_of_optunas_columns():
    """No trial in the file has had it."""
    content = "number,value,params_n,state\n0,1.5,1,COMPLETE\n1,0.5,2,PRUNED\n"
    space = {"n": SPACE["n"], "state": {"choices": ["hot", "cold"], "when": "n > 5"}}
    found = read(content, space=space)
    assert [(x.configuration, x.cost) for x in found.imported] == [({"n": 1}, 1.5)]
