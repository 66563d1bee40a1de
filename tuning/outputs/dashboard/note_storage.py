"""A study's note, where optuna-dashboard keeps it: in pieces, among the system attributes.

That package takes longer to import than a small study takes to run. A test holds these two
functions against its own.
"""

from optuna.storages import BaseStorage

_VERSION, _PIECE = "dashboard:note_ver", "dashboard:note_str:"
_PIECE_LENGTH = 2045


def read_note(storage: BaseStorage, study_id: int) -> str:
    attributes = storage.get_study_system_attrs(study_id)
    count = sum(key.startswith(_PIECE) for key in attributes)
    return "".join(attributes[f"{_PIECE}{k}"] for k in range(count))


def write_note(storage: BaseStorage, study_id: int, note: str) -> None:
    attributes = storage.get_study_system_attrs(study_id)
    storage.set_study_system_attr(study_id, _VERSION, int(attributes.get(_VERSION, 0)) + 1)
    pieces = [note[k : k + _PIECE_LENGTH] for k in range(0, len(note), _PIECE_LENGTH)]
    while f"{_PIECE}{len(pieces)}" in attributes:  # an attribute cannot be deleted
        pieces.append("")
    for k, piece in enumerate(pieces):
        storage.set_study_system_attr(study_id, f"{_PIECE}{k}", piece)
