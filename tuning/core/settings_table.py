"""Every setting that a user can state: as a key of a study file, an argument of `tune`, or a flag.

The flags, the checks of values, and the rules for resuming and reuse all follow from `SETTINGS`.
This module imports nothing heavy, as `--help` needs it.
"""

from collections.abc import Collection, Mapping
from enum import Enum, StrEnum, auto
from typing import NamedTuple

# Limits on input, which keep a typing mistake from exhausting the memory.
MAX_BUDGET = 10**7
MAX_INSTANCES = 100_000
MAX_VALIDATION_RUNS = 10**6  # of one configuration
MAX_INITIAL = 1_000


class Kind(StrEnum):
    """Of target."""

    FORAGING = "foraging"  # BFOAM-DS or MBFOA
    OPTIMISER = "optimiser"  # a function as the key `algorithm`, on the same problems
    FUNCTION = "function"  # the key `target`
    COMMAND = "command"  # the key `command`
    TARGET_RUNNER = "target-runner"  # an iRace scenario, which only flags and arguments override


class Type(Enum):
    WHOLE = auto()  # a whole number, from the first of the limits to the second
    POSITIVE = auto()  # a number above 0
    SECONDS = auto()  # a number above 0, or a text such as "90m"
    BOOLEAN = auto()
    TEXT = auto()  # with a length within the limits
    CHOICE = auto()  # one of the limits
    OTHER = auto()  # it has a reader of its own, in `readers`


class OnResuming(Enum):
    """What becomes of a stored study when a setting is stated anew."""

    SAME = auto()  # it must be as it was
    KEPT = auto()  # likewise, but if it is not stated, the stored value takes the default's place
    MAY_CHANGE = auto()  # a stated value holds from then on; otherwise the stored one does
    MAY_GROW = auto()  # a larger value extends the study


ANY = tuple(Kind)
ON_PROBLEMS = (Kind.FORAGING, Kind.OPTIMISER)
FUNCTION_OR_COMMAND = (Kind.FUNCTION, Kind.COMMAND)
FILE = (*ON_PROBLEMS, *FUNCTION_OR_COMMAND)  # a scenario has files of its own for these
MEASURES_ON_PROBLEMS = ("evaluations", "seconds")  # that can be limited or traded off
BOUNDED = (*FUNCTION_OR_COMMAND, Kind.TARGET_RUNNER)


class Setting(NamedTuple):
    """A row of the table. If `Settings` has a field of its name, that receives its value."""

    name: str
    type: Type
    kinds: Collection[Kind]  # of the targets that take it
    help: str
    default: object = None  # one value, or a value for each kind; None leaves it to the reader
    limits: tuple[int, int] | tuple[str, ...] = ()
    flag: str | None = None  # how --help shows the flag's value, if there is a flag
    on_resuming: OnResuming = OnResuming.SAME
    same_under_reuse: bool = False  # it says what a cost is, so other runs cannot be compared

    def default_for(self, kind: Kind) -> object:
        return self.default.get(kind) if isinstance(self.default, Mapping) else self.default


NO_VALUE, OPTIONAL_VALUE, SEVERAL_NAMES = "", "0|1", "NAME ..."  # the forms of irregular flags

