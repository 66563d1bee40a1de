"""The report and the dashboard."""

import csv
import html
import json
import math
import re
import subprocess
import time
import urllib.request
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import optuna
import optuna_dashboard
import psutil

from tests import helpers
from tests.helpers import bowl, command, lines_in, tune, tune_bfoa, wait_until
from tuning import dashboard
from tuning import report as report_command
from tuning.commands.result import print_result
from tuning.outputs.dashboard import mirrors
from tuning.store.folder import FIGURES

HOSTILE = "=<script>alert(1)</script> $\\frac{$ [bold]\x1b[2J|_x_"


def test_the_report_is_self_contained_and_is_rebuilt_from_the_journal_alone():
    result = tune_bfoa(report=True)
    page = Path("out/report.html").read_text()
    assert {path.stem for path in Path("out/figures").iterdir()} == set(FIGURES)
    sections = ["#" + name for name in re.findall('<h2 id="([^"]*)', page)]
    sources = [source[:15] for source in re.findall(r'(?:src|href)="([^"]*)', page)]
    assert sources == sections + ["data:image/png;"] * 9
    assert len(sections) == 12
    assert result.verdict in re.search("<h1>(.*)</h1>", page)[1]
    assert (
        "python -m tuning.run --max-evals 2000 --validation-seeds 20 --seed 0 --budget 200" in page
    )

    Path("bare").mkdir()
    Path("out/journal.jsonl").rename("bare/journal.jsonl")
    assert report_command.main(["bare"]) == 0
    assert Path("bare/report.html").read_text() == page


def test_users_names_stay_text(capsys):
    def cost(values, instance, seed):
        return bowl({"x": values["$\\x$"], "y": 0.7}, instance, seed)

    space = {"$\\x$": {"low": 0.0, "high": 1.0}, "@kind": ["-a", "+<b>"]}
    baseline = {"$\\x$": 0.9, "@kind": "+<b>"}
    result = tune(
        name=HOSTILE, target=cost, instances=[HOSTILE], space=space, baseline=baseline, report=True
    )

    page = Path("out/report.html").read_text()
    assert "<script" not in page
    assert "<b>" not in page
    assert html.escape(HOSTILE) in page
    with Path("out/runs.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header[3] == "'@kind"
    assert {row[3] for row in rows} == {"'-a", "'+<b>"}
    assert {row[4] for row in rows} == {"'" + HOSTILE}
    assert r"+\<b\>" in optuna_dashboard.get_note(result.finalists).replace("\\+", "+")
    print_result(result)
    printed = capsys.readouterr().out
    assert "\x1b[2J" not in printed
    assert "[bold]" in printed


def test_a_users_own_note_outlives_the_next_run():
    study = tune().study
    optuna_dashboard.save_note(study, optuna_dashboard.get_note(study) + "\nmy words")
    assert optuna_dashboard.get_note(tune(budget=300).study).endswith("my words")


@contextmanager
def serving(*arguments):
    with subprocess.Popen(
        command("dashboard", *arguments, "--port", 0), stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())[0]
            listening = [
                x.laddr.ip
                for x in psutil.Process(server.pid).net_connections()
                if x.status == "LISTEN"
            ]
            assert listening == ["127.0.0.1"]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            yield lambda path: json.load(direct.open(url + path)) if path else direct.open(url).url
        finally:
            server.terminate()


def test_the_dashboard_follows_a_running_study_and_shows_the_export():
    arguments = helpers.write_slow_study(budget=600)
    with subprocess.Popen(
        command("run", *arguments, "--jobs", 1), stdout=subprocess.PIPE, text=True
    ) as study:
        wait_until(lambda: lines_in("calls.log"))
        with serving() as get:
            assert "not the result" in get("api/studies/1")["note"]["body"]
            while study.poll() is None:
                get("api/studies/1")
            verdict = study.stdout.readline().strip()
            best = json.loads(Path("studies/out/slow/best.json").read_text())
            storage = optuna.storages.RDBStorage("sqlite:///studies/out/slow/study.db")
            stored = [trial.state.name for trial in storage.get_all_trials(1)]
            assert stored == ["COMPLETE"] * best["trials"]
            # The dashboard keeps a study's trials for up to ten seconds before it reads them again.
            wait_until(lambda: len(get("api/studies/1")["trials"]) == best["trials"])
            search, result = get("api/studies/1"), get("api/studies/2")
            opening = get("api/" + get("").partition("dashboard/")[2])
    assert verdict in result["note"]["body"]
    assert len(opening["trials"]) == best["trials"] + 1
    assert [x["number"] for x in opening["best_trials"]] == [best["trial"]]
    assert opening["best_trials"][0]["intermediate_values"]
    assert opening["objective_names"] == ["estimated mean cost"]
    assert {"key": "role", "value": "baseline"} in opening["trials"][-1]["user_attrs"]
    assert {"key": "verdict", "value": verdict} in opening["user_attrs"]
    assert {"key": "baseline", "value": "The last trial: baseline, x=0.9"} in opening["user_attrs"]
    caution = f"Only the luckiest. Exported: trial {best['trial']}."
    assert {"key": "best trial", "value": caution} in search["user_attrs"]
    assert (
        float(result["best_trials"][0]["params"][0]["param_external_value"])
        == best["parameters"]["x"]
    )


def test_without_a_study_both_commands_say_so(capsys):
    assert dashboard.main([]) == dashboard.main(["nowhere"]) == report_command.main(["."]) == 2
    assert "holds no study" in capsys.readouterr().err


def test_a_slow_trial_appears_when_its_runs_end_and_at_its_own_times(monkeypatch):
    def cost(values, instance, seed):
        start = datetime.now()
        time.sleep(0.06)
        storage = optuna.storages.RDBStorage("sqlite:///out/study.db")
        calls.append((start, len(storage.get_all_trials(1)), datetime.now()))
        return values["x"]

    calls = []
    monkeypatch.setattr(mirrors, "SECONDS_BETWEEN_UPDATES", 0)
    monkeypatch.setattr(mirrors, "MAX_SHARE_OF_TIME", math.inf)
    trials = tune(target=cost, budget=10, validation_seeds=0).study.trials
    for trial, (start, stored, end) in zip(trials, calls, strict=False):
        assert stored == trial.number
        tick = timedelta(milliseconds=1)
        assert trial.datetime_start - tick <= start < end <= trial.datetime_complete + tick
    assert all(a.datetime_complete <= b.datetime_start for a, b in pairwise(trials))
