"""The code of the README, the tutorial and the notebook runs, and gives what the text says."""

import itertools
import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import tuning
from tests.helpers import ROOT, run_here

pytestmark = [pytest.mark.slow, pytest.mark.database, pytest.mark.figures]


def blocks(page):
    """(language, code) of each block that is meant to be run or saved."""
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", text, re.M | re.S)


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def printed_f(output):
    return float(re.search(r"^ +f: (\S+)\n +feasible: True", output, re.M)[1])


def export(folder):
    return json.loads(Path(folder, "best.json").read_text())


def test_the_readmes_tasks_have_fewer_than_ten_lines():
    assert [code.count("\n") < 10 for _, code in blocks("README.md")] == [True] * 3


def test_the_readme_solves_a_problem():
    radius = (330 / 6.2832) ** (1 / 3)  # the best can is as high as it is wide
    found = printed_f(python("-c", blocks("README.md")[0][1]))
    assert found == pytest.approx(3 * 6.2832 * radius**2)


def test_the_readme_tunes_a_function():
    assert "is better than the baseline" in python("-c", blocks("README.md")[1][1])
    (folder,) = Path("studies/out").iterdir()
    assert export(folder)["parameters"] == {"rate": pytest.approx(0.02, abs=0.015), "depth": 6}


@pytest.mark.skipif(not shutil.which("cadical"), reason="needs cadical")
def test_the_readme_tunes_a_program():
    shutil.copytree(ROOT / "studies/examples/formulas", "studies/examples/formulas")
    Path("solver.toml").write_text(blocks("README.md")[2][1])
    summary = python("-m", "tuning.run", "solver.toml", "--no-report")
    tuned = export("studies/out/solver")["parameters"]
    assert f"--restartint={tuned['restartint']} --scorefactor={tuned['scorefactor']}" in summary


def test_the_tutorial():
    outputs = []
    for language, code in blocks("docs/tutorial.md"):
        if name := re.match(r"# (\w+\.(py|toml))\n", code):
            Path(name[1]).write_text(code)
        elif language == "python":
            outputs.append(python("-c", code))
        else:
            for line in code.splitlines():
                assert line.startswith("python -m tuning.run")
                outputs.append(run_here("run", *shlex.split(line)[3:]))
    paper, _, _, solved, _ = outputs
    for page in ("README.md", "docs/tutorial.md"):
        (shown,) = re.findall(r"^```text\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
        assert shown.split() == paper.split()[: len(shown.split())]
    assert Path("studies/out/paper/report.html").exists()
    assert printed_f(solved) == pytest.approx(1, abs=1e-3)
    assert "\nreused," in Path("studies/out/wider/runs.csv").read_text()


def test_the_page_on_comparing(capsys):
    names = {"__name__": "__main__"}
    exec("\n".join(code for _, code in blocks("docs/comparing.md")), names)
    comparison = names["comparison"]
    assert len(comparison.pairs) == 6 and comparison.ranking[-1] in ("MBFOA", "Table 1")
    assert comparison.runs.evaluations.max() == 2000
    assert "were tuned on all the problems" in capsys.readouterr().out
    assert Path("studies/out/results/figures/targets.pdf").exists()
    assert "#3 mbfoa" in run_here("evaluate", "studies/out/theirs", "table-1", "mbfoa", "--runs", 5)


def test_the_example_of_an_own_optimiser():
    from studies.examples.own_optimiser import SETTINGS

    small = {"max_evals": 400, "budget": 40, "validation_seeds": 3, "baseline": False}
    result = tuning.tune(**SETTINGS | small, jobs=1, quiet=True, report=False)
    assert result.runs.evaluations.max() == 400
    assert result.summary["designs"]["pressure-vessel"]["x"][0] % 0.0625 == 0


def test_the_notebook(capsys):
    cells = json.loads((ROOT / "studies/examples/tutorial.ipynb").read_text())["cells"]
    *first, last = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    exec("\n".join([*first, f"print({last})"]), {"__name__": "__main__"})
    assert printed_f(capsys.readouterr().out) == pytest.approx(1, 1e-3)
    assert export("truss-second")["check"]["verdict"] == "better"


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_page_on_constraints():
    page = blocks("docs/constraints.md")
    printed = python("-c", "\n".join(code for language, code in page if language == "python"))
    shares = {"sand": 0.5, "clay": 0.2, "silt": 0.3}
    assert export("mixture")["parameters"] == pytest.approx(shares, abs=0.05)
    assert 40 <= export("serve")["parameters"]["batch"] <= 50
    assert "The limit latency <= 100 is" in printed
    (stated,) = (tomllib.loads(code) for language, code in page if language == "toml")
    assert stated["measures"]["seconds"] == "time"


def test_the_page_for_optunas_users():
    printed = python("-c", "\n".join(code for _, code in blocks("docs/optuna.md")))
    assert "is better than the baseline" in printed and "Reused 40 of the 40 results" in printed
    assert export("checked")["parameters"] == {"rate": pytest.approx(0.3, abs=0.02), "depth": 7}


def run_page(page):
    """What its Python blocks leave behind."""
    names = {"__name__": "__main__"}
    exec("\n".join(code for language, code in blocks(page) if language == "python"), names)
    return names


def test_the_page_on_variants():
    assert set(run_page("docs/variants.md")["mine"].parameters) >= {"scale", "sb", "nc"}
    tables = {path.name for path in Path("studies/out/test/tables").iterdir()}
    assert tables >= {"designs.csv", "swims.tex", "convergence.csv", "wilcoxon.tex"}


def test_the_page_on_learners(capsys):
    pytest.importorskip("sklearn", reason='needs the extra "suite"')
    result = run_page("docs/learners.md")["result"]
    assert result.verdict == "better" and result.summary["check"]["scope"] == "instances"
    assert (result.runs.phase == "validation").sum() == 2 * (5 + 15)
    assert "About 100 runs in all, of which 40 come after" in capsys.readouterr().err


def test_the_page_on_trade_offs():
    front = run_page("docs/trade-offs.md")["result"].front
    assert len(front) == 5 and front.sweeps.max() > 90

    def area(sweeps):
        """Up to the reference point, which is half the costs' range beyond the highest."""
        return sum((more - n) * (1.45 - n**-0.5) for more, n in itertools.pairwise([100, *sweeps]))

    assert area(front.sweeps) > 0.995 * area([100, 48, 20, 7, 2])  # the best five there are


def test_the_page_on_functions():
    assert run_page("docs/python.md")["result"].parameters["rate"] == pytest.approx(0.3, abs=0.1)


def test_the_pages_on_solving_and_on_problems():
    assert run_page("docs/optimiser.md")["result"].f == pytest.approx(-(5**0.5), abs=1e-3)
    run_page("docs/problems.md")
    (folder,) = Path("studies/out").iterdir()
    assert export(folder)["designs"]["bar"]["x"][0] == 0.75


@pytest.mark.skipif(not shutil.which("cadical"), reason="needs cadical")
def test_the_page_on_programs():
    shutil.copytree(ROOT / "studies/examples/formulas", "studies/examples/formulas")
    Path("solver.toml").write_text(blocks("docs/programs.md")[0][1])
    assert "--restartint=2 --scorefactor=950" in run_here("run", "solver.toml", "--check")
