"""An earlier release of this tuner. RELEASE_FOLDER names a folder with its `tuning` and `bfoa`."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

from tuning.core.space.parameters import Configuration


def run_release(
    scenario: str, baseline: Configuration | None, budget: int, seed: int
) -> Configuration:
    child = _child()
    study = {"scenario": scenario, "baseline": baseline or False, "budget": budget, "seed": seed}
    print(json.dumps(study), file=child.stdin, flush=True)
    pick: Configuration = json.loads(next(iter(child.stdout or ())))
    return pick


@functools.cache
def _child() -> "subprocess.Popen[str]":
    """It serves all of this process's studies, and ends when its input does."""
    release = Path(os.environ["RELEASE_FOLDER"])
    if (release / "studies").exists():
        raise ValueError(f"{release} must hold only tuning/ and bfoa/, or it would hide this suite")
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("release_child.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": f"{release}{os.pathsep}{Path(__file__).parents[2]}"},
    )
