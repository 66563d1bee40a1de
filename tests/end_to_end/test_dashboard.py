"""`python -m tuning.dashboard`."""

import json
import re
import subprocess
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import optuna
import psutil

from tests import helpers
from tests.helpers import command, lines_in, wait_until
from tuning import dashboard
from tuning import report as report_command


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
