"""In every state of a study, its pages say what its runs show, and nothing else."""

import html
import json
import random
import re
import shutil
import subprocess
import uuid
from pathlib import Path
from wsgiref.util import setup_testing_defaults

import optuna
import optuna_dashboard
import pandas as pd
import pytest

import bfoa
import tuning
from tests.helpers import run_here, tune
from tuning.outputs import exports, latex
from tuning.outputs.dashboard import databases, mirror
from tuning.outputs.dashboard.application import Application
from tuning.outputs.predictions import Predictions
from tuning.outputs.tables import Table
from tuning.store.journal import Journal

pytestmark = pytest.mark.database
LIMIT = "latency <= 100"


def served(values, instance, seed, sign=1):
    """The limit binds at a batch of 50, and the baseline breaks it."""
    noise = random.Random(f"{values}{seed}").gauss(0, 1)
    cost = 100 / values["batch"] + (values["x"] - 0.3) ** 2 + 0.01 * noise
    return {"cost": sign * cost, "latency": 2 * values["batch"] * (1 + 0.05 * noise)}


STUDY = {
    "target": served,
    "space": {"batch": {"low": 1, "high": 200, "log": True}, "x": {"low": 0.0, "high": 1.0}},
    "baseline": {"batch": 90, "x": 0.9},
    "budget": 100,
    "validation_seeds": 10,
}
FEATURES = {
    "limit": {"constraints": LIMIT},
    "maximised limit": {
        "constraints": LIMIT,
        "maximize": True,
        "target": lambda *arguments: served(*arguments, sign=-1),
    },
    "test instances": {"instances": [0, 1], "test_instances": [2, 3, 4]},
}


def brought_to(state, **settings):
    def stop(_):
        history = Journal(Path("out")).history
        if history.count("search") > 50 if state == "searching" else history.steps_in("race")[1:]:
            raise KeyboardInterrupt

    settings = STUDY | settings
    if state in ("searching", "racing"):
        with pytest.raises(KeyboardInterrupt):
            tune(**settings, callback=stop)
    elif state == "extended":
        tune(**settings | {"budget": 50})
        tune(**settings)
    else:
        tune(**settings | ({"validation_seeds": 0} if state == "unvalidated" else {}))
    run_here("report", "out")
    return Journal(Path("out"))


def words_of(markup):
    return " ".join(
        html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", markup, flags=re.S)).split()
    )


def get(application, path, query=""):
    environment, found = {"PATH_INFO": path, "QUERY_STRING": query}, {}
    setup_testing_defaults(environment)
    body = b"".join(application(environment, lambda _, headers, *__: found.update(headers)))
    return found.get("Location") or json.loads(body)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("state", ["searching", "racing", "finished", "extended", "unvalidated"])
def test_counts_marks_and_the_best_trial_agree_with_the_runs(state, feature):
    journal, has_limit = brought_to(state, **FEATURES[feature]), "limit" in feature
    is_finished, is_checked = journal.result is not None, state in ("finished", "extended")
    if is_finished:
        runs = pd.read_csv("out/runs.csv")
    else:
        header, rows = exports.run_rows(journal)
        runs = pd.DataFrame(rows, columns=header).dropna(subset="cost")
    searched, raced = (runs[runs["phase"] == phase] for phase in ("search", "race"))

    page = words_of(Path("out/report.html").read_text())
    count = searched["trial"].nunique()
    assert f"{count} trials; runs: {len(searched)} search, {len(raced)} race" in page
    assert ("finalists were chosen" in page) == (state != "searching")
    assert bool(re.search("held-out (figures|seeds|mean)|of the held-out", page)) == is_checked
    assert (LIMIT in page) == has_limit == ("Hatching" in page)
    assert ("At the earlier budget of 50" in page) == (state == "extended")
    assert (f"The baseline breaks {LIMIT}" in page) == (has_limit and is_checked)
    assert not re.search("winner|[Ee]xport", page)
    if is_finished:
        origins = re.search(r"Of these, (.*?)\. ", page)[1]
        assert sum(map(int, re.findall(r"\d+", origins))) == count and "at random" in origins
        assert "batch (1 to 200 on a log scale)" in page

    application = Application(Path("out"))
    number = get(application, "/").rpartition("/")[2]
    shown, answer = get(application, f"/api/studies/{number}"), get(application, "/tuning/answer")
    assert answer["is_finished"] == is_finished == ("overview" in shown["name"])
    for trial in shown["trials"]:
        own = searched[searched["trial"] == trial["number"]]
        values = {x["name"]: float(x["param_external_value"]) for x in trial["params"]}
        assert own.empty or not values or values == own[list(values)].iloc[0].to_dict()
    if is_finished:
        assert [x["number"] for x in shown["best_trials"]] == [journal.result.trial % (count + 1)]
        assert words_of(answer["html"]).split(". ")[0] in page
    if is_finished and has_limit:
        check_the_limits_marks(journal, runs)


