"""A study's note and figures, as optuna-dashboard keeps them: in pieces, as system attributes.

That package takes longer to import than a small study takes to run. Tests hold these functions
against its own.
"""

import json
from collections.abc import Mapping
from typing import Any

from optuna.storages import BaseStorage

_NOTE_VERSION, _NOTE = "dashboard:note_ver", "dashboard:note_str:"
_FIGURE = "dashboard:plot_data:"
_NOTE_PIECE_LENGTH = 2045  # as the dashboard's own editor cuts it
_FIGURE_PIECE_LENGTH = 30_000  # each piece is a transaction; escaped, it must fit MySQL's 64 kB


def read_note(storage: BaseStorage, study_id: int) -> str:
    attributes = storage.get_study_system_attrs(study_id)
    count = sum(key.startswith(_NOTE) for key in attributes)
    return "".join(attributes[f"{_NOTE}{k}"] for k in range(count))


def write_note(storage: BaseStorage, study_id: int, note: str) -> None:
    stored = storage.get_study_system_attrs(study_id)
    storage.set_study_system_attr(study_id, _NOTE_VERSION, int(stored.get(_NOTE_VERSION, 0)) + 1)
    for key, piece in _pieces(note, _NOTE, _NOTE_PIECE_LENGTH, stored).items():
        storage.set_study_system_attr(study_id, key, piece)


def write_figures(storage: BaseStorage, study_id: int, figures: Mapping[str, object]) -> None:
    """Plotly's figures, by a name that may be the id of an HTML element."""
    stored = storage.get_study_system_attrs(study_id)
    for name, figure in figures.items():
        text = json.dumps(figure, separators=(",", ":"), allow_nan=False)
        for key, piece in _pieces(text, f"{_FIGURE}{name}:", _FIGURE_PIECE_LENGTH, stored).items():
            if stored.get(key) != piece:
                storage.set_study_system_attr(study_id, key, piece)


def read_figures(storage: BaseStorage, study_id: int, prefix: str) -> dict[str, Any]:
    """Those whose names begin with `prefix`."""
    stored = storage.get_study_system_attrs(study_id)
    figures = {}
    for name in {key.rpartition(":")[0] for key in stored if key.startswith(_FIGURE + prefix)}:
        count = sum(key.startswith(f"{name}:") for key in stored)
        text = "".join(stored[f"{name}:{k}"] for k in range(count))
        figures[name.removeprefix(_FIGURE)] = json.loads(text)
    return figures


def _pieces(text: str, prefix: str, length: int, stored: Mapping[str, object]) -> dict[str, str]:
    pieces = [text[k : k + length] for k in range(0, len(text), length)]
    while f"{prefix}{len(pieces)}" in stored:  # an attribute cannot be deleted
        pieces.append("")
    return {f"{prefix}{k}": piece for k, piece in enumerate(pieces)}
