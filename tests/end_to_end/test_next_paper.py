"""Variants in studies and comparisons, and runs that were made elsewhere."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bfoa
import tuning
from tests.bfoa.test_variant import JUMP
from tests.helpers import exports, run_here
from tuning.outputs import recipes
from tuning.store.journal import Journal

QUICK = {"jobs": 1, "report": False, "quiet": True}
SPRING = {"problems": "spring", "max_evals": 2000}
OPTIMUM = bfoa.get_problem("spring").optimum


def compare(*entries, **settings):
    return tuning.compare(*entries, **{"out": "out", "overwrite": True} | QUICK | settings)


def test_a_variant_is_tuned_from_its_defaults_and_then_compared_and_used():
    space = {"scale": {"low": 1e-4, "high": 1, "log": True}, "sb": {"low": 10, "high": 40}}
    stated = {"algorithm": JUMP, "space": space, "budget": 60, "validation_seeds": 6}
    result = tuning.tune(**stated, **SPRING, **QUICK | {"report": True}, out="tuned")
    defaults = {"sb": 40, "nc": 20, "beta": 0.68, "scale": 0.01, "kind": "near"}
    assert result.summary["baseline"]["parameters"] == defaults
    with pytest.raises(ValueError, match="BFOAM-DS with explore=jump"):
        bfoa.Config.load("tuned/best.json")

    entries = {"live": result, "stored": (JUMP, "tuned"), "untuned": JUMP, "plain": "table-1"}
    runs = compare(entries, 6).runs.set_index("entry")
    seed, found = int(runs["seed"].iloc[0]), runs.groupby("entry")["f"].first()
    assert found["live"] == found["stored"] != found["plain"]
    assert (
        found["live"] == bfoa.minimize("spring", result.config, variant=result.variant, seed=seed).f
    )
    assert found["untuned"] == bfoa.minimize("spring", variant=JUMP, max_evals=2000, seed=seed).f


@pytest.mark.slow
def test_a_variant_in_a_file_is_the_same_on_two_workers_and_its_change_is_noticed():
    source = "import bfoa\ndef swim(s, rng):\n    return s.best + {} * rng.random() * s.step\n"
    source += "mine = bfoa.Variant(exploit=swim)\n"
    Path("own.py").write_text(source.format(0.01).replace("return", "object(); return"))
    stated = {"algorithm": "own.py:mine", "budget": 15, "validation_seeds": 2, **SPRING, **QUICK}
    for jobs in (1, 2):
        assert "runs in Python" in str(tuning.tune(**stated | {"jobs": jobs, "out": str(jobs)}))
    assert exports("1") == exports("2")
    Path("own.py").write_text(source.format(0.5))
    with pytest.raises(tuning.InputError, match="holds a different study"):
        tuning.tune("1", budget=40, **QUICK)


def test_an_optimiser_gets_each_constraint_apart_for_one_evaluation():
    def once(problem, parameters, seed):
        seen.append(problem.values([0.06, 0.5, 10]))

    seen = []
    assert set(compare([once], 2, **SPRING).runs["evaluations"]) == {1}
    f, g, h = seen[0]
    assert (f, g[3], len(g), len(h)) == pytest.approx((0.0216, 0.56 / 1.5 - 1, 4, 0))


def test_designs_swims_and_curves_agree_with_the_runs():
    runs = compare({"a": "table-1", "b": {"sb": 10, "nc": 10}}, 7, **SPRING).runs
    designs, swims, curves = (
        pd.read_csv(f"out/tables/{x}.csv", float_precision="round_trip")
        for x in ("designs", "swims", "convergence")
    )
    own = runs[runs["entry"] == "b"]
    f, *x, g0, g1, g2, g3 = designs["b"]
    assert f == pytest.approx(own.query("violation == 0")["f"].min())
    assert [g0, g1, g2, g3] == pytest.approx(bfoa.get_problem("spring").inequalities(x))
    assert designs["quantity"][1] == "x[0] wire diameter"
    assert swims["rate"][1] == pytest.approx(own["successful_swims"].mean() / (19 * 10 * 10))
    last = curves.query("entry == 'b'").iloc[-1]
    assert (last["evaluations"], last["median"]) == (2000, round(own["cost"].median(), 2))


def elsewhere(sizes=(12, 20), problems=("spring",)):
    rng, rows = np.random.default_rng(0), []
    for problem in problems:
        optimum = bfoa.get_problem(problem).optimum
        for name, size, (mean, spread) in zip("AB", sizes, ((-4, 0.3), (-3, 1)), strict=True):
            errors = 10 ** rng.normal(mean, spread, size + problems.index(problem))
            rows += [(name, problem, optimum * (1 + x), 0.0) for x in errors]
    return pd.DataFrame(rows, columns=["entry", "problem", "f", "violation"])


def test_runs_without_shared_seeds_get_welchs_test_and_the_rank_sum_test():
    frame = elsewhere()
    result = compare(results=frame)
    a, b = (np.log10(x["f"] / OPTIMUM - 1) for _, x in frame.groupby("entry"))
    welch, pair = stats.ttest_ind(a, b, equal_var=False), result.pairs.iloc[0]
    assert (pair["test"], pair["verdict"]) == ("Welch's t-test", "better")
    expected = welch.pvalue, *welch.confidence_interval()
    assert pair[["p_value", "low", "high"]].tolist() == pytest.approx(expected)
    ranks = pd.read_csv("out/tables/wilcoxon.csv").iloc[0]
    assert (ranks["p_value"], ranks["sign"]) == (
        pytest.approx(stats.mannwhitneyu(a, b).pvalue),
        "+",
    )
    successes = (frame["f"] - OPTIMUM <= 1e-4).groupby(frame["entry"]).mean()
    assert result.table["success_rate"].tolist() == successes.tolist()


def test_shared_seeds_in_a_file_make_pairs_in_any_order():
    rng = np.random.default_rng(0)
    a, gaps = rng.normal(size=9), rng.normal(0.3, 0.1, 9)
    rows = [(name, "p", k, x[k]) for name, x in (("A", a), ("B", a + gaps)) for k in range(9)]
    frame = pd.DataFrame(rows, columns=["entry", "problem", "seed", "cost"])
    pair = compare(results=frame.sample(frac=1, random_state=1), maximize=True).pairs.iloc[0]
    assert pair["p_value"] == pytest.approx(stats.ttest_1samp(gaps, 0).pvalue)
    assert pair["verdict"] == ("better" if pair["first"] == "B" else "worse")


def test_beside_live_entries_each_pair_has_its_test_and_the_recipe_recomputes_all(monkeypatch):
    elsewhere(problems=("spring", "P03")).to_csv("old.csv", sep=";", decimal=",", index=False)
    stated = {"results": "old.csv", "max_evals": 2000, "report": True, "overwrite": False}
    result = compare({"a": "table-1", "b": "tuned"}, 8, **stated)
    assert [x.split()[0] for x in result.pairs["test"]] == ["paired"] + ["Welch's"] * 5
    assert "could not be checked" in str(result)
    assert compare({"a": "table-1", "b": "tuned"}, 8, **stated).pairs.equals(result.pairs)
    Path("old.csv").write_text(Path("old.csv").read_text().replace(";0,0\n", ";0,5\n", 1))
    with pytest.raises(tuning.InputError, match=r"entries\.A\.results"):
        compare({"a": "table-1", "b": "tuned"}, 8, **stated)

    journal, found = Journal(result.folder), {}
    monkeypatch.chdir(result.folder)
    exec(recipes.of_a_comparison(journal, journal.findings), found)
    ours = result.pairs[["difference", "low", "high", "p_unadjusted", "p_value"]].to_numpy()
    assert found["figures"].to_numpy() == pytest.approx(ours)
    assert found["means"].tolist() == pytest.approx(
        [x.cost for x in journal.findings.scores.values()]
    )


def test_a_problem_that_is_not_known_is_measured_from_the_best_run_and_says_so():
    rows = ["A,mine,2,0", "A,mine,2.2,0", "B,mine,1,3", "B,mine,,inf"]
    Path("old.csv").write_text("\n".join(["Algorithm,Problem,f,Violation", *rows]))
    assert "stands in for the optimum" in run_here("evaluate", "--results", "old.csv", "--out", "o")
    assert pd.read_csv("o/runs.csv")["cost"].tolist() == pytest.approx(
        [-8, math.log10(0.1), 3.75, 4]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("entry,problem,time\nA,P01,1", "needs the columns"),
        ("entry,problem,f,mean violation\nA,P01,1,2", "name it violation"),
        ("entry,problem,f\nA,P01,1\nA,P01,", "line 3: f is missing"),
        ("entry,problem,f\nA,P01,1\nB,P02,1", "A has no run on pressure-vessel"),
        ("entry,problem,f\nA,P01,1\nA,P01,1\nB,P01,1", "at least two runs"),
        ("entry,problem,f,seed\nA,P01,1,7\nA,P01,2,7", "the seed 7 twice"),
    ],
)
def test_a_file_that_would_mislead_is_refused(text, message):
    Path("old.csv").write_text(text)
    with pytest.raises(tuning.InputError, match=message):
        compare(results="old.csv")


@pytest.mark.parametrize("sizes", [(3, 3), (3, 20)])
def test_a_few_runs_without_pairs_get_no_verdict(sizes):
    frame = elsewhere(sizes)
    frame.loc[frame["entry"] == "B", "f"] += 1
    result = compare(results=frame)
    assert result.pairs["p_value"][0] < 0.01 and result.pairs["verdict"][0] != "better"
    assert "fewer than 6 runs of one side" in str(result)
