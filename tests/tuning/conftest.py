import shutil
from pathlib import Path

import pytest

from tests.helpers import FIXTURES

KINDS = ["foraging", "problem", "function", "scenario"]
STORED = [
    *(f"format-1/{x}" for x in KINDS),
    *(f"format-2/{x}" for x in [*KINDS, "timed"]),
    *(f"format-3/{x}" for x in [*KINDS, "timed", "capped", "reusing"]),
    *(f"format-4/{x}" for x in ["foraging", "constrained", "enqueued"]),
]


@pytest.fixture(params=STORED)
def source(request, _in_an_empty_folder, monkeypatch):
    """The fixtures must never be written anew: they stand for what users have stored."""
    shutil.copytree(FIXTURES / request.param, "stored")
    monkeypatch.chdir(Path("stored").rename(Path(request.param).name))
    return (
        {"scenario": "scenario.txt"} if Path("scenario.txt").exists() else {"study": "study.toml"}
    )
