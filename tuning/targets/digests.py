"""The digest of an instance's content, by which `core.identity` knows it in another study."""

import dataclasses
import hashlib
import numbers
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np

from tuning.core.identity import DATA, FILE, OPAQUE

MAX_READ_BYTES = 2**26  # reading larger files at every start would take too long
_MAX_PATHS = 100  # the texts of one instance that are looked for on the disk


def digest_of(instance: object, folder: Path) -> str | None:
    """A text that names a file from `folder` stands for its content. None if nothing is known."""
    digest = _Digest(folder)
    with suppress(Exception):  # it holds itself, for example
        value = digest.of(instance)
        return f"{digest.kind}:{value.hex()[:20]}"
    return None


class _Digest:
    """Plain data is hashed by value, so that no version of a library changes its digest."""

    def __init__(self, folder: Path) -> None:
        self.kind, self._folder, self._paths_left = DATA, folder, _MAX_PATHS

    def of(self, value: Any) -> bytes:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if value is None or isinstance(value, bytes | complex | range):
            return _hashed("value", repr(value).encode())
        if isinstance(value, numbers.Real):
            return _hashed("number", _number(value).encode())
        if isinstance(value, str | Path):
            return self._text(str(value))
        if isinstance(value, list | tuple):
            # A long list needs this short cut.
            if all(type(each) in (int, float) for each in value):
                return _hashed("numbers", " ".join(map(_number, value)).encode())
            return _hashed("sequence", *map(self.of, value))
        if isinstance(value, set | frozenset):
            return _hashed("set", *sorted(map(self.of, value)))
        if isinstance(value, Mapping):
            return _hashed("mapping", *sorted(map(self.of, value.items())))
        if type(value) in (np.ndarray, np.memmap):
            return self._array(value)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            fields = [getattr(value, each.name) for each in dataclasses.fields(value)]
            return _hashed(type(value).__name__, self.of(fields))
        if (pandas := sys.modules.get("pandas")) and isinstance(value, pandas.DataFrame):
            columns = [(name, column.to_numpy()) for name, column in value.items()]
            return self.of([value.index.to_numpy(), columns])
        if pandas and isinstance(value, pandas.Series):
            return self.of([value.index.to_numpy(), value.to_numpy()])
        return self._pickled(value)

    def _array(self, array: np.ndarray) -> bytes:
        shape = repr(array.shape).encode()
        if array.dtype.hasobject or array.dtype.kind in "UT":
            return _hashed("array", shape, self.of(array.ravel().tolist()))
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        return _hashed("array", shape, array.dtype.str.encode(), hashlib.sha256(data.data).digest())

    def _text(self, text: str) -> bytes:
        self._paths_left -= 1
        path = self._folder / os.path.expanduser(text)  # noqa: PTH111 (never raises)
        if text and self._paths_left >= 0 and os.path.exists(path):  # noqa: PTH110
            with suppress(OSError):
                if path.is_file() and 0 < path.stat().st_size <= MAX_READ_BYTES:
                    content = _hashed("file", path.read_bytes())
                    self.kind = FILE if self.kind == DATA else self.kind
                    return content
            # Only the place counts of a vast or empty file, or of a folder, where runs may write.
            self.kind = OPAQUE
            return _hashed("place", os.fsencode(os.path.realpath(path)))
        return _hashed("text", os.path.normpath(text).encode(errors="backslashreplace"))

    def _pickled(self, value: object) -> bytes:
        self.kind = OPAQUE
        with suppress(Exception):
            return _hashed("object", joblib.hash(value).encode())
        with suppress(Exception):
            return _hashed("object", cloudpickle.dumps(value))
        return _hashed("object", f"{os.getpid()} {id(value)}".encode())  # it equals only itself


def _number(value: Any) -> str:
    """The same for 1 and 1.0."""
    return str(int(value)) if value % 1 == 0 else repr(float(value))


def _hashed(kind: str, *parts: bytes) -> bytes:
    digest = hashlib.sha256(kind.encode())
    for part in parts:
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.digest()
