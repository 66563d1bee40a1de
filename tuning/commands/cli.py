"""What the commands share: argument errors, logging, signals and exit codes."""

import argparse
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from tuning.core.errors import InputError, TargetError, on_command_line
from tuning.core.hints import hint_for
from tuning.core.text import printable, without_secrets


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata  # it is slow to load

        print("bfoa-tuning", metadata.version("bfoa-tuning"))
        parser.exit()


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"python -m tuning.{command}", description=description, allow_abbrev=False)
        self.add_argument(
            "--version",
            action=_Version,
            nargs=0,
            default=argparse.SUPPRESS,
            help="show the version and exit",
        )

    def add_folder(self) -> None:
        default = "default: the latest in studies/out"
        self.add_argument("folder", nargs="?", type=Path, metavar="DIR", help=default)

    def with_values_joined(self, arguments: Sequence[str] | None) -> list[str]:
        """argparse would take a flag's value for another flag if it starts with a dash."""
        flags, joined = self._option_string_actions, list[str]()
        for word in sys.argv[1:] if arguments is None else arguments:
            is_value = joined and joined[-1] in flags and flags[joined[-1]].nargs is None
            is_flag = word in flags or (word.partition("=")[0] in flags and " " not in word)
            if is_value and word.startswith("-") and not is_flag:
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        return joined

    def error(self, message: str) -> NoReturn:
        hints = filter(None, (hint_for(x) for x in message.split() if x.startswith("--")))
        message = "; ".join([message, *hints])
        super().error(without_secrets(message, *sys.argv))


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _say(message: str) -> None:
    # sys.stderr is looked up each time: a progress bar replaces it, to print above itself.
    print("\n".join(map(printable, message.splitlines())), file=sys.stderr)


def exit_with(main: Callable[[], int]) -> NoReturn:
    """For a process that does nothing else: the libraries' many objects need no collecting."""
    gc.set_threshold(100_000)
    sys.setswitchinterval(0.0005)  # workers with short runs must not queue behind the planning
    code = main()
    gc.freeze()
    sys.exit(code)


def execute(command: Callable[[], None], *, quiet: bool = False, resumes: bool = False) -> int:
    """Run a command and return its exit code."""
    log = logging.getLogger("tuning")
    log.handlers, log.propagate = [_ToStderr()], False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every console can show β
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    token = on_command_line.set(True)
    hint = " The runs so far are saved: the same command resumes." if resumes else ""
    try:
        command()
        sys.stdout.flush()
    except InputError as error:
        _say(f"error: {error}")
        return 2
    except TargetError as error:
        _say(f"error: {error}\nThe target failed.{hint}")
        return 1
    except KeyboardInterrupt:
        _say(f"Interrupted.{hint}")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        on_command_line.reset(token)
        signal.signal(signal.SIGTERM, previous)
    return 0
