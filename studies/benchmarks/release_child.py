"""An earlier release's side of `release_peer`, run with that release first on the module path.

For each study that it reads as a line of JSON, it writes the pick as a line.
"""

import json
import os
import sys
import tempfile

import tuning
from studies.benchmarks.suite import SCENARIOS


def main() -> None:
    picks = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # some solvers print
    for study in map(json.loads, sys.stdin):
        settings = SCENARIOS[study.pop("scenario")].definition | study
        with tempfile.TemporaryDirectory() as out:
            result = tuning.tune(
                out=out, validation_seeds=0, report=False, quiet=True, jobs=1, **settings
            )
        print(json.dumps(result.parameters), file=picks, flush=True)


if __name__ == "__main__":
    main()
