"""Keeping users' text as text, and their passwords to themselves."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Mapping
from decimal import Decimal
from urllib.parse import unquote

_PASSWORDS = (r"://[^:/@]*:(.+)@", r"(?i)[?&;](?:\w*password|passwd|pwd|token|secret)=([^&;]+)")


def without_secrets(message: str, *urls: str) -> str:
    for secret in (found for url in urls for rule in _PASSWORDS for found in re.findall(rule, url)):
        for form in (secret, unquote(secret)):
            message = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", "***", message)
    return message


def printable(text: str) -> str:
    """With control characters spelled out, so that none can steer a terminal."""
    shown = [x if x.isprintable() or x == "\t" else ascii(x)[1:-1] for x in text]
    return "".join(shown)


def shortened(text: str, length: int) -> str:
    """The end is kept too, since that is where the paths of instances differ."""
    text = printable(text)
    head = length // 4
    return text if len(text) <= length else f"{text[:head]}…{text[head + 1 - length :]}"


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_{}\[\]<>()#+!|$~&:@])", r"\\\1", printable(text))


def shell(words: Iterable[object]) -> str:
    texts = [str(word) for word in words]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)


def format_value(value: object) -> str:
    """As iRace passes it: up to 15 figures, and never an exponent."""
    if isinstance(value, bool):
        return str(value).upper()
    return f"{Decimal(f'{value:.15g}').normalize():f}" if isinstance(value, float) else str(value)


def small_number(value: float) -> str:
    """1e-8, and not 1e-08."""
    return f"{value:g}".replace("e-0", "e-")


def assignments(configuration: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value}" for name, value in configuration.items())


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
