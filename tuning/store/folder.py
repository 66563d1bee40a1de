"""Finding a study's folder, holding it, and refusing to mix two studies in it."""

import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock

from bfoa import inputs
from tuning.core.errors import InputError
from tuning.core.study import Settings
from tuning.store import files, journal
from tuning.store.journal import Journal
from tuning.targets import fingerprints

DEFAULT_PARENT = Path("studies", "out")
_OUTPUTS = (
    "best.json",
    "runs.csv",
    "trials.csv",
    "elites.txt",
    "study.db",
    "report.html",
    "figures",
)
FIGURES = (
    *("comparison", "history", "landscapes", "effects", "importances"),
    *("race", "distributions", "convergence", "ablation"),
)

log = logging.getLogger("tuning")


def default_folder(name: str) -> Path:
    return DEFAULT_PARENT / (re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "study")


def find_study(folder: Path | None) -> Path:
    """The folder given, or else the study last worked on in the default place."""
    if folder is None:
        if not (found := list(DEFAULT_PARENT.glob(f"*/{journal.NAME}"))):
            raise InputError(f"no study in {DEFAULT_PARENT}: name its folder, or run one first")
        return max(found, key=lambda path: path.stat().st_mtime).parent
    if not (folder / journal.NAME).is_file():
        raise InputError(f"{folder} holds no study: it has no {journal.NAME}")
    return folder


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Keep other processes out. The system lets go when this one ends, however it does."""
    with ExitStack() as stack:
        with files.writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(folder / ".lock", blocking=False))
            except filelock.Timeout:
                raise InputError(f"another process is working on the study in {folder}") from None
        yield


def stored_journal(folder: Path, settings: Settings, fingerprint: dict[str, Any]) -> Journal | None:
    """The journal in a folder, provided that it is this study's; None if there is none yet."""
    with files.writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; the output needs a folder")
        present = [name for name in (journal.NAME, *_OUTPUTS) if (folder / name).exists()]
    if not present:
        return None
    if journal.NAME not in present:
        raise InputError(
            f"{folder} holds {present[0]} but no {journal.NAME}, so it is not this study's. "
            "Choose another folder with --out"
        )
    stored = Journal(folder)
    behaviour, code = fingerprints.changes(stored.fingerprint, fingerprint)
    differences = _differences(stored.settings.to_json(), settings.to_json()) + behaviour
    if settings.budget < stored.settings.budget:
        differences.append(f"budget: was {stored.settings.budget}, now {settings.budget}")
    if differences := differences or ([] if stored.target_failed else code):
        raise InputError(
            f"{folder} holds a different study:\n"
            + "".join(f"  {difference}\n" for difference in differences[:20])
            + "Only the budget may change, and only upward. Choose another folder with --out"
        )
    return stored


def bring_up_to_date(stored: Journal, settings: Settings, fingerprint: dict[str, Any]) -> None:
    """Record the two changes that a study admits: a repaired target and a larger budget."""
    if changed := fingerprints.changes(stored.fingerprint, fingerprint)[1]:
        log.warning(
            "%s. Taking that for a repair, and keeping the runs so far.", "; ".join(changed)
        )
        stored.append("repaired", fingerprint)
    if settings.budget > stored.settings.budget:
        log.info("Extending the study from %d to %d runs.", stored.settings.budget, settings.budget)
        stored.append("extended", {"budget": settings.budget})


def figure_path(folder: Path, name: str) -> Path:
    return folder / "figures" / f"{name}.png"


def remove_report(folder: Path) -> None:
    with files.writing(folder):
        for path in (folder / "report.html", *(figure_path(folder, name) for name in FIGURES)):
            path.unlink(missing_ok=True)


def _differences(old: dict[str, Any], new: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key in old | new:
        before, now = old.get(key), new.get(key)
        if before == now or prefix + key == "budget":
            continue
        if isinstance(before, dict) and isinstance(now, dict):
            lines += _differences(before, now, f"{prefix}{key}.")
        else:
            lines.append(f"{prefix}{key}: was {inputs.brief(before)}, now {inputs.brief(now)}")
    if prefix == "space." and old.keys() == new.keys() and list(old) != list(new):
        lines.append(f"the order of the space: was {list(old)}, now {list(new)}")
    return lines
