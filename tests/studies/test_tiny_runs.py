"""Every benchmark runs from its command to its table, at a size that measures nothing."""

import importlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import optuna
import pytest

from tests.helpers import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.figures]
needs_irace = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with iRace 3.5")


@pytest.fixture
def run(monkeypatch, capsys):
    """Gives what a benchmark prints. The keywords replace its constants, which must exist."""
    pytest.importorskip("osqp", reason='needs the extra "suite"')

    def run(name, *arguments, **constants):
        module = benchmark(name)
        for key, value in constants.items():
            monkeypatch.setattr(module, key, value)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with joblib.parallel_config("sequential"):  # a worker would have the real constants
            module.main()
        return capsys.readouterr().out

    return run


def benchmark(name):
    return importlib.import_module(f"studies.benchmarks.{name}")


def only(table, *keys):
    return {key: table[key] for key in keys}


def test_each_benchmark_has_a_test_here():
    folder = ROOT / "studies/benchmarks"
    commands = [x.stem for x in folder.glob("*.py") if "__main__" in x.read_text()]
    commands += [x.parent.name for x in folder.glob("*/__main__.py")]
    children = {"smac_child", "release_child"}  # other benchmarks start them
    assert {f"test_{x}" for x in set(commands) - children} <= globals().keys()


def test_ablation(run):
    printed = run(
        "ablation",
        "--budgets",
        40,
        "--repeats",
        9,
        "--out",
        "picks.csv",
        SCENARIOS=only(benchmark("ablation").SCENARIOS, "krylov"),
    )
    assert re.search(r"\| other branches \| [+-]\d+% ± \d+% \|", printed)


@needs_irace
def test_busy_workers(run):
    printed = run("busy_workers", "--workers", 8, "--runs", 180, TURNS=1, MEDIAN_SECONDS=0.01)
    assert len(re.findall(r"8 workers .* \d+% ", printed)) == len(
        benchmark("busy_workers").COMMANDS
    )


def test_calibration(run):
    printed = run("calibration", POOL=10, CHECKS=1, BUDGETS=(3000,))
    assert len(re.findall(r"\| \d+\.\d%", printed)) == 4 * len(benchmark("calibration").ROWS)


def test_plans(run):
    first, again = (
        run("plans", STUDIES=only(benchmark("plans").STUDIES, "limit", "rejections")) for _ in "12"
    )
    assert first == again and len(set(re.findall(r"plans (\w{12})", first))) == 5


def test_equal_means(run):
    printed = run("equal_means", CHECKS=2, SIZES=(10,))
    assert re.search(r"three problems \| \d+\.\d% \|", printed)


@needs_irace
def test_capping(run):
    module = benchmark("capping")
    solvers = {"osqp": module.SOLVERS["osqp"]._replace(bound=1000)}
    printed = run("capping", "osqp", "--repeats", 1, SOLVERS=solvers)
    assert re.search(r"iRace, capping: \d+; \d", printed)


def test_few_evaluations(run):
    peers = {k: (solve, (1, 1)) for k, (solve, _) in benchmark("few_evaluations").PEERS.items()}
    sizes = {"BUDGETS": (200, 300), "OUR_SEEDS": 1, "GROUPS": {"CEC 2006": ["cec2006:g06"]}}
    assert re.search(r"general +[01]\.\d+ +-?\d", run("few_evaluations", PEERS=peers, **sizes))


def test_general(run):
    solvers = {k: (solve, (1, 1)) for k, (solve, _) in benchmark("general").SOLVERS.items()}
    problems = {"HELD_OUT": ["cec2006:g06"], "GROUPS": {"CEC 2006": ["cec2006:g06"], "rough": []}}
    printed = run("general", "--out", ".", SOLVERS=solvers, BUDGETS=(1000, 2000), **problems)
    assert re.search(r"multi-start SLSQP +1\.0 +1\.0", printed)
    assert Path("general.png").exists()


def test_general_ablation(run):
    export = ROOT / "bfoa/presets/general.json"
    printed = run("general_ablation", export, "--seeds", 2, TUNED_ON=["P01"])
    assert re.search(r"without \w+: [+-]\d", printed)


def test_in_flight(run):
    sides = {"default": (40, None), "in_flight": (40, 16)}
    printed = run("in_flight", "--repeats", 2, NAMES=("krylov",), SIDES=sides)
    assert re.search(r"geometric mean: \d", printed)


@needs_irace
def test_irace_agreement():
    parameters = ROOT / "studies/paper-irace/parameters.txt"
    command = [sys.executable, "-m", "studies.benchmarks.irace_agreement", parameters]
    printed = subprocess.check_output(command, cwd=ROOT, text=True)
    assert printed.startswith("1000 of 1000 accepted, 100 of 100 calls equal")


def test_known_answers(run):
    module = benchmark("known_answers.__main__")
    targets, pairs = list(module.TARGETS)[:1], module.pairs("bowl")[:1]
    printed = run("known_answers.__main__", TARGETS=targets, pairs=lambda _: pairs)
    assert re.search(r"\| All \| [01] of 1 \|", printed)


