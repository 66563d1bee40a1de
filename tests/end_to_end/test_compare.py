"""`tuning.compare`, on entries whose order is known."""

import functools
import math
import random
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bfoa
import tuning
from tests.helpers import run_here
from tuning import dashboard, evaluate
from tuning.core.seeds import run_seeds
from tuning.outputs.comparison.figures import median_curve, shares_reached
from tuning.readers import comparison_study
from tuning.readers.entries import Entry
from tuning.store.journal import Journal

QUICK = {"jobs": 1, "quiet": True, "report": False}
LEVELS = {"middle": {"x": 1}, "low": {"x": 0}, "high": {"x": 2}}


def level(p, instance, seed):
    return p["x"] + random.Random(f"{p}{seed}").uniform(-0.1, 0.1)


def sampler(problem, parameters, seed):
    rng, (low, high) = np.random.default_rng(seed), np.array(problem.bounds).T
    while True:
        problem.evaluate(low + parameters.get("reach", 1.0) * rng.random(len(low)) * (high - low))


def verdicts(comparison):
    return {(x.first, x.second): x.verdict for x in comparison.pairs.itertuples()}


@pytest.mark.parametrize("aggregate", ["mean", "scale-free"])
@pytest.mark.parametrize("maximize", [False, True])
def test_ranking_and_verdicts(maximize, aggregate):
    found = tuning.compare(
        LEVELS, 20, target=level, instances=[1, 2], maximize=maximize, aggregate=aggregate, **QUICK
    )
    assert found.ranking == ["low", "middle", "high"][:: -1 if maximize else 1]
    assert verdicts(found)["low", "high"] == ("worse" if maximize else "better")
    assert found.table.groupby("entry")["mean"].mean()["high"] == pytest.approx(2, abs=0.05)
    pair = found.pairs.iloc[2]
    assert (pair.wins, pair.ties, pair.losses) == ((0, 0, 2) if maximize else (2, 0, 0))
    if aggregate == "mean":
        assert (
            pair.low < pair.difference == pytest.approx(-2, abs=0.05)
            and pair.difference < pair.high
        )
    assert repr(found).startswith("{} is better than {} and {}.".format(*found.ranking))
    assert set(found.runs.groupby(["problem", "seed"]).size()) == {3}
    assert (
        list(found.runs) == ["entry", "problem", "seed", "cost"] and found.table.seconds.min() > 0
    )


def test_an_entry_with_failed_runs_neither_leads_nor_is_called_better():
    def fragile(p, instance, seed):
        return math.inf if p["x"] == 0 and seed % 40 == 0 else level(p, instance, seed)

    found = tuning.compare(LEVELS, 100, target=fragile, jobs=1, quiet=True)
    assert (
        found.ranking == ["middle", "high", "low"] and verdicts(found)["low", "high"] == "withheld"
    )
    assert "runs of low failed" in repr(found) and "withheld" in repr(found)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_deterministic_target_is_compared_exactly_only_if_its_costs_repeat(noise):
    def cost(p, instance, seed):
        return p["x"] + noise * random.random()

    found = tuning.compare(LEVELS, target=cost, deterministic=True, **QUICK)
    assert (
        (verdicts(found)["low", "high"] == "better") == ("are exact" in repr(found)) == (not noise)
    )


def test_only_test_instances_are_run_and_few_give_no_overall_verdict():
    found = tuning.compare(LEVELS, 20, target=level, instances=[1], test_instances=[2, 3], **QUICK)
    assert set(found.runs.problem) == {"2", "3"} and found.pairs.wins[2] == 2
    assert set(found.pairs.verdict) == {"withheld"}
    assert "A new check with about 6 test instances would settle it." in repr(found)


@pytest.fixture
def tuned():
    small = {"problems": ["spring", "welded-beam"], "max_evals": 1000, "budget": 60}
    return tuning.tune(**small, validation_seeds=3, out="study", **QUICK)


def test_every_form_of_one_configuration_gives_the_same_runs(tuned):
    Path("copy.json").write_bytes(Path("study/best.json").read_bytes())
    forms = [tuned, "study", Path("study/best.json"), "copy.json", tuned.config, tuned.parameters]
    found = tuning.compare(forms, 3, **QUICK)
    assert len(set(found.ranking)) == 6 and set(found.runs.problem) == {"spring", "welded-beam"}
    assert set(found.runs.groupby("seed").f.nunique()) == {1}
    first = found.runs.iloc[0]
    assert bfoa.minimize(first.problem, tuned.config, seed=first.seed).f == first.f
    assert not set(found.runs.seed) & set(tuned.runs.seed)


