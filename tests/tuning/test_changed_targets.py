"""A changed target never gets old results, and an unchanged one always resumes."""

import json
import logging
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bfoa
import tuning
from tests.helpers import tune, tune_bfoa
from tuning import run as run_command
from tuning.targets.digests import digest

LINE = {"space": {"x": {"low": 0.0, "high": 1.0}}, "budget": 40, "validation_seeds": 3}
HOLDERS = {
    "array": "data = np.array([{}])\ndef cost(c, i, s): return abs(c['x'] - data[0])",
    "table": "data = {{'a': [{}]}}\ndef cost(c, i, s): return abs(c['x'] - data['a'][0])",
    "frame": "data = pd.DataFrame({{'a': [{}]}})\ndef cost(c, i, s): return c['x'] - data.a[0]",
    "flag": "high = {} > 0.5\ndef cost(c, i, s): return abs(c['x'] - high)",
    "keyword": "def cost(c, i, s, *, centre={}): return abs(c['x'] - centre)",
    "generator": "at = {}\ndef cost(c, i, s): return sum(abs(x - at) for x in c.values())",
    "compiled": "at = numba.njit(lambda: {})\ndef cost(c, i, s): return abs(c['x'] - at())",
    "cached": "at = functools.cache(lambda: {})\ndef cost(c, i, s): return abs(c['x'] - at())",
    "state": "class M:\n def __call__(m, c, i, s): return c['x'] - m.at\ncost = M(); cost.at = {}",
    "property": "class M:\n at = property(lambda m: {})\ncost = lambda c, i, s, m=M(): m.at",
    "inherited": "class A:\n at = {}\nclass B(A): pass\ncost = lambda c, i, s: c['x'] - B.at",
    "set": "data = {{{}, 'a', 'b'}}\ndef cost(c, i, s): return c['x'] in data",
    "vectorized": "at = np.vectorize(lambda x: x - {})\ncost = lambda c, i, s: float(at(c['x']))",
}


@pytest.fixture
def notices(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("tuning"), "propagate", True)
    return caplog


def cell(source):
    names = {"__name__": "__main__"}
    exec("import functools, numba, numpy as np, pandas as pd\n" + source, names)
    return names["cost"]


@pytest.mark.parametrize("source", HOLDERS.values(), ids=HOLDERS)
def test_a_digest_sees_whatever_the_target_holds(source):
    first, same, other = (digest(cell(source.format(x))) for x in (0.1, 0.1, 0.9))
    assert first == same
    assert first.whole != other.whole
    assert not first.unreadable


def test_changed_data_is_refused_and_overwrite_keeps_the_old_study():
    centre = np.array([0.1])

    def cost(values, instance, seed):
        return abs(values["x"] - centre[0])

    old = tune(target=cost, **LINE).summary
    centre[0] = 0.9
    with pytest.raises(tuning.InputError, match=r"(?s)data has changed.*out=.*overwrite=True"):
        tune(target=cost, **LINE)
    assert tune(target=cost, overwrite=True, **LINE).parameters["x"] == pytest.approx(0.9, abs=0.1)
    assert json.loads(Path("out/previous-1/best.json").read_text()) == old


def test_the_command_names_flags(capsys):
    Path("out").mkdir()
    Path("out/best.json").touch()
    assert run_command.main(["--out", "out"]) == 2
    assert "with --out, or use --overwrite," in capsys.readouterr().err


def test_one_changed_instance_among_many_is_found():
    instances = {f"i{k}": 0.1 for k in range(10)}
    settings = LINE | {"target": lambda c, i, s: abs(c["x"] - i), "budget": 100}
    tune(instances=instances, **settings)
    with pytest.raises(tuning.InputError, match="i7: its data has changed"):
        tune(instances=instances | {"i7": 0.9}, **settings)


def test_a_changed_file_that_the_target_reads_is_refused():
    def cost(values, instance, seed):
        return abs(values["x"] - float(Path("centre.txt").read_text()))

    Path("centre.txt").write_text("0.1")
    tune(target=cost, **LINE)
    Path("centre.txt").write_text("0.9")
    with pytest.raises(tuning.InputError, match=r"centre\.txt: its content has changed"):
        tune(target=cost, **LINE)


def test_a_target_with_a_counter_a_cache_and_a_logger_resumes_silently_in_a_new_process():
    Path("script.py").write_text(f"""
import functools, logging, threading, tuning
log, lock, calls, memo = logging.getLogger("mine"), threading.Lock(), 0, {{}}
centre = functools.cache(lambda: 0.3)
def cost(c, i, s):
    global calls
    with lock:
        calls += 1
    log.debug("run")
    return memo.setdefault(c["x"], abs(c["x"] - centre())) + (i in {{"a", "b", "c"}})
for _ in range(2):
    tuning.tune(target=cost, out="out", jobs=1, report=False, quiet=True, **{LINE})
print(calls)
""")
    done = [
        subprocess.run(
            [sys.executable, "script.py"],
            env=os.environ | {"PYTHONHASHSEED": seed},
            capture_output=True,
            text=True,
        )
        for seed in "12"
    ]
    assert [(x.stderr, int(x.stdout) > 0) for x in done] == [("", True), ("", False)]


def test_what_cannot_be_compared_is_said_and_checked_by_runs(notices):
    stream = (x for x in ())

    def cost(values, instance, seed):
        return values["x"] + (stream is None)

    assert tune(target=cost, **LINE).summary == tune(target=cost, **LINE).summary
    assert "holds a generator, which cannot be compared. 5 stored runs" in notices.text


def test_a_noisy_target_goes_on_with_a_notice_unless_it_has_plainly_changed(notices):
    rng, level = random.Random(0), [0]

    def cost(values, instance, seed):
        return level[0] + values["x"] + rng.gauss(0, 0.1)

    tune(target=cost, **LINE)
    rng.random()
    tune(target=cost, **LINE)
    assert "cannot tell" in notices.text
    level[0] = 10
    with pytest.raises(tuning.InputError, match="different study"):
        tune(target=cost, **LINE)


def test_a_repair_must_keep_the_stored_costs():
    start = LINE | {"initial": [{"x": 0.2}, {"x": 0.95}]}
    with pytest.raises(tuning.TargetError):
        tune(target=lambda c, i, s: 1 / 0 if c["x"] > 0.9 else c["x"], **start)
    with pytest.raises(tuning.InputError, match=r"cost 0\.2, now 100\.2"):
        tune(target=lambda c, i, s: 100 + c["x"], **start)
    assert tune(target=lambda c, i, s: c["x"], **start).parameters["x"] < 0.1


def test_a_study_without_a_single_cost_starts_afresh():
    with pytest.raises(tuning.TargetError):
        tune(target=lambda *_: np.inf, **LINE)
    assert tune(target=lambda c, i, s: c["x"], **LINE).parameters["x"] < 0.1


def test_a_noisy_pymoo_problem_resumes():
    from pymoo.core.problem import ElementwiseProblem

    class Noisy(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = 1 + x[0] + rng.random()

    rng = random.Random(0)
    few = {"max_evals": 30, "budget": 8, "validation_seeds": 2, "baseline": {"sb": 4, "nc": 4}}
    few["space"] = {"beta": {"low": 0.1, "high": 0.9}}
    first, second = (
        tune_bfoa(problems=[bfoa.from_pymoo(Noisy(n_var=1, xl=0, xu=1), optimum=1)], **few)
        for _ in "ab"
    )
    assert first.summary == second.summary
