"""What the journal has forced onto the disk, and so what a power cut would leave."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.helpers import tune
from tuning.store.journal import Journal


@pytest.fixture
def disk(monkeypatch):
    """A clock that stands still, and the journal's contents at each time that it was synced."""

    def fsync(descriptor):
        if path.exists() and os.path.samestat(os.fstat(descriptor), path.stat()):
            disk.synced.append(path.read_bytes())

    path, disk = Path("out/journal.jsonl"), SimpleNamespace(now=100.0, synced=[])
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("tuning.store.journal.time", SimpleNamespace(monotonic=lambda: disk.now))
    return disk


def test_the_result_is_synced_at_once(disk):
    tune(budget=10)
    (synced,) = disk.synced
    assert b',"result",' in synced.splitlines()[-1]
    assert synced.endswith(b"\n")


def test_other_lines_are_synced_once_a_second(disk):
    tune(budget=10)
    journal, before = Journal(Path("out")), Path("out/journal.jsonl").read_bytes().count(b"\n")
    disk.synced.clear()
    for _ in range(7):
        disk.now += 0.4
        journal.append("exported", {})
    assert [each.count(b"\n") - before for each in disk.synced] == [3, 6]
