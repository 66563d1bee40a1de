import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bfoa
from tuning import reproduce
from tuning.commands import comparison
from tuning.commands.options import Options
from tuning.outputs import latex
from tuning.outputs.paper import authors, cells, claims
from tuning.outputs.paper.pool import MBFOA_SHORT, Pool

TUNED = Path("50%_{a}&$\\β#.json")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / TUNED).write_text('{"parameters": {"sb": 20, "nc": 53, "beta": 0.62}}')
    assert (
        reproduce.main(["--out", str(folder), "--runs", "150", "--config", str(folder / TUNED)])
        == 0
    )
    return folder


@pytest.mark.slow
def test_the_tables_judge_every_published_cell(out):
    table = pd.concat(pd.read_csv(out / f"table{number}.csv") for number in (2, 3, 4))
    assert len(table) == 39
    assert table["tuned"].notna().equals(table["algorithm"] == "BFOAM-DS")
    cell = table.set_index(["problem", "algorithm", "measure"]).loc
    assert cell["P02", "BFOAM-DS", "success_rate"][["published", "verdict"]].tolist() == [
        0.6333,
        "inside",
    ]
    assert cell["P02", "BFOAM-DS", "best"]["authors_ours"] == pytest.approx(6059.701609, abs=1e-5)
    assert (table["authors_verdict"] == "inside").sum() > (table["verdict"] == "inside").sum() + 8
    assert cell["P02", "MBFOA", "mean"]["verdict"] == "OUTSIDE"
    assert cell["P01", "no mutation", "swim_rate"]["ours"] == pytest.approx(0.063, abs=0.004)
    assert table[table["verdict"].str.contains("below the optimum")]["published"].tolist() == [
        6059.701609,
        2.380952906,
    ]


@pytest.mark.figures
@pytest.mark.slow
def test_figures_and_claims(out):
    for number in range(2, 8):
        assert (out / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"figure{number}.pdf").read_bytes().startswith(b"%PDF")
    assert (out / "claims.txt").read_text().count("this holds.") == 6


@pytest.mark.slow
def test_the_latex_compiles(out):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    for number in (2, 3, 4):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", out / f"table{number}.tex"],
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout
        assert "Overfull" not in done.stdout


def test_latex_escapes():
    assert latex.escape(r"5% a_b \input{x}") == r"5\% a\_b \textbackslash{}input\{x\}"


def pool(config, runs, seed=0):
    study = comparison.read([config], runs, None, None, {"problems": "P02", "seed": seed})
    made = comparison.run_unstored(study, Options(quiet=True)).history.runs_in("validation")
    return Pool.of(bfoa.get_problem("P02"), config, made)


@pytest.mark.slow
def test_a_true_cell_falls_in_its_range_about_nineteen_times_in_twenty():
    config, rng = bfoa.Config(max_evals=5000), np.random.default_rng(0)
    low, high = cells.central_range(cells.resample(pool(config, 3000), rng)["mean"])
    fresh = pool(config, 9000, seed=1).runs["f"].reshape(-1, 30).mean(axis=1)
    assert np.mean((low <= fresh) & (fresh <= high)) == pytest.approx(0.95, abs=0.04)


def test_a_false_claim_is_not_upheld():
    good, poor = ({"P02": pool(bfoa.Config(mutation=x), 40)} for x in (True, False))
    swapped = {"BFOAM-DS": poor, "MBFOA": good, MBFOA_SHORT: poor, "no mutation": poor}
    assert [x.verdict for x in claims.examine(swapped)] == ["is not supported"] * 2 + [
        "does not hold"
    ]


@pytest.mark.parametrize(
    ("printed", "low", "high", "expected"),
    [
        ("2.386", 2.3864, 3, True),
        ("2.386", 2.3866, 3, False),
        ("1.6E-02", 0, 0.0156, True),
        ("96.66%", 29 / 30, 1, True),
        ("96.66%", 1, 1, False),
        ("4860", 5000, math.inf, False),
    ],
)
def test_a_published_value_is_matched_to_its_printed_digits(printed, low, high, expected):
    assert cells.could_be(printed, low, high) is expected


def test_the_authors_count_success_at_the_end_of_a_generation_of_841():
    calls = np.array([1, 841, 842, 1642, 1643, np.nan])
    charged = authors.charged(calls, bfoa.Config(reading="authors"))
    np.testing.assert_array_equal(charged, [841, 841, 1682, 1682, 2523, np.nan])
