"""A worker runs the same target as the caller."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import run
from tuning.core.runs import Run
from tuning.execution.runner import Runner
from tuning.targets.function.target import FunctionTarget
from tuning.targets.own_code import is_own

COST = "def cost(c, i, s): return "
# The files, and a script that defines `cost`. In the caller, its value is 8.
STATES = {
    "global": ({"model.py": f"A = 2\n{COST}A"}, "import model; model.A = 8; cost = model.cost"),
    "through a helper": (
        {"config.py": "A = 2", "model.py": f"import config\n{COST}config.A"},
        "import config; config.A = 8; from model import cost",
    ),
    "imported in the run": (
        {"config.py": "A = 2", "model.py": "def cost(*_):\n from config import A\n return A"},
        "import config; config.A = 8; from model import cost",
    ),
    "imported by a quoted name": (
        {"config.py": "A = 2"},
        "import config, importlib; config.A = 8\n"
        "cost = lambda *_: importlib.import_module('config').A",
    ),
    "in a package": (
        {
            "pkg/__init__.py": "from . import a, b",
            "pkg/a.py": "import pkg\nA = 2",
            "pkg/b.py": f"import pkg\n{COST}getattr(pkg, 'a').A",
        },
        "import pkg; pkg.a.A = 8; cost = pkg.b.cost",
    ),
    "found by name": (
        {"model.py": f"A = 2\ndef f(): return A\n{COST}globals()['f']()"},
        "import model; model.A = 8; cost = model.cost",
    ),
    "class attribute": (
        {"model.py": "class M:\n A = 2\n def __call__(m, *_): return m.A"},
        "import model; model.M.A = 8; cost = model.M()",
    ),
    "replaced function": (
        {"model.py": f"def f(): return 2\n{COST}f()"},
        "import functools, model; old = model.f\n"
        "model.f = functools.wraps(old)(lambda: 4 * old.__call__()); cost = model.cost",
    ),
    "shared with the script": (
        {"model.py": "S = {'a': {'b': 2}}\ndef f(): return S['a']['b']"},
        "import model; part = model.S['a']\ndef cost(*_):\n part['b'] = 8\n return model.f()",
    ),
    "sentinel": (
        {"model.py": "NONE = object()\ndef f(x=NONE): return 8 if x is NONE else 2"},
        "import model; none = model.NONE; cost = lambda *_: model.f(none)",
    ),
    "closure": (
        {
            "model.py": "def make():\n n = 2\n def up():\n  nonlocal n; n = 8\n"
            " return up, lambda: n\nup, get = make()\ndef cost(*_): up(); return get()"
        },
        "from model import cost",
    ),
    "classes that register themselves": (
        {
            "model.py": "import dataclasses, enum, functools\nALL = []\n"
            "class Base:\n def __init_subclass__(cls): ALL.append(cls)\n"
            "@dataclasses.dataclass(frozen=True, slots=True)\nclass One:\n a: int = 1\n"
            "class Two(Base):\n @functools.cached_property\n def a(self): return super().__hash__\n"
            "class E(enum.Enum):\n X = 1, 2\n def __init__(e, a, b): e.b = b\n"
            f"ONE = One()\n{COST}len(ALL) + E.X.b + ONE.a"
        },
        "import model; model.ONE = model.One(5); cost = model.cost",
    ),
    "a library that the import sets up": (
        {"model.py": f"from decimal import getcontext as g\ng().prec = 8\n{COST}g().prec"},
        "from model import cost",
    ),
    "edited since": (
        {
            "model.py": "import functools\n@functools.cache\ndef f(): return 4\n"
            f"class M:\n def g(m): return 4\n{COST}f() + M().g()"
        },
        "from model import cost; import pathlib; file = pathlib.Path('model.py')\n"
        "file.write_text(file.read_text().replace('4', '1.0'))",
    ),
    "deleted since": (
        {"model.py": f"A = 8\n{COST}A"},
        "from model import cost; import os; os.remove('model.py')",
    ),
    "a dataclass": (
        {
            "model.py": f"import dataclasses\n@dataclasses.dataclass\nclass D:\n a: int\n"
            f"X = D(2)\n{COST}X.a"
        },
        "import model; model.X.a = 8; cost = model.cost",
    ),
    "printing": (
        {"model.py": "import os\nprint('hi')\ndef cost(*_): os.write(1, b'\\x80.'); return 8"},
        "from model import cost",
    ),
}


@pytest.fixture(autouse=True)
def _own_modules(_in_an_empty_folder, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    yield
    for name in [x for x in sys.modules if x.partition(".")[0] in ("model", "config", "pkg")]:
        del sys.modules[name]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    importlib.invalidate_caches()


def cost_in_a_worker(files, script):
    write(files)
    exec(script, names := {"__name__": "__main__"})
    target = FunctionTarget(names["cost"], [("one", None)], {}, maximize=False)
    with Runner(target, 1, isolate_runs=True, check_workers=False) as runner:
        return runner.make([Run(0, {}, 0, 1, "search")])[0].cost


@pytest.mark.parametrize("name", STATES)
def test_the_users_modules_arrive_as_they_are_in_the_caller(name, notices):
    assert cost_in_a_worker(*STATES[name]) == 8
    assert not notices.text


@pytest.mark.parametrize(
    "source",
    [
        "import threading; LOCK = threading.Lock()",
        "class Odd:\n def __reduce__(self): return int, ('odd',)\nODD = Odd()",
    ],
    ids=["cannot be pickled", "cannot be loaded"],
)
def test_a_module_that_cannot_travel_is_imported_with_a_warning(source, notices):
    files = {"model.py": f"{source}\nA = 2\n{COST}A"}
    assert cost_in_a_worker(files, "import model; model.A = 8; cost = model.cost") == 2
    assert "The module model cannot be sent to the workers" in notices.text


def test_a_module_that_cannot_travel_still_sees_those_that_can(notices):
    locked = f"import config, threading\nLOCK = threading.Lock()\n{COST}config.A"
    files = {"config.py": "A = 2", "model.py": locked}
    assert cost_in_a_worker(files, "import config; config.A = 8; from model import cost") == 8
    assert "module config" not in notices.text


def test_a_module_that_is_imported_by_a_computed_name_gets_the_warning(notices):
    script = "import config; config.A = 8; cost = lambda *_: __import__('gifnoc'[::-1]).A"
    assert cost_in_a_worker({"config.py": "A = 2"}, script) == 2
    assert "The module config cannot be sent" in notices.text


@pytest.mark.parametrize("script", ["from model import cost", "def cost(c: Later, i, s): return 8"])
def test_an_annotation_may_name_what_is_not_there(script):
    """From Python 3.14 that needs no import."""
    start = "from __future__ import annotations\n" if sys.version_info < (3, 14) else ""
    source = "class M:\n a: Later\ndef cost(c: Later, i, s): return 8"
    assert cost_in_a_worker({"model.py": start + source}, start + script) == 8


def test_a_traceback_from_a_worker_shows_the_users_line():
    with pytest.raises(RuntimeError, match=r'model\.py", line 1, in cost\n +def cost'):
        cost_in_a_worker({"model.py": f"{COST}1 / 0"}, "from model import cost")


def test_workers_use_the_callers_path_whatever_python_prints(monkeypatch):
    write({"site/sitecustomize.py": "print('hello', end='')", "new/config.py": "A = 8"})
    write({"config.py": "A = 2", "pickle.py": "raise SystemExit"})
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(["site", os.environ.get("PYTHONPATH", "new")]))
    sys.path[0] = str(Path("new").resolve())
    assert cost_in_a_worker({}, "def cost(*_):\n import config\n return config.A") == 8


def test_a_library_on_the_path_is_not_the_users_own():
    write({"libs/lib-1.dist-info/RECORD": "lib/__init__.py,,", "libs/lib/__init__.py": ""})
    assert not is_own(str(Path("libs/lib/__init__.py").resolve()), "lib")
    assert is_own(str(Path("libs/mine.py").resolve()), "mine")


@pytest.mark.slow
def test_a_target_file_keeps_its_own_numba_cache():
    kernel = "import numba, numpy\n@numba.njit(cache=True)\ndef f(x): return numpy.ones(1)[0] * x\n"
    hits = "{'cost': f(c['x']), 'hits': sum(f.stats.cache_hits.values())}"
    write({"t.py": kernel + COST + hits, "s.toml": 'target = "t.py:cost"\nspace.x = [1.0, 2.0]'})
    for jobs in (1, 2):
        done = run("run", "s.toml", "--budget", 8, "--jobs", jobs, "--out", jobs, "--no-report")
        assert done.returncode == 0, done.stderr
    assert Path("2/runs.csv").read_text().splitlines()[1].endswith(",1")
    subprocess.run([sys.executable, "-c", "import t; t.f(1.0)"], check=True)


def test_workers_share_the_cores_among_their_libraries(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    script = "import threadpoolctl as t; cost = lambda *_: t.threadpool_info()[0]['num_threads']"
    assert cost_in_a_worker({}, script) == 1
