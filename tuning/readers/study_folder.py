"""A study from the definition that its folder keeps, which may have been copied elsewhere."""

from collections.abc import Iterator, Mapping
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuning.core.definition import Definition
from tuning.core.errors import InputError
from tuning.core.study import Study
from tuning.core.text import shell
from tuning.readers.assembly import command_arguments
from tuning.readers.study_file import read_definition
from tuning.store.folder import MAY_CHANGE, find_study
from tuning.store.journal import Journal


def read_folder(folder: Path, changes: Mapping[str, Any], *, is_tuned: bool = True) -> Study:
    """Its files are looked for in the folder, where they were, and in the current folder."""
    journal = Journal(find_study(folder))
    stored, errors = _stored_definition(journal), []
    as_stored = {"name": journal.settings.name, "budget": journal.settings.budget}
    as_stored |= {k: getattr(journal.settings, k) for k in MAY_CHANGE if _states(stored, k)}
    for definition in _at_each_place(stored, folder):
        try:
            study = _read(definition, as_stored | dict(changes), is_tuned)
        except InputError as error:
            errors.append(error)
            continue
        command = stored["command"]
        if command is not None:
            command = command_arguments(command, changes)
        if changes.keys() - {"budget"}:  # they belong to the definition from now on
            arguments = {**definition.arguments, **changes}
            study = replace(study, definition=replace(definition, arguments=arguments))
        return replace(study, arguments=command)
    if len(set(map(str, errors))) == 1:  # then the place makes no difference
        raise errors[0]
    raise InputError(
        f"{errors[0]}. The study's own files must be in {folder}, or in the current folder, or "
        f"where the study was begun ({stored['begun_in']})"
    )


def _states(stored: Mapping[str, Any], key: str) -> bool:
    return key in stored["in_file"] or key in stored["arguments"]


def _stored_definition(journal: Journal) -> dict[str, Any]:
    folder, stored = shell([journal.folder]), journal.definition
    if stored is None:
        words = "STUDY.toml"
        if journal.result and (arguments := journal.result.provenance.arguments) is not None:
            words = shell([*arguments, "--seed", journal.settings.seed])
        raise InputError(
            f"an earlier release stored {folder} without its definition. State the study too: "
            f"python -m tuning.run {words} --budget {journal.settings.budget} --out {folder}"
        )
    if objects := stored.get("needs_python"):
        script = stored["script"] if stored["script"].endswith(".py") else "that code"
        raise InputError(
            f"the study in {folder} was stated with Python objects ({', '.join(objects)}), which a "
            f"folder cannot hold. Use {script}, with out={str(journal.folder)!r}"
        )
    return stored


def _at_each_place(stored: Mapping[str, Any], folder: Path) -> Iterator[Definition]:
    file = Path(stored["file"]) if stored["file"] else None
    whole = Definition(stored["arguments"], Path(), file, stored["in_file"], stored["irace_flags"])
    beside = replace(whole, file=file and Path(file.name))
    # The folder may have moved together with the project, and then a program must still run there.
    nearby = zip((whole, beside), (folder / way for way in stored["ways_back"]), strict=False)
    begun_in = Path(stored["begun_in"])
    places = [
        (definition, base)
        for definition, base in nearby
        if base.resolve() == begun_in or (definition.file and (base / definition.file).exists())
    ]
    places += [(beside, folder), (whole, begun_in), (whole, Path()), (beside, Path())]
    for definition, base in places:
        if base.is_dir():
            yield replace(definition, base=base.resolve())


def _read(definition: Definition, changes: Mapping[str, Any], is_tuned: bool) -> Study:
    if definition.irace_flags is None:
        return read_definition(definition, changes, is_tuned=is_tuned)
    from tuning.readers.irace.scenario import read_scenario

    file = definition.base / (definition.file or "scenario.txt")
    if not file.exists() and not definition.irace_flags:
        raise InputError(f"{file} is missing")
    with chdir(definition.base):  # where the paths in iRace's flags start
        study = read_scenario(file, {**definition.arguments, **changes}, definition.irace_flags)
    return replace(study, definition=definition)
