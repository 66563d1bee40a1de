"""Finding a study's folder, holding it, and refusing to mix two studies in it."""

import itertools
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from bfoa import inputs
from tuning.core.errors import InputError, option
from tuning.core.settings import Settings
from tuning.core.settings_table import OnResuming, names_with
from tuning.core.text import shell
from tuning.store import files, journal
from tuning.store.journal import Journal

DEFAULT_PARENT = Path("studies", "out")
DEFINITION = "definition.json"
FRONT = "front"
_LOCK = ".lock"
_PATIENCE_SECONDS = 1  # for the lock, which `is_held` takes for a moment
_OUTPUTS = (
    "best.json",
    DEFINITION,
    *("runs.csv", "other-runs.csv"),
    "trials.csv",
    "elites.txt",
    *("study.db", "study.db-wal", "study.db-shm"),
    "report.html",
    "figures",
)
TABLES = "tables"  # a name that users may have for their own, so alone it is no sign of a study
_TABLES = (
    *("parameters", "held-out", "comparison", "published", "front"),
    *("entries", "results", "times", "pairs", "pairs-by-problem", "ranks"),
    *("wilcoxon", "wilcoxon-counts", "designs", "swims", "convergence"),
)
MAY_CHANGE = (*names_with(OnResuming.MAY_CHANGE), "not_held_out")

log = logging.getLogger("tuning")


def default_folder(name: str) -> Path:
    return DEFAULT_PARENT / (re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "study")


def find_study(folder: Path | None, *, or_comparison: bool = False) -> Path:
    """The folder given, or else the study last worked on in the default place."""
    if folder is None:
        found = list(DEFAULT_PARENT.glob(f"*/{journal.NAME}"))
        found = [x for x in found if or_comparison or not journal.holds_a_comparison(x.parent)]
        if not found:
            raise InputError(f"no study in {DEFAULT_PARENT}: name its folder, or run one first")
        return max(found, key=lambda path: path.stat().st_mtime).parent
    if not (folder / journal.NAME).is_file():
        raise InputError(f"{folder} holds no study: it has no {journal.NAME}")
    if not or_comparison and journal.holds_a_comparison(folder):
        raise InputError(f"{folder} holds a comparison, which has a report but no search")
    return folder


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Keep other processes out. The system lets go when this one ends, however it does.

    Folders that were made for this are removed again if nothing was stored in them.
    """
    with ExitStack() as stack:
        with files.writing(folder):
            _require_a_folder(folder)
            made = [each for each in (folder, *folder.parents) if not each.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(folder / _LOCK, timeout=_PATIENCE_SECONDS))
            except filelock.Timeout:
                raise InputError(f"another process is working on the study in {folder}") from None
        stack.callback(_remove_if_unused, made)
        yield


def is_held(folder: Path) -> bool:
    """Whether another process is working on the folder."""
    if not (folder / _LOCK).exists():
        return False
    try:
        with filelock.FileLock(folder / _LOCK, blocking=False):
            return False
    except filelock.Timeout:
        return True
    except OSError:  # it is not ours to write
        return False


def _remove_if_unused(made: list[Path]) -> None:
    with suppress(OSError):
        if made and [each.name for each in made[0].iterdir()] == [_LOCK]:
            (made[0] / _LOCK).unlink()
            for each in made:
                each.rmdir()


def _require_a_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; the output needs a folder")


def stored_journal(folder: Path) -> Journal | None:
    """None if the folder holds no study yet."""
    if not (present := _study_files(folder)):
        return None
    if journal.NAME not in present:
        raise InputError(
            f"{folder} holds {present[0]} but no {journal.NAME}, so it is not this study's. "
            f"{_ways_out()}"
        )
    return Journal(folder)


def _study_files(folder: Path) -> list[str]:
    with files.writing(folder):
        return [name for name in (*_OUTPUTS, journal.NAME) if (folder / name).exists()]


def is_output(path: Path) -> bool:
    is_ours = path.name in (journal.NAME, TABLES, *_OUTPUTS) or re.fullmatch(
        r"previous-\d+", path.name
    )
    return bool(is_ours) and path.with_name(journal.NAME).exists()


def set_aside(folder: Path) -> None:
    """Move a study into a folder within its own. The journal goes last, as it vouches for all."""
    if present := _study_files(folder):
        places = (folder / f"previous-{number}" for number in itertools.count(1))
        aside = next(place for place in places if not place.exists())
        with files.writing(aside):
            aside.mkdir()
            for path in filter(Path.exists, _table_files(folder)):
                (aside / TABLES).mkdir(exist_ok=True)
                path.rename(aside / TABLES / path.name)
            if (folder / FRONT).is_dir() and any((folder / FRONT).glob("trial-*.json")):
                (folder / FRONT).rename(aside / FRONT)
            for name in present:
                (folder / name).rename(aside / name)
        log.warning("Starting afresh. The study that was in %s is now in %s.", folder, aside)


def folder_of(study_id: str, folder: Path) -> Path:
    """Where a study that was in `folder` is now. Starting afresh there moves it aside."""
    for each in (folder, *folder.glob("previous-*")):
        if journal.stored_id(each) == study_id:
            return each
    raise InputError(f"the study that was in {folder} is gone")


def changed_settings(stored: Settings, settings: Settings) -> list[str]:
    """The differences that make it another study."""
    old, new = stored.to_json(), settings.to_json()
    for each in (old, new):  # by name, so that a message can say which entry has changed
        if each["entries"]:
            each["runs"] = each.pop("validation_seeds")
        each["order of the entries"] = [entry["name"] for entry in each["entries"]]
        each["entries"] = {entry["name"]: entry for entry in each["entries"]}
    for name in MAY_CHANGE:
        del old[name], new[name]
    for name in names_with(OnResuming.MAY_GROW):
        if new[name] >= old[name]:
            del old[name], new[name]
    return _differences(old, new)


def different_study(folder: Path, differences: list[str], advice: str) -> InputError:
    listed = "".join(f"  {difference}\n" for difference in differences[:20])
    if (folder / DEFINITION).exists():
        advice += f"To go on with that study, run: python -m tuning.run {shell([folder])}\n"
    return InputError(f"{folder} holds a different study:\n{listed}{advice}{_ways_out()}")


def _ways_out() -> str:
    return (
        f"To start afresh, choose another folder with {option('out')}, "
        f"or use {option('overwrite', True)}, which moves the old results aside"
    )


def figure_path(folder: Path, name: str) -> Path:
    return folder / "figures" / f"{name}.png"


def _table_files(folder: Path) -> list[Path]:
    return [folder / TABLES / f"{name}.{suffix}" for name in _TABLES for suffix in ("csv", "tex")]


def remove_report(folder: Path, figures: Iterable[str]) -> None:
    """With the tables, and the figures of those names. Any other files there are the user's."""
    images = [figure_path(folder, name) for name in figures]
    images += [path.with_suffix(".pdf") for path in images]
    with files.writing(folder):
        for path in (folder / "report.html", *images, *_table_files(folder)):
            path.unlink(missing_ok=True)


def _differences(old: dict[str, Any], new: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key in old | new:
        before, now = old.get(key), new.get(key)
        if before == now:
            continue
        if isinstance(before, dict) and isinstance(now, dict):
            lines += _differences(before, now, f"{prefix}{key}.")
        else:
            lines.append(f"{prefix}{key}: was {inputs.brief(before)}, now {inputs.brief(now)}")
    if prefix == "space." and old.keys() == new.keys() and list(old) != list(new):
        lines.append(f"the order of the space: was {list(old)}, now {list(new)}")
    return lines
