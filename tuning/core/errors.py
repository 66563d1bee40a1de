"""The two ways in which a study stops short."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """A setting, file, folder or server cannot be used. The commands exit with 2."""


class TargetError(RuntimeError):
    """The algorithm being tuned failed. The study can be resumed. The commands exit with 1."""


class RunError(TargetError):
    """One run failed.

    Attributes:
        cause: What such failures are counted under, such as "time-out".
        is_mistake: Whether the user's code or set-up is plainly at fault, not the configuration.
    """

    def __init__(self, message: str, cause: str = "exception", *, is_mistake: bool = False) -> None:
        super().__init__(message)
        self.cause, self.is_mistake = cause, is_mistake


_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EAGAIN, errno.ENOSPC)


def is_a_shortage(error: OSError) -> bool:
    return error.errno in _SHORTAGES


def _shortage_behind(error: BaseException | None) -> str | None:
    """A library may wrap the `OSError`, and the loader of a shared library reports only text."""
    while error:
        if isinstance(error, OSError) and is_a_shortage(error):
            return error.strerror
        if isinstance(error, ImportError) and os.strerror(errno.EMFILE) in str(error):
            return os.strerror(errno.EMFILE)
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def blaming_the_system() -> Iterator[None]:
    """Running short of files, memory or processes is never the target's failure."""
    try:
        yield
    except (InputError, TargetError, RunError):
        raise
    except Exception as error:
        if not (shortage := _shortage_behind(error)):
            raise
        raise InputError(
            f"the system has run short: {shortage}. Nothing stored is lost; "
            "use fewer jobs, or raise the limit (see ulimit), and run the same command again"
        ) from None


@contextmanager
def located(where: object) -> Iterator[None]:
    """Turn a `ValueError` into an `InputError` that says where the bad input is."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None


on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)


def option(name: str, value: object = ...) -> str:
    """How this user gives a setting: as a flag, or as an argument of `tune`."""
    if not on_command_line.get():
        return f"{name}=..." if value is ... else f"{name}={value!r}"
    if value is False:
        return f"--no-{name}"
    return f"--{name.replace('_', '-')}" + ("" if value is ... or value is True else f" {value}")
