"""The report."""

import csv
import html
import re
import shutil
import subprocess
from pathlib import Path

import optuna_dashboard
import pandas as pd
import pytest

import bfoa
from tests.helpers import bowl, tune, tune_bfoa
from tuning import report as report_command
from tuning.commands.result import print_result
from tuning.outputs.elites import near_copies
from tuning.outputs.figure_list import NAMES
from tuning.outputs.report.result_tables import ResultTables
from tuning.store.journal import Journal

HOSTILE = "=<script>alert(1)</script> $\\frac{$ [bold]\x1b[2J|_x_"


@pytest.mark.figures
def test_the_report_is_self_contained_and_is_rebuilt_from_the_journal_alone():
    result = tune_bfoa(report=True)
    page = Path("out/report.html").read_text()
    drawn = {path.name: path.read_bytes()[:4] for path in Path("out/figures").iterdir()}
    figures = set(NAMES) - {"trade-off", "front"}  # which need a limit, or a trade-off
    assert drawn == {
        f"{x}.{k}": y for x in figures for k, y in (("png", b"\x89PNG"), ("pdf", b"%PDF"))
    }
    assert "published results" not in page  # the paper's runs were longer
    sections = ["#" + name for name in re.findall('<h2 id="([^"]*)', page)]
    sources = [source[:15] for source in re.findall(r'(?:src|href)="([^"]*)', page)]
    assert sources == sections + ["data:image/png;"] * 9
    assert len(sections) == 15
    assert result.verdict in re.search("<h1>(.*)</h1>", page)[1]
    assert (
        "python -m tuning.run --max-evals 2000 --validation-seeds 20 --seed 0 --budget 200" in page
    )

    Path("bare").mkdir()
    Path("out/journal.jsonl").rename("bare/journal.jsonl")
    assert report_command.main(["bare"]) == 0
    assert Path("bare/report.html").read_text() == page


@pytest.mark.figures
@pytest.mark.database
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


@pytest.fixture(scope="module")
def papers(tmp_path_factory):
    return tune_bfoa(max_evals=None, budget=60, out=tmp_path_factory.mktemp("paper"), report=True)


def test_the_published_results_stand_beside_our_rerun_and_the_tuned_ones(papers):
    table = pd.read_csv(papers.folder / "tables/published.csv", index_col=["problem", "side"])
    vessel = table.loc["pressure-vessel"]
    assert vessel.loc["published", ["mean", "SR", "SP"]].tolist() == [6173.535938, 0.6333, 13977]
    assert set(vessel["optimum"]) == {6059.714335048}
    for side, key in (("Table 1, rerun", "baseline"), ("tuned", "tuned")):
        own = papers.summary["held_out"][key]["problems"]["pressure-vessel"]
        assert vessel.loc[side, ["mean", "SR"]].tolist() == pytest.approx(
            [own["mean"], own["success_rate"]]
        )
    page = (papers.folder / "report.html").read_text()
    for words in (
        "6173.535938",
        "rest on 30 runs",
        "Hernández-Ocaña",
        "log-error is log₁₀",
        "readings",
    ):
        assert words in page


def test_a_namesake_of_the_papers_problem_is_not_set_beside_it():
    own = bfoa.Problem(lambda x: x[0], [(0, 1)], optimum=0, name="spring", compile=False)
    study = {"problems": [own], "max_evals": None, "budget": 7, "validation_seeds": 1}
    journal = Journal(tune_bfoa(**study).folder)
    assert ResultTables(journal, journal.result).against_the_paper() is None


def test_the_tables_have_the_median_and_the_worst_run(papers, known_study):
    for result, column, worst in ((papers, "f", "max"), (known_study, "cost", "min")):
        table = pd.read_csv(result.folder / "tables/held-out.csv").query("side == 'tuned'")
        runs = result.runs.query(f"phase == 'validation' and trial == {result.summary['trial']}")
        expected = runs.groupby("problem", sort=False)[column].agg(["median", worst, "std"])
        assert table[["median", "worst", "std"]].to_numpy() == pytest.approx(expected.to_numpy())
        overall = pd.read_csv(result.folder / "tables/comparison.csv").iloc[0]
        check = result.summary["check"]
        figures = [check["difference"], *check["interval"], check["p_value"]]
        assert overall[["difference", "95% from", "to", "p"]].tolist() == pytest.approx(figures)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_tables_compile(papers):
    sources = sorted((papers.folder / "tables").glob("*.tex"))
    assert len(sources) == 4
    for source in sources:
        assert "?" not in source.read_text()
        subprocess.run(["pdflatex", "-halt-on-error", source], check=True, capture_output=True)


def test_what_to_quote_has_the_method_the_figures_and_the_citations(papers):
    page = html.unescape((papers.folder / "report.html").read_text()).partition(
        "What to quote</h2>"
    )[2]
    cost = papers.summary["held_out"]["tuned"]["cost"]
    for words in (
        "sb (10 to 200 on a log scale)",
        "BFOAM-DS on 3 problems",
        f"{cost:.4g}",
        "10.15174/au.2019.2335",
    ):
        assert words in page


def test_the_elites_are_called_near_copies_only_if_they_are(known_study):
    assert "near copies" in (known_study.folder / "report.html").read_text()
    journal = Journal(tune(budget=20, sampler="random").folder)
    assert near_copies(journal, journal.result) is None


def test_a_new_result_leaves_no_old_figure_or_table_and_a_users_own_table_stays():
    Path("out/tables").mkdir(parents=True)
    Path("out/tables/mine.csv").write_text("mine")
    tune(budget=12, validation_seeds=2, report=True)
    tune(budget=30, validation_seeds=2)
    assert [path.name for path in Path("out").glob("*/*")] == ["mine.csv"]
