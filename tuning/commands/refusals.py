"""What a user is told when stored runs cannot be used."""

import itertools
from pathlib import Path

from tuning.core.errors import InputError, on_command_line, option
from tuning.core.study import Study
from tuning.core.text import shell
from tuning.store.journal import Journal


def other_target(earlier: Journal, changes: list[str], advice: str = "") -> InputError:
    listed = "".join(f"\n  {change}" for change in changes[:20])
    return InputError(
        f"the runs in {earlier.folder} cannot be reused, as they are of another target:{listed}\n"
        f"{advice}".rstrip()
    )


def skipping_advice() -> str:
    return f"If you know that the stored runs still hold, use {option('recheck', False)}.\n"


def reuse_advice(study: Study, old: Path) -> str:
    if study.settings.entries:  # a comparison reuses nothing
        return ""
    candidates = (Path(f"{old if old.name else old.resolve()}-{k}") for k in itertools.count(2))
    new = next(each for each in candidates if not each.exists())
    if on_command_line.get() and study.arguments is not None:
        stated = ["--seed", study.settings.seed, "--budget", study.settings.budget]
        words = ["python", "-m", "tuning.run", *study.arguments, *stated]
        how = shell([*words, "--reuse", old, "--out", new])
    else:
        how = f"{option('reuse', str(old))}, {option('out', str(new))}"
    return f"To start a new study from its runs, use\n  {how}\n"