_ROWS = (
    Setting("format", Type.WHOLE, FILE, "the format of the file", limits=(1, 2**31)),
    Setting("name", Type.TEXT, ANY, "of the study, and by default of its folder", limits=(1, 200)),
    Setting("seed", Type.WHOLE, ANY, "fixes every run", default=0, limits=(0, 2**63 - 1), flag="N"),
    Setting(
        "budget",
        Type.WHOLE,
        ANY,
        "for search and race; raise it to extend",
        default={Kind.FORAGING: 12_000}
        | dict.fromkeys((Kind.OPTIMISER, *FUNCTION_OR_COMMAND), 1_000),
        limits=(1, MAX_BUDGET),
        flag="RUNS",
        on_resuming=OnResuming.MAY_GROW,
    ),
    Setting(
        "time_limit", Type.SECONDS, ANY, "for search and race: seconds, or 90m, or 2h", flag="TIME"
    ),
    Setting(
        "validation_seeds",
        Type.WHOLE,
        ANY,
        "held-out seeds per problem; 0 skips",
        default={Kind.FORAGING: 500},
        limits=(0, MAX_VALIDATION_RUNS),
        flag="N",
        on_resuming=OnResuming.KEPT,
    ),
    Setting(
        "aggregate",
        Type.CHOICE,
        ANY,
        "over instances",
        default="mean",
        limits=("mean", "scale-free"),
        flag="NAME",
    ),
    Setting(
        "sampler",
        Type.OTHER,
        ANY,
        "of the search",
        default="model",
        limits=("model", "tpe", "random"),
        flag="NAME",
    ),
    Setting(
        "in_flight",
        Type.WHOLE,
        ANY,
        "the most runs that are planned and unfinished",
        limits=(1, MAX_BUDGET),
        flag="RUNS",
        on_resuming=OnResuming.KEPT,
    ),
    Setting(
        "reuse",
        Type.OTHER,
        ANY,
        "start from an earlier study's folder, or a CSV file of results",
        flag="PATH",
    ),
    Setting(
        "run_timeout",
        Type.SECONDS,
        ANY,
        "end a run after so many seconds, or 5m",
        flag="TIME",
        on_resuming=OnResuming.MAY_CHANGE,
    ),
    Setting(
        "on_failure",
        Type.CHOICE,
        ANY,
        "of a run",
        default="stop",
        limits=("stop", "reject"),
        flag="NAME",
        on_resuming=OnResuming.MAY_CHANGE,
    ),
    Setting("space", Type.OTHER, FILE, "the parameters and their values"),
    Setting("forbidden", Type.OTHER, FILE, "expressions that exclude a configuration"),
    Setting(
        "constraints", Type.OTHER, FILE, "expressions in parameters or measures that must hold"
    ),
    Setting(
        "trade_off",
        Type.TEXT,
        FILE,
        "a measure to keep low as well as the cost",
        limits=(1, 200),
        flag="MEASURE",
    ),
    Setting("baseline", Type.OTHER, FILE, "the configuration to start from and compare with"),
    Setting("initial", Type.OTHER, FILE, "configurations for the first trials"),
    # BFOAM-DS, MBFOA and other optimisers.
    Setting(
        "algorithm",
        Type.OTHER,
        ON_PROBLEMS,
        "to tune, unless it is my_file.py:name",
        flag="NAME",
        default="bfoam-ds",
        limits=("bfoam-ds", "mbfoa"),
        same_under_reuse=True,
    ),
    Setting(
        "problems",
        Type.OTHER,
        ON_PROBLEMS,
        "spring, P02, cec2006:g06, my_file.py:name",
        flag=SEVERAL_NAMES,
    ),
    Setting("test_problems", Type.OTHER, ON_PROBLEMS, "never tuned on; they decide the verdict"),
    Setting(
        "max_evals",
        Type.WHOLE,
        ON_PROBLEMS,
        "evaluations in one run (default: the paper's)",
        limits=(1, 10**8),
        flag="N",
        same_under_reuse=True,
    ),
    Setting(
        "reading",
        Type.CHOICE,
        (Kind.FORAGING,),
        "of the paper",
        default="text",
        limits=("text", "authors", "both"),
        flag="NAME",
        same_under_reuse=True,
    ),
    Setting(
        "objective",
        Type.CHOICE,
        ON_PROBLEMS,
        "what a run costs",
        default="log-error",
        limits=("log-error", "success-rate", "evaluations-to-success", "anytime"),
        flag="NAME",
        same_under_reuse=True,
    ),
    Setting(
        "precision",
        Type.POSITIVE,
        ON_PROBLEMS,
        "the relative error below which runs count alike",
        default=1e-8,
        flag="ERROR",
        same_under_reuse=True,
    ),
    # Functions and programs.
    Setting(
        "target", Type.OTHER, (Kind.FUNCTION,), "a function of (configuration, instance, seed)"
    ),
    Setting(
        "command",
        Type.OTHER,
        (Kind.COMMAND,),
        'such as "./solver {parameters} {instance}"',
        flag="TEXT",
    ),
    Setting(
        "cost",
        Type.OTHER,
        (Kind.COMMAND,),
        "a regular expression, or time (default: last number)",
        flag="PATTERN",
        same_under_reuse=True,
    ),
    Setting(
        "measures", Type.OTHER, (Kind.COMMAND,), "by name, patterns of further numbers to read"
    ),
    Setting("exit_codes", Type.OTHER, (Kind.COMMAND,), "of a run that has not failed", default=0),
    Setting("instances", Type.OTHER, FUNCTION_OR_COMMAND, "what a configuration is run on"),
    Setting(
        "test_instances", Type.OTHER, FUNCTION_OR_COMMAND, "never tuned on; they decide the verdict"
    ),
    Setting(
        "deterministic",
        Type.BOOLEAN,
        FUNCTION_OR_COMMAND,
        "every seed gives the same cost",
        default=False,
        same_under_reuse=True,
    ),
    Setting(
        "maximize",
        Type.BOOLEAN,
        FUNCTION_OR_COMMAND,
        "a higher value is better",
        default=False,
        flag=NO_VALUE,
        same_under_reuse=True,
    ),
    Setting("bound", Type.POSITIVE, BOUNDED, "the most that one run may cost", flag="COST"),
    Setting(
        "capping",
        Type.BOOLEAN,
        BOUNDED,
        "cut hopeless runs short",
        flag=OPTIONAL_VALUE,
        on_resuming=OnResuming.KEPT,
    ),
)
SETTINGS = {each.name: each for each in _ROWS}

# These say how a study is carried out, and are no part of it (see `commands.options`).
OPTIONS = (
    *("out", "jobs", "storage", "scheduler", "report"),
    *("quiet", "overwrite", "finish", "recheck", "callback"),
)


def defaults_for(kind: Kind) -> dict[str, object]:
    defaults = {x.name: x.default_for(kind) for x in _ROWS if kind in x.kinds}
    return {name: value for name, value in defaults.items() if value is not None}


def names_with(*rules: OnResuming) -> list[str]:
    return [each.name for each in _ROWS if each.on_resuming in rules]
