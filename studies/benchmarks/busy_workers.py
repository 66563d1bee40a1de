"""How busy the workers are kept by uneven runs, beside iRace. Runs sleep, so few cores will do."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RUNS, INSTANCES, PARAMETERS, TURNS = 1000, 10, "abcd", 3
MEDIAN_SECONDS, SIGMA = 0.15, 1.0

# All targets pick their time from one table, and log when they began and for how long they slept.
_FUNCTION = """
import random, time
SECONDS = {seconds}

def cost(values, instance, seed):
    rng = random.Random(f"{{values}}{{instance}}{{seed}}")
    began, seconds = time.time(), rng.choice(SECONDS)
    time.sleep(seconds)
    with open("calls.log", "a") as log:
        log.write(f"{{began}} {{seconds}}\\n")
    return sum((x - 0.3) ** 2 for x in values.values()) + rng.random() / 3
"""
_RUNNER = """#!/bin/bash
table=({seconds})
RANDOM=$(( ($1 * 7919 + $3) % 2147483647 ))
began=$EPOCHREALTIME seconds=${{table[RANDOM % {count}]}} cost=$((RANDOM / 10))
sleep "$seconds"
echo "$began $seconds" >> calls.log
for x in "${{@:5}}"; do cost=$((cost + (x - 30) ** 2)); done
echo "$cost"
"""
# The same script, with a number made of the values in place of the configuration's.
_COMMAND = "./target-runner 1{a}{b}{c}{d} 0 {seed} {instance} {a} {b} {c} {d}"
_OURS = [sys.executable, "-m", "tuning.run", "--quiet", "--no-report", "--validation-seeds", "0"]
_IRACE = ["Rscript", "-e", "irace::irace.cmdline(commandArgs(TRUE))", "--scenario", "scenario.txt"]
COMMANDS = {
    "this tuner, a function": [*_OURS, "study.toml", "--jobs"],
    "this tuner, a command": [*_OURS, "command.toml", "--jobs"],
    "this tuner, a target-runner": [*_OURS, "--scenario", "scenario.txt", "--jobs"],
    "iRace, a target-runner": [*_IRACE, "--parallel"],
}


def write_study(folder: Path, seed: int, runs: int = RUNS) -> None:
    normal, count = statistics.NormalDist(np.log(MEDIAN_SECONDS), SIGMA), 512
    seconds = [round(float(np.exp(normal.inv_cdf((k + 0.5) / count))), 3) for k in range(count)]
    files = {
        "sleeper.py": _FUNCTION.format(seconds=seconds),
        "study.toml": f'target = "sleeper.py:cost"\nbudget = {runs}\nseed = {seed}\n'
        f"instances = {list(range(INSTANCES))}\n"
        + "".join(f"space.{x} = {{ low = 0.0, high = 1.0 }}\n" for x in PARAMETERS),
        "command.toml": f'command = "{_COMMAND}"\n'
        f"budget = {runs}\nseed = {seed}\ninstances = {list(range(INSTANCES))}\n"
        + "".join(f"space.{x} = {{ low = 0, high = 100 }}\n" for x in PARAMETERS),
        "target-runner": _RUNNER.format(seconds=" ".join(map(str, seconds)), count=count),
        "parameters.txt": "".join(f'{x} "" i (0, 100)\n' for x in PARAMETERS),
        "instances.txt": "".join(f"{k}\n" for k in range(INSTANCES)),
        "scenario.txt": f'maxExperiments = {runs}\nseed = {seed}\ntrainInstancesDir = ""\n'
        'trainInstancesFile = "instances.txt"\n',
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    (folder / "target-runner").chmod(0o755)


def busy(
    command: list[str], workers: int, seed: int, runs: int = RUNS
) -> tuple[float, float, float]:
    """The share of the workers' time spent in runs: from first run to last, and of the command."""
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name), seed, runs)
        start = time.time()
        subprocess.run(
            [*command, str(workers)],
            cwd=folder,
            env=os.environ | {"LC_ALL": "C"},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        whole = time.time() - start
        began, seconds = np.loadtxt(folder / "calls.log").T
    each = seconds.sum() / workers
    return each / ((began + seconds).max() - began.min()), each / whole, whole


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", nargs="+", type=int, default=[8, 32])
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--without-irace", action="store_true")
    parser.add_argument("--in-flight", type=int, help="for this tuner")
    options = parser.parse_args()
    print(f"Medians of {TURNS} turns: busy from first run to last, and of the whole command")
    for workers in options.workers:
        for name, command in COMMANDS.items():
            if options.without_irace and name.startswith("iRace"):
                continue
            if options.in_flight and not name.startswith("iRace"):
                command = [*command[:-1], "--in-flight", str(options.in_flight), command[-1]]
            turns = [busy(command, workers, seed, options.runs) for seed in range(1, TURNS + 1)]
            inner, outer, seconds = np.median(turns, axis=0)
            line = f"{workers:>2} workers  {name:<28} {inner:.0%}  {outer:.0%}  {seconds:.1f} s"
            print(line, flush=True)


if __name__ == "__main__":
    main()
