"""A TOML file as people save it."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import InputError, located


def read_toml(path: Path) -> dict[str, Any]:
    with located(""):
        text = inputs.read_text(path, has_comments=True)
    text = re.sub(r"(?m)(^|[{,.])([ \t]*)β(?=[ \t]*[=\].])", r'\1\2"β"', text)  # TOML wants quotes
    try:
        table = tomllib.loads(text + "\n")  # so that an error on the last line has its number
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        hint = " (use straight quotes)" if re.search("[“”‘’]", line) else ""
        shown = f": {inputs.brief(line.strip())}{hint}" if line else ""
        raise InputError(f"{path}: not valid TOML: {error}{shown}") from None
    if inputs.STRAY.search(json.dumps(table, ensure_ascii=False, default=str)):
        lines = sorted(
            enumerate(text.split("\n"), 1),
            key=lambda x: not inputs.STRAY.search(x[1].split("#")[0]),
        )
        with located(""):
            for number, line in lines:
                inputs.require_decoded(line, path, number)
    if not table:
        raise InputError(f"{path}: the file states nothing")
    return table