def test_it_says_what_an_entry_was_tuned_on_and_whether_budgets_are_unequal(tuned):
    entries = {"mine": "study", "long": bfoa.Config(max_evals=15_000)}
    found = tuning.compare(entries, 2, problems=["spring", "pressure-vessel"], **QUICK)
    assert "mine was tuned on 1 of the 2 problems of this comparison (spring)" in repr(found)
    assert "mine 1,000, long 15,000" in repr(found)
    fair = tuning.compare(entries, 2, problems="pressure-vessel", max_evals=2000, **QUICK)
    assert "tuned on" not in repr(fair) and "unequal" not in repr(fair)
    assert fair.runs.evaluations.max() <= 2000


def test_seeds_that_an_entrys_study_has_used_are_avoided():
    used = frozenset(run_seeds(0, "evaluate", 3, 10))
    entries = [Entry("old", {"x": 0}, seeds=used), {"x": 1}]
    assert not set(tuning.compare(entries, 5, target=level, **QUICK).runs.seed) & used


def test_a_stored_optimiser_needs_its_function_and_takes_another_algorithm_as_baseline():
    space = {"reach": {"low": 0.05, "high": 1.0}}
    keys = {"problems": "welded-beam", "max_evals": 1500, "budget": 30, "validation_seeds": 12}
    own = tuning.tune(
        algorithm=sampler, space=space, baseline="general", out="own", **keys, **QUICK
    )
    assert own.verdict == "worse" and set(own.parameters) == {"reach"}
    with pytest.raises(tuning.InputError, match="but not that function"):
        tuning.compare(["own", "table-1"], **QUICK)
    found = tuning.compare([own, (sampler, "own"), (sampler, own.parameters)], 2, **QUICK)
    assert set(found.runs.groupby("seed").f.nunique()) == {1}


def test_a_maximised_study_is_not_compared_as_if_it_were_minimised():
    space = {"x": {"low": 0.0, "high": 1.0}}
    best = tuning.tune(target=level, space=space, maximize=True, budget=30, out="best", **QUICK)
    with pytest.raises(tuning.InputError, match="maximize = true"):
        tuning.compare([best, {"x": 0}], target=level, **QUICK)
    with pytest.raises(tuning.InputError, match="not made for these problems"):
        tuning.compare([best, "table-1"], **QUICK)


