"""The report."""

import csv
import html
import re
from pathlib import Path

import optuna_dashboard

from tests.helpers import bowl, tune, tune_bfoa
from tuning import report as report_command
from tuning.commands.result import print_result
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
