"""`python -m tuning.dashboard`."""

import json
import re
import shutil
import subprocess
import urllib.request
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE

import optuna
import psutil
import pytest

from tests import helpers
from tests.helpers import command, lines_in, tune, wait_until
from tuning import dashboard
from tuning import report as report_command
from tuning.store import folder

pytestmark = pytest.mark.database


@contextmanager
def address_of(*arguments):
    with subprocess.Popen(
        command("dashboard", *arguments, "--port", 0), stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())[0]
            connections = psutil.Process(server.pid).net_connections()
            assert [x.laddr.ip for x in connections if x.status == "LISTEN"] == ["127.0.0.1"]
            yield url
        finally:
            server.terminate()


@contextmanager
def serving(*arguments):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with address_of(*arguments) as url:
        yield lambda path: json.load(direct.open(url + path)) if path else direct.open(url).url


@pytest.mark.slow
def test_the_dashboard_follows_a_running_study_and_shows_the_export():
    arguments = helpers.write_slow_study(budget=600)
    with subprocess.Popen(
        command("run", *arguments, "--jobs", 1), stdout=subprocess.PIPE, text=True
    ) as study:
        wait_until(lambda: lines_in("calls.log"))
        with serving() as get:
            assert "not the result" in get("api/studies/1")["note"]["body"]
            wait_until(lambda: get("api/studies/1/param_importances")["param_importances"][0])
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
    caution = f"Only the luckiest. The tuned configuration is trial {best['trial']}."
    assert {"key": "best trial", "value": caution} in search["user_attrs"]
    assert (
        float(result["best_trials"][0]["params"][0]["param_external_value"])
        == best["parameters"]["x"]
    )


def test_without_a_study_both_commands_say_so(capsys):
    assert dashboard.main([]) == dashboard.main(["nowhere"]) == report_command.main(["."]) == 2
    assert "holds no study" in capsys.readouterr().err


def test_it_waits_for_a_study_that_holds_its_folder_and_has_stored_nothing():
    tune(budget=20, out="elsewhere")
    with folder.holding(Path("studies/out/new")):
        server = subprocess.Popen(
            command("dashboard", "--port", 0), stdout=PIPE, stderr=PIPE, text=True
        )
        with server:
            try:
                assert "Waiting for the study in studies/out/new" in server.stderr.readline()
                for name in ("journal.jsonl", "study.db"):
                    Path("elsewhere", name).rename(Path("studies/out/new", name))
                assert "http://127.0.0.1" in server.stdout.readline()
            finally:
                server.terminate()


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def most_important(known_study):
    """The true shares of C and kernel are 0.53 and 0.45, so either may come out on top."""
    shares = known_study.summary["importances"]
    assert [shares["C"], shares["kernel"]] == pytest.approx([0.53, 0.45], abs=0.1)
    return max(shares, key=shares.get)


@pytest.mark.slow
def test_in_a_browser_the_dashboard_shows_the_export_and_what_matters(browser, known_study):
    def export_and_top_parameter():
        page.get_by_text("Best Trial (number=").wait_for()
        page.wait_for_function(
            "() => document.querySelector('#graph-hyperparameter-importances')?.data"
        )
        bars = page.evaluate("document.querySelector('#graph-hyperparameter-importances').data[0]")
        number = re.search(r"number=(\d+)", page.get_by_text("Best Trial (number=").inner_text())[1]
        return int(number), max(zip(bars["x"], bars["y"], strict=True))[1]

    shutil.copytree(known_study.folder, "out")
    page = browser.new_page()
    with address_of("out") as url:
        page.goto(url)
        assert export_and_top_parameter() == (
            known_study.summary["trial"],
            most_important(known_study),
        )
        for title in ("What matters", "Tuned against baseline", "One parameter at a time"):
            page.get_by_text(title, exact=True).wait_for()
        assert page.locator("#caution").is_hidden()
        page.goto(f"{page.url}/analytics")
        page.locator("#caution").wait_for()

        other = tune(target=lambda c, *_: c["y"], budget=40, overwrite=True)
        page.get_by_text("Waiting for").or_(
            page.get_by_text("study: ")
        ).first.wait_for()  # by itself
        page.goto(url)
        assert export_and_top_parameter() == (other.summary["trial"], "y")


@pytest.mark.figures
@pytest.mark.slow
def test_in_a_narrow_browser_the_report_shows_the_export_and_each_verdict(browser, known_study):
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((known_study.folder / "report.html").as_uri())
    rows = [row.split("\t") for row in page.locator("table").first.inner_text().splitlines()[1:]]
    assert {row[0]: row[1] for row in rows} == {
        k: str(x) for k, x in known_study.parameters.items()
    }
    assert page.get_by_text("matters most").locator("strong").inner_text() == most_important(
        known_study
    )
    boxes = [each.bounding_box() for each in page.get_by_role("cell", name="better").all()]
    assert len(boxes) == 2 and all(box["x"] + box["width"] <= 390 for box in boxes)

    image = page.get_by_alt_text("Landscapes")
    assert image.bounding_box()["width"] < 390
    image.click()
    assert image.bounding_box()["width"] > 800
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