@pytest.mark.parametrize(
    ("entries", "keys", "message"),
    [
        ([], {}, "number of entries"),
        ("table-1", {}, "must be a list"),
        (["tabel-1"], {}, "is none of"),
        ([{"sbb": 3}], {}, "sbb"),
        (["table-1"], {"budget": 100}, "is for tuning"),
        (["table-1"], {"storage": "sqlite://"}, "is for tuning"),
        (["table-1"], {"runs": 0}, "runs"),
        (["table-1"] * 3, {"runs": 300_000}, "entries × instances × runs"),
        (["table-1"], {"max_evals": 20}, "entry table-1"),
        ([bfoa.Config()], {"target": level}, "no configuration of this target"),
        ([{"x": 1}, {"xx": 3}], {"command": "echo 5 {x}"}, "needs a value for x"),
        ([{"x": 1, "y": 2}], {"command": "echo 5 {x}"}, "does not pass y"),
        ([(sampler, "table-1")], {}, "is a whole entry"),
        ([{}] * (comparison_study.MAX_ENTRIES + 1), {}, "number of entries"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(entries, keys, message):
    with pytest.raises(tuning.InputError, match=message):
        tuning.compare(entries, **keys, **QUICK)
    assert not Path("studies").exists()


@pytest.mark.database
def test_a_folder_is_kept_from_another_comparison_a_changed_optimiser_and_a_study():
    keys = {"problems": "spring", "max_evals": 600, "out": "out", **QUICK}
    tuning.compare({"a": sampler, "b": (sampler, {"reach": 0.5})}, 3, **keys)
    with pytest.raises(tuning.InputError, match=r"entries.b.parameters.reach: was 0.5, now 0.6"):
        tuning.compare({"a": sampler, "b": (sampler, {"reach": 0.6})}, 3, **keys)

    def changed(problem, parameters, seed):
        sampler(problem, parameters, seed + 1)

    changed.__name__ = "sampler"
    with pytest.raises(tuning.InputError, match="and now has"):
        tuning.compare({"a": sampler, "b": (changed, {"reach": 0.5})}, 3, **keys)
    with pytest.raises(tuning.InputError, match="it is a comparison"):
        tuning.tune(baseline=False, **keys)
    assert dashboard.main(["out"]) == 2


@pytest.mark.parametrize(
    "values", [(1, 1.0), (True, 1), (0.5, "0.5"), (None, "None"), ([1], (1,)), (np.int8(1), 1)]
)
def test_values_that_look_alike_reach_the_target_as_they_were_given(values):
    def cost(p, instance, seed):
        return [type(each) for each in values].index(type(p["x"]))

    found = tuning.compare([{"x": each} for each in values], 2, target=cost, **QUICK)
    assert found.table.cost.tolist() == [0, 1]


@pytest.mark.parametrize("choices", [[np.sin, np.cos], [(1,), (2,)]])
def test_a_stored_label_is_never_passed_in_place_of_its_object(choices):
    def cost(p, instance, seed):
        return [each is p["f"] or each == p["f"] for each in choices].index(True) + seed % 9 / 99

    keys = {"target": cost, **QUICK}
    tuned = tuning.tune(space={"f": choices}, budget=20, out="study", **keys)
    with pytest.raises(tuning.InputError, match="its f was an object"):
        tuning.compare([tuned, "study"], **keys)
    assert tuning.compare([tuned, "study"], space={"f": choices}, **keys).pairs.difference[0] == 0


def test_a_namesake_is_taken_neither_for_a_built_in_problem_nor_for_another_optimiser():
    own = bfoa.Problem(lambda x: x[0], [(0, 1)], optimum=0, name="spring", compile=False)
    keys = {"problems": own, "max_evals": 9, "space": {"reach": [0.5, 1.0]}, **QUICK}
    tuned = tuning.tune(algorithm=functools.partial(sampler), budget=20, out="study", **keys)
    with pytest.raises(tuning.InputError, match="its name alone does not find"):
        tuning.compare([(sampler, "study"), sampler], **QUICK)
    assert tuning.compare([tuned], 2, **QUICK).runs["violation"].max() == 0  # as on no spring
    with pytest.raises(tuning.InputError, match="but not that function"):
        tuning.compare(["study"], algorithm=functools.partial(sampler), **keys)


def test_remarks_on_an_ignored_seed_and_on_runs_far_beyond_the_pilots():
    needle = bfoa.Problem(lambda x: 1 + x[0] ** 2 - (x[0] == 0.5), [(0, 1)], compile=False)
    entries = {"knows": lambda problem, *_: problem.evaluate([0.5]), "samples": sampler}
    text = repr(tuning.compare(entries, 4, problems=needle, max_evals=50, **QUICK))
    assert "All runs of knows" in text and "All runs of samples" not in text
    assert "50% of the runs on" in text


def test_a_file_without_a_budget_has_the_papers_as_it_always_had():
    Path("a.json").write_text('{"max_evals": 2000, "parameters": {"sb": 20}}')
    Path("b.json").write_text('{"parameters": {"sb": 20}}')
    assert "a.json 2,000, b.json 15,000" in run_here("evaluate", "a.json", "b.json", "--runs", 2)


@pytest.mark.parametrize("maximize", [False, True])
def test_wilcoxons_table_and_the_best_entry_of_each_instance(maximize):
    def cost(p, instance, seed):
        return level({"x": p["x"] * instance}, 0, seed + p["x"])

    keys = {"target": cost, "instances": [1, 0, -1], "maximize": maximize}
    found = tuning.compare(LEVELS, 20, **keys, **QUICK | {"report": True})
    table = pd.read_csv(found.folder / "tables/wilcoxon.csv", dtype={"problem": str})
    costs = found.runs.set_index(["problem", "entry", "seed"]).cost.sort_index()
    for row in table.itertuples():
        first, second = costs[row.problem, row.first], costs[row.problem, row.second]
        assert row.p_value == pytest.approx(stats.wilcoxon(first, second).pvalue)
        assert row.a12 == pytest.approx(stats.mannwhitneyu(first, second).statistic / 400)
    signs = table.query("first == 'low'").sign
    assert "".join(signs) == "+=-"[:: -1 if maximize else 1]
    counts = pd.read_csv(found.folder / "tables/wilcoxon-counts.csv")
    assert counts[["wins", "ties", "losses"]].to_numpy().tolist() == [[1, 1, 1]] * 3

    best = found.table.query("rank == 1 and problem != '0'").entry.tolist()
    assert best == ["low", "high"][:: -1 if maximize else 1]
    page = (found.folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'class="best"><td>.*?</td><td>(.*?)<', page)[::2] == best
    assert (found.folder / "tables/results.tex").read_text().count(r"\textbf{1} \\") == 3


def test_it_gives_the_evaluations_that_were_made():
    entries = {"small": {"sb": 10, "nc": 5}, "Table 1": "table-1"}
    found = tuning.compare(entries, 3, problems="spring", max_evals=1600, **QUICK)
    made = found.runs.groupby("entry", sort=False).evaluations.mean()
    assert found.table.evaluations.tolist() == made.tolist() and made["Table 1"] == 841
    assert f"differ by over 5%: small {made['small']:,.0f}, Table 1 841" in repr(found)
    near = tuning.compare(entries, 3, problems="spring", max_evals=1650, **QUICK)
    assert "differ by over" not in repr(near) and "An entry's runs made 1,6" in repr(near)


def staying_at(x):
    return lambda problem, parameters, seed: problem.evaluate([x + seed % 7 / 100])


@pytest.mark.parametrize("sign", [1, -1])
def test_clipped_runs_are_remarked_on_and_ranked_by_feasibility_and_then_f(sign):
    def tiny(**keys):
        return bfoa.Problem(
            lambda x: sign * (1e-12 + x[0] * 1e-6), [(-1, 1)], lambda x: [-x[0]],
            optimum=sign * 1e-12, maximize=sign < 0, compile=False, **keys,
        )  # fmt: skip

    entries = {"outside": staying_at(-0.5), "far": staying_at(0.8), "near": staying_at(0.2)}
    found = tuning.compare(entries, 8, problems=tiny(), max_evals=5, out="out", **QUICK)
    assert found.ranking == ["near", "far", "outside"]
    assert found.table["rank"].tolist() == [3, 2, 1]
    assert "ceiling of log-error, a relative error of 100: 67% on" in repr(found)
    assert "smaller tolerance" in repr(found)

    strict = {"problems": tiny(tolerance=1e-13), "max_evals": 5, **QUICK}
    assert tuning.compare(entries, 8, **strict).table.success_rate.max() == 0
    with pytest.raises(tuning.InputError, match="with the tolerance 1e-13"):
        tuning.compare(entries, 8, out="out", **strict)


@pytest.mark.parametrize("other_is_noisy", [False, True])
def test_an_entry_that_has_changed_in_a_single_run_is_refused(other_is_noisy):
    changed = []

    def cost(p, instance, seed):
        if p["x"] == 0 and other_is_noisy:
            return random.random()
        return level(p, instance, seed) + 0.01 * (p["x"] == 2 and seed in changed)

    changed.append(tuning.compare(LEVELS, 60, target=cost, out="out", **QUICK).runs.seed[100])
    with pytest.raises(tuning.InputError, match=r"the run of high on .* and now has"):
        tuning.compare(LEVELS, 60, target=cost, out="out", **QUICK)


def test_an_entry_that_makes_more_evaluations_for_the_same_result_is_refused():
    def entry(count):
        return lambda problem, *_: [problem.evaluate([0.1, 0.5, 9]) for _ in range(count)]

    keys = {"problems": "spring", "max_evals": 600, "out": "out", **QUICK}
    tuning.compare({"a": sampler, "b": entry(3)}, 3, **keys)
    with pytest.raises(tuning.InputError, match=r"had the evaluations 3.0, and now has 9"):
        tuning.compare({"a": sampler, "b": entry(9)}, 3, **keys)


@pytest.mark.slow
def test_an_entry_that_no_longer_times_out_is_refused():
    def cost(p, instance, seed):
        time.sleep(60 * (p["x"] == 0 and Path(flag).exists()))
        return level(p, instance, seed)

    (flag := Path("slow").resolve()).touch()
    keys = {"target": cost, "run_timeout": 1, "on_failure": "reject", "out": "out", **QUICK}
    assert tuning.compare(LEVELS, 2, **keys).ranking == tuning.compare(LEVELS, 2, **keys).ranking
    flag.unlink()
    with pytest.raises(tuning.InputError, match="had failed, and now succeeds"):
        tuning.compare(LEVELS, 2, **keys)


def test_copies_of_a_deterministic_run_get_no_wilcoxon_test():
    found = tuning.compare(LEVELS, 10, target=lambda p, *_: p["x"], deterministic=True, **QUICK)
    assert {path.stem for path in (found.folder / "tables").glob("[pw]*")} == {
        *("parameters", "pairs", "pairs-by-problem")
    }


KILLED = """
import os, random, signal, tuning
def cost(p, instance, seed):
    open("calls", "a").write("x")
    if os.path.exists("kill") and os.path.getsize("calls") == 70:
        os.kill(os.getpid(), signal.SIGKILL)
    return p["x"] * instance + random.Random(f"{p}{seed}").random()
tuning.compare([{"x": x} for x in range(3)], 8, target=cost, instances=range(6), jobs=1,
               out=os.sys.argv[1], report=False)
"""


@pytest.mark.slow
def test_a_comparison_that_is_killed_resumes_to_the_same_files():
    def run(out):
        return subprocess.run([sys.executable, "script.py", out], capture_output=True, text=True)

    def contents(out):
        paths = [Path(out, "runs.csv"), *Path(out, "tables").iterdir()]
        return {path.name: path.read_bytes() for path in paths if path.stem != "times"}

    Path("script.py").write_text(KILLED)
    Path("kill").touch()
    assert run("killed").returncode == -9
    Path("kill").unlink()
    assert Journal(Path("killed")).history.steps[0].missing
    assert run("killed").returncode == run("whole").returncode == 0
    assert contents("killed") == contents("whole") and "ranks.tex" in contents("whole")


def test_the_curves_end_where_the_runs_do_and_a_problem_needs_no_optimum():
    bowl = bfoa.Problem(lambda x: 1 + x @ x, [(-1, 1)] * 2, name="bowl", compile=False)
    keys = {"problems": ["spring", bowl], "max_evals": 1500}
    found = tuning.compare({"ours": "table-1", "random": sampler}, 5, **keys, **QUICK)
    journal = Journal(found.folder)
    for trial in (-1, 0):
        runs = journal.history.runs_in("validation").of(trial)
        assert median_curve(runs)[-1] == pytest.approx(np.median(runs.cost), abs=0.006)
        reached = (runs.cost[:, None] <= np.arange(1.5, -8.1, -0.5)).mean()
        shares = shares_reached(runs, journal.findings.targets, np.array([0, 1500]))
        assert shares.tolist() == pytest.approx([0, reached])


@pytest.mark.slow
@pytest.mark.figures
def test_the_command_writes_a_report_only_if_asked_and_its_latex_compiles(capsys):
    Path("t.py").write_text("def cost(p, i, s): return p['x'] + i + s % 97 / 1e3\n")
    Path("s.toml").write_text(
        'target = "t.py:cost"\ninstances = [1, 2, 3, 4, 5, 6]\nspace.x = [0, 1, 2]'
    )
    names = ["$a_&.json", "=<b>.json", "c.json"]
    for x, name in enumerate(names):
        Path(name).write_text(f'{{"parameters": {{"x": {x}}}}}')
    arguments = [*names, "--study", "s.toml", "--runs", "12", "--jobs", "1"]
    assert "is worse than #2: difference +1" in run_here("evaluate", *arguments)
    assert not Path("studies").exists()
    assert evaluate.main([*arguments, "--out", "out"]) == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "Friedman" in page
    assert "\n'=<b>.json," in Path("out/runs.csv").read_text(encoding="utf-8")
    Path("out/report.html").unlink()
    run_here("report", "out")
    assert Path("out/report.html").read_text(encoding="utf-8") == page
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    for source in Path("out/tables").glob("*.tex"):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", source], capture_output=True, text=True
        )
        assert done.returncode == 0 and "Overfull \\vbox" not in done.stdout
        assert "U+" not in source.read_text()
