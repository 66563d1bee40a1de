"""Does real iRace accept what we sample from a parameter file, and pass the same arguments?"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tuning.core.runs import Run
from tuning.core.space import identity
from tuning.core.space.parameters import Range
from tuning.outputs.exports import format_configurations
from tuning.readers.irace.parameters import read_parameters
from tuning.targets.program.target import Instance
from tuning.targets.program.target_runner import TargetRunner

SAMPLES, CALLS = 1_000, 100
_RUNNER = """#!/bin/sh\necho "$(printf '%s|' "$@")" >> calls.log\necho 1\n"""
_TEMPLATE = ("{configurationID}", "{instanceID}", "{seed}", "{instance}", "{targetRunnerArgs}")


def agrees(path: Path, folder: Path) -> bool:
    file, rng = read_parameters(path), np.random.default_rng(0)
    space = file.space
    drawn = filter(None, map(space.decode, rng.random((20 * SAMPLES, len(space.names))).tolist()))
    configurations = list({identity(each): each for each in drawn}.values())[:SAMPLES]

    # iRace 3.5 takes the two sections as a file and an argument.
    (folder / "parameters.txt").write_text(re.split(r"(?m)^\[", path.read_text())[0])
    (folder / "forbidden.txt").write_text("".join(f"{rule.text}\n" for rule in space.forbidden))
    digits = max((x.digits or 0 for x in space.parameters if isinstance(x, Range)), default=0) or 4
    (folder / "configurations.txt").write_text(format_configurations(space, configurations))
    (runner := folder / "target-runner").write_text(_RUNNER)
    runner.chmod(0o755)
    script = Path(__file__).with_suffix(".R")
    accepted = int(subprocess.check_output(["Rscript", script, folder, str(digits), str(CALLS)]))

    instances = [Instance("instance", ("instance",))]
    target = TargetRunner(
        template=_TEMPLATE,
        runner=runner,
        folder=folder,
        switches=file.switches,
        instances=instances,
        training=1,
    )
    ours = [
        target.call(Run(k, x, 0, 2**31 - 1, "search")).arguments
        for k, x in enumerate(configurations)
    ]
    theirs = [line.split("|")[:-1] for line in (folder / "calls.log").read_text().splitlines()]
    equal = sum(a == b for a, b in zip(ours, theirs, strict=False))
    print(f"{accepted} of {len(configurations)} accepted, {equal} of {CALLS} calls equal: {path}")
    return (accepted, equal) == (SAMPLES, CALLS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="parameters.txt")
    with tempfile.TemporaryDirectory() as scratch:
        files = parser.parse_args().files
        results = [agrees(file, Path(tempfile.mkdtemp(dir=scratch))) for file in files]
    sys.exit(not all(results))