def test_limits(run):
    printed = run("limits", "--repeats", 1, BUDGET=30, SCORING_RUNS=3)
    assert len(re.findall(r"TPE +[01] +[01]", printed)) == 2


def test_optimiser_speed(run):
    problems = only(benchmark("optimiser_speed").PAPER_PROBLEMS, "P02")
    printed = run("optimiser_speed", EVALUATIONS=900, SEEDS=1, PAPER_PROBLEMS=problems)
    assert re.search(r"pymoo DE +\d+\.\d+", printed)


def test_plain_studies(run):
    """Random search stands in for `GPSampler`, which needs PyTorch."""
    module = benchmark("plain_studies")
    samplers = {name: (make, (1, 1)) for name, (make, _) in module.SAMPLERS.items()}
    samplers["GPSampler"] = optuna.samplers.RandomSampler, (1, 1)
    by_noise = {each.noise > 0: name for name, each in module.OBJECTIVES.items()}
    objectives = only(module.OBJECTIVES, *by_noise.values())
    printed = run("plain_studies", LENGTHS=(11, 12), SAMPLERS=samplers, OBJECTIVES=objectives)
    assert re.search(r"12 trials, noisy: over TPE \d", printed)


@needs_irace
def test_quality(run):
    arguments = "paper", "--budgets", 180, "--repeats", 2, "--out", "."
    printed = run("quality", *arguments, SCORING_RUNS={"paper": (1, 1, 1)})
    assert re.search(r"paper +180 +iRace, t-test +-\d", printed)
    assert Path("quality.png").exists()


def test_reuse(run):
    narrowings = only(benchmark("reuse").NARROWINGS, "osqp")
    printed = run("reuse", "--repeats", 1, BUDGET=30, NARROWINGS=narrowings)
    assert re.search(r"osqp +\d", printed)


def test_skewed_costs(run):
    printed = run("skewed_costs", "--budget", 30, "--studies", 2, PAIRS=(10,), CHECKS=1)
    assert len(re.findall(r"\| - \| \d+\.\d%", printed)) == len(benchmark("skewed_costs").ROWS)


def test_tuning_speed(run, monkeypatch):
    """Each of its commands is run with a small budget."""
    module = benchmark("tuning_speed")
    whole = module.study
    small = ("--budget", "30", *module.TUNING_ALONE, "--overwrite")
    monkeypatch.setattr(module, "study", lambda seed, *given: whole(seed, *given, *small))
    printed = run("tuning_speed", "jobs", "data", "function", "--turns", 1)
    assert len(re.findall(r" s +\d+ MB +1\.00 ", printed)) >= 3


@needs_irace
def test_unseen(run):
    """SMAC3 needs an environment of its own."""
    sizes = {"BUDGETS": (100,), "REPEATS": 1}
    sizes |= {"SMAC_REPEATS": {}, "RESERVED": ["clarabel"], "STORED": Path("others.csv")}
    printed = run("unseen", "--out", ".", **sizes)
    assert re.search(r"100 +geometric mean", printed) and "Runs that match iRace" in printed
    assert Path("reserved.png").exists()


def test_releases(run, monkeypatch):
    """Today's code stands in for the earlier release, so the two must tie."""
    for package in ("bfoa", "tuning"):
        shutil.copytree(ROOT / package, Path("release", package), dirs_exist_ok=True)
    monkeypatch.setenv("RELEASE_FOLDER", str(Path("release").resolve()))
    benchmark("release_peer")._child.cache_clear()
    sizes = "--budgets", 100, "--repeats", 1, "--out", "picks.csv"
    printed = run("releases", "same", *sizes, SCENARIOS=only(benchmark("suite").SCENARIOS, "scs"))
    assert printed.count("1 pairs: 1.00 (1.00 to 1.00)") == 2


def test_pruned_studies(run):
    assert run("pruned_studies", STEPS=30, SEEDS=2).count("over TPE") == 2


def test_large_inputs(run):
    assert run("large_inputs", ROWS=(), PARAMETERS=3).count(" MB") == 3


def test_competition(run):
    assert "general" in run("competition", PROBLEMS=["cec2020:rc20"], RUNS=2, EVALUATIONS=2000)


def test_variant_speed(run):
    assert run("variant_speed", TURNS=1).count("in Python") == 3


def test_the_example_of_a_levy_swim(monkeypatch):
    from studies.examples import levy_swim

    monkeypatch.setattr(levy_swim, "TRAINING", ["cec2020:rc17"])
    monkeypatch.setattr(levy_swim, "TEST", ["cec2020:rc20"])
    assert len(levy_swim.main(budget=30, runs=6).pairs) == 3


def test_fronts(run):
    printed = run("fronts", "--repeats", 2, BUDGET=30, SCORING_RUNS=3)
    assert len(re.findall(r"\| \w+ \| \d\.\d+ ± ", printed)) == 4


def test_budgets(run):
    assert re.search(r"highest +\d", run("budgets", "--repeats", 1, BUDGET=90, SCORING_SEEDS=2))
