"""The wall time and memory of whole studies, side by side. Linux only."""

import argparse
import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil

from studies.benchmarks.tuners import irace

TUNING_ALONE = ("--no-report", "--validation-seeds", "0")
STUDIES = Path(__file__).parent / "timed"

Usage = tuple[float, float]  # seconds, and peak megabytes


def study(seed: int, *arguments: str) -> Usage:
    """The whole command, from the start of Python. Its memory includes any worker processes."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "tuning.run", "--quiet", "--out", out, "--seed", str(seed)]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([*command, *arguments], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(x.memory_info().rss for x in (process, *process.children())))
            time.sleep(0.05)
        if process.returncode:
            raise RuntimeError(f"{command} failed")
        return time.perf_counter() - start, peak / 1e6


def irace_usage(seed: int, *, through_runner: bool) -> Usage:
    """From the start of R. Its target is already loaded and compiled, in this process."""
    start = time.perf_counter()
    irace({}, 3000, seed, "F-test", jobs=2, through_runner=through_runner)
    return time.perf_counter() - start, float("nan")


def in_turns(title: str, cases: dict[str, Callable[[int], Usage]], turns: int) -> None:
    psutil.cpu_times_percent()
    usages = [[case(seed) for case in cases.values()] for seed in range(1, turns + 1)]
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)  # only Linux counts it
    print(f"\n{title} (median of {turns}; each ratio is the first line's time over this one's)")
    for position, name in enumerate(cases):
        seconds, megabytes = (statistics.median(x[position][k] for x in usages) for k in (0, 1))
        ratios = [x[0][0] / x[position][0] for x in usages]
        ratio = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"  {name:<44} {seconds:6.1f} s {megabytes:6.0f} MB   {ratio}")
    print(f"  (other virtual machines took {stolen:.0f}% of the cores' time)", flush=True)


def ours(*arguments: str | Path) -> Callable[[int], Usage]:
    return lambda seed: study(seed, *map(str, arguments))


COMPARISONS: dict[str, dict[str, Callable[[int], Usage]]] = {
    "irace": {
        "this tuner, 3,000 runs": ours("--budget", "3000", "--jobs", "2", *TUNING_ALONE),
        "iRace, calling a target-runner": partial(irace_usage, through_runner=True),
        "iRace, calling an R function for each batch": partial(irace_usage, through_runner=False),
    },
    "function": {
        "200 runs of a function, with its report": ours(STUDIES / "function.toml"),
        "without the report": ours(STUDIES / "function.toml", "--no-report"),
    },
    "jobs": {
        f"30,000 runs, {n} jobs": ours("--budget", "30000", "--jobs", n, *TUNING_ALONE)
        for n in "12"
    },
    "budget": {f"the default study, budget {n}": ours("--budget", n) for n in ("120000", "12000")},
    "data": {
        f"200 MB of data, {n} jobs": ours(STUDIES / "data.toml", "--jobs", n, *TUNING_ALONE)
        for n in "12"
    },
    "parameters": {
        f"50 parameters, 5,000 runs, sampler {name}": ours(
            STUDIES / "parameters.toml", "--jobs", "1", "--sampler", name, *TUNING_ALONE
        )
        for name in ("model", "random")
    },
    "plain": {
        "the default study, a plain Python problem": ours(
            "--problems", f"{STUDIES / 'targets.py'}:girder"
        ),
        "the default study": ours(),
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(COMPARISONS), help=", ".join(COMPARISONS))
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()

    study(0, "--budget", "100", *TUNING_ALONE)  # compiles the kernels, if they are not cached
    if "irace" in options.names:
        irace({}, 200, 1, "F-test")  # loads them here
    for name in options.names:
        in_turns(name, COMPARISONS[name], options.turns)


if __name__ == "__main__":
    main()