def check_the_limits_marks(journal, runs):
    predictions = Predictions(journal, journal.result)
    (drawn,), tuning_runs = predictions.trade_offs(), runs[runs["phase"] != "validation"]
    means = tuning_runs.groupby("trial")[["latency", "cost"]].mean().loc[drawn.trials]
    assert [*drawn.quantity, *drawn.cost] == pytest.approx([*means["latency"], *means["cost"]])
    own = runs[runs["trial"] == journal.result.trial]
    own = own[own["phase"] == "validation"] if journal.result.held_out else own
    tuned = drawn.marks[0]
    assert [tuned.quantity, tuned.cost] == pytest.approx(own[["latency", "cost"]].mean().tolist())
    (effect,) = (x for x in predictions.effects(2) if x.name == "batch")
    for batch, breaks in zip(effect.values, effect.breaks, strict=True):
        assert 40 < batch < 62 or breaks == (batch > 50)
    (landscape,) = predictions.landscapes()
    assert landscape.breaks[:, -1].all() and not landscape.breaks[:, 0].any()


def test_in_postgresql_too_the_best_trial_is_the_tuned_one_and_no_number_shifts(postgres):
    settings = STUDY | FEATURES["limit"] | {"storage": postgres, "name": uuid.uuid4().hex}
    tune(**settings | {"budget": 50})
    storage, name = databases.open_remote(postgres), settings["name"]
    search = optuna.load_study(study_name=mirror.search_name(name), storage=storage)
    for batch in (9999, 33):
        search.enqueue_trial({"batch": batch})
    result = tune(**settings)
    application = optuna_dashboard.wsgi(storage)
    ids = map(storage.get_study_id_from_name, (search.study_name, mirror.overview_name(name, 100)))
    searched, overview = (get(application, f"/api/studies/{number}") for number in ids)
    assert [x["number"] for x in overview["best_trials"]] == [result.summary["trial"]]
    batches = [
        (trial["number"], int(x["param_external_value"]))
        for trial in searched["trials"]
        for x in trial["params"]
        if x["name"] == "batch"
    ]
    assert batches == list(enumerate(result.trials.query("trial >= 0")["batch"]))
    storage.engine.dispose()


def test_the_summary_names_what_changed():
    def cost(values, instance, seed):
        return (values["scale"] - 0.2) ** 2 + (values["cross"] - 0.3) ** 2

    space = dict.fromkeys(["scale", "cross", "idle"], STUDY["space"]["x"])
    baseline = {"scale": 0.9, "cross": 0.9, "idle": 0.5}
    result = tune(target=cost, space=space, baseline=baseline, deterministic=True, budget=60)
    assert ": scale, cross. 1 other parameter stays." in str(result)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_a_wide_table_fits_a_portrait_page_and_keeps_every_cell():
    labels = ["pressure-vessel", "folder/" + "a_very_long_name" * 4]
    numbers = [f"-{k}059.714335" for k in range(9)]
    test = "paired t-test, stratified by problem; withheld for a rare run"
    rows = [[label, "Table 1, rerun", *numbers, test] for label in labels]
    table = Table(["", "entry", *(f"MEAN {k}" for k in range(9)), "test"], rows, 2, {0})
    Path("table.tex").write_text(text := latex.document("Results", table, []))
    assert all(text.count(number) == 2 for number in numbers)
    printed = subprocess.run(["pdflatex", "-halt-on-error", "table.tex"], capture_output=True)
    assert printed.returncode == 0 and b"Overfull" not in printed.stdout


def test_a_live_result_brings_its_own_problems_to_a_comparison():
    dish = bfoa.Problem(lambda x: x @ x, [(-1, 1)] * 2, optimum=0, name="dish", compile=False)
    quick = {"jobs": 1, "report": False, "quiet": True}
    result = tuning.tune(problems=dish, max_evals=900, budget=12, validation_seeds=0, **quick)
    assert set(tuning.compare([result, "table-1"], 3, **quick).runs["problem"]) == {"dish"}


def stored_trials(name):
    storage = databases.open_local(Path("out"))
    return optuna.load_study(study_name=name, storage=storage).trials


def test_the_dashboard_shows_that_the_tuned_configuration_breaks_a_limit():
    result = tune(**STUDY | {"constraints": "latency <= 1", "baseline": None, "name": "s"})
    tuned = stored_trials(mirror.overview_name("s", 100))[result.summary["trial"]]
    assert tuned.system_attrs["constraints"][0] > 0 and "not shown" in tuned.user_attrs["limits"]


def test_the_dashboards_held_out_measure_is_that_of_the_verdict():
    def target(values, instance, seed):
        return served(values, instance, seed) | {"latency": float(instance)}

    result = tune(**STUDY | FEATURES["test instances"] | {"target": target})
    assert result.finalists.best_trial.user_attrs["held-out mean of latency"] == 3


def test_the_dashboard_counts_the_further_runs_of_a_trial():
    def target(values, instance, seed):
        return served(values, instance, seed)["cost"] - 90 * (values["x"] == 0.75)

    stated = {"target": target, "initial": [{"batch": 70, "x": 0.75}], "name": "s"}
    brought_to("searching", **stated)
    assert stored_trials(mirror.search_name("s"))[0].user_attrs["runs"] == 1
    result = tune(**STUDY | stated)
    assert any(x.memory.get("confirmed") for x in Journal(Path("out")).history.steps)
    counts = result.runs.query("phase == 'search'").groupby("trial").size()
    assert [x.user_attrs["runs"] for x in result.study.trials] == counts.tolist()
