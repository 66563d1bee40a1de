"""Small targets and ways to run the commands."""

import contextlib
import importlib
import io
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import tuning

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
SMALL = ["--budget", "240", "--max-evals", "2000", "--validation-seeds", "20", "--quiet"]
PLANE = {"x": {"low": 0.0, "high": 1.0}, "y": {"low": 0.0, "high": 1.0}}


def bowl(values, instance, seed):
    """Lowest at (0.3, 0.7), under noise as large as the differences that matter."""
    noise = np.random.default_rng([seed, int(abs(values["x"]) * 1e9)]).normal(0, 0.3)
    return 4 * ((values["x"] - 0.3) ** 2 + (values["y"] - 0.7) ** 2) + noise


def tune(**settings):
    defaults = {"target": bowl, "space": PLANE, "budget": 200, "validation_seeds": 20}
    return tuning.tune(
        **defaults | {"out": "out", "jobs": 1, "report": False, "quiet": True} | settings
    )


def tune_bfoa(**settings):
    defaults = {"target": None, "space": None, "max_evals": 2000}
    return tune(**defaults | settings)


def command(module, *arguments):
    return [sys.executable, "-m", f"tuning.{module}", *map(str, arguments)]


def run(module, *arguments, **options):
    return subprocess.run(
        command(module, *arguments), capture_output=True, text=True, timeout=300, **options
    )


def run_here(module, *arguments):
    """What the command prints. In this process, Numba need not compile the algorithm anew."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert importlib.import_module(f"tuning.{module}").main(list(map(str, arguments))) == 0
    return printed.getvalue()


def exports(folder):
    return {
        name: Path(folder, name).read_bytes() for name in ("best.json", "runs.csv", "trials.csv")
    }


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def lines_in(path):
    return Path(path).read_bytes().count(b"\n") if Path(path).exists() else 0


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def write_slow_study(budget=120):
    """A study slow enough to interrupt, whose target logs each of its calls."""
    Path("slow.py").write_text(f"""
import os, random, time

def cost(values, instance, seed):
    with open({str(Path("calls.log").resolve())!r}, "a") as log:
        log.write(f"{{os.getppid()}}\\n")
    time.sleep(0.01)
    return (values["x"] - 0.3) ** 2 + random.Random(f"{{seed}}{{values}}").gauss(0, 0.05)
""")
    Path("slow.toml").write_text(f"""
target = "slow.py:cost"
budget = {budget}
validation_seeds = 20
baseline = {{ x = 0.9 }}
space = {{ x = {{ low = 0.0, high = 1.0 }} }}
""")
    return ["slow.toml", "--no-report", "--quiet"]


def write_wild_study():
    """Its target hangs, crashes, raises and gives NaN, each in a region of its own."""
    Path("wild.py").write_text(f"""
import ctypes, os, random, time

def cost(values, instance, seed):
    x = values["x"]
    with open({str(Path("calls.log").resolve())!r}, "a") as log:
        log.write("call\\n")
    if x > 0.97:
        ctypes.PyDLL(None).sleep(600)  # in C, holding the interpreter's lock
    if x > 0.9:
        os.abort() if x > 0.95 else os._exit(0)
    if x > 0.8:
        raise ValueError("too high")
    time.sleep(0.02)
    return float("nan") if x > 0.7 else abs(x - 0.3) + random.Random(seed).random() / 10
""")
    Path("wild.toml").write_text("""
target = "wild.py:cost"
budget = 60
validation_seeds = 5
run_timeout = 2
initial = [{ x = 0.2 }, { x = 0.75 }, { x = 0.85 }, { x = 0.92 }, { x = 0.96 }, { x = 0.99 }]
space = { x = { low = 0.0, high = 1.0 } }
""")
    return ["wild.toml", "--no-report", "--quiet"]
