"""Results from elsewhere, for `reuse`: a CSV file, or an Optuna study."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING

from bfoa import inputs
from tuning.core.errors import located, option
from tuning.core.history import Imported
from tuning.core.identity import Identity
from tuning.core.settings import Reuse, Settings
from tuning.core.space.parameters import Choice, Configuration, Parameter, Value
from tuning.core.study import Results
from tuning.core.target.traits import Traits
from tuning.readers.spreadsheet import Numbers, Row, Sheet, folded, is_missing, loosely, read_sheet

if TYPE_CHECKING:
    import optuna

# The headings of each column that is no parameter, in the order of preference.
_HEADINGS = {
    "cost": ("cost", "value"),
    "instance": ("instance", "problem"),
    "seed": ("seed",),
    "state": ("state",),
    "phase": ("phase",),
    "capped": ("capped",),
}
_PREFIXES = ("params_", "parameter_", "Param ", "")  # of Optuna, runs.csv and the dashboard
_NEVER_PARAMETERS = re.compile(
    r"|number|trial|bound|duration|datetime_.*|(user|system)_attrs_.*|UserAttribute .*"
    r"|Unnamed: \d+",
    re.IGNORECASE,
)
_CONSTRAINTS = re.compile(r"(system_attrs_)?constraints([:_].*)?", re.IGNORECASE)  # of Optuna
_MAX_EXAMPLES = 3
_COMPLETE = {"", "complete", "completed", "done", "finished", "ok", "success"}  # as a state
_HELD_OUT = {"validation", "test", "heldout"}  # as a phase


def read_results(
    source: "Path | optuna.Study", settings: Settings, traits: Traits, known: Sequence[Identity]
) -> Results:
    """`known` has all the study's instances."""
    names = settings.space.names
    if isinstance(source, Path):
        label, sheet = str(source), read_sheet(source, lambda x: sum(map(len, _columns(x, names))))
    else:
        label = f"the Optuna study {source.study_name!r}"
        with located(label):
            sheet = _as_sheet(source, settings)
    with located(label):
        reader = _Reader(sheet, settings, traits, known)
        imported = [result for row in sheet.rows if (result := reader.result(row))]
        if not imported:
            counts = "; ".join(f"{count:,} {reason}" for reason, count in reader.left.items())
            problem = f"there is no result that can be used ({counts or 'none at all'})"
            raise ValueError(". ".join([problem, *reader.examples()]))
    record = Reuse(
        label,
        hashlib.sha256(repr(imported).encode()).hexdigest()[:32],
        len(imported),
        dict(reader.left),
        [each.name for each in reader.steered_by],
        {},
        [each.digest for each in reader.steered_by],
        is_imported=True,
        notes=[*reader.notes(imported), *_on_constraints(sheet.header)],
    )
    return Results(record, imported, frozenset(reader.seeds))


def _on_constraints(header: list[str]) -> list[str]:
    if not any(map(_CONSTRAINTS.fullmatch, header)):
        return []
    return ["Their constraints were not read. Only those that this study states are kept to."]


def _as_sheet(study: "optuna.Study", settings: Settings) -> Sheet:
    if len(study.directions) > 1:
        raise ValueError("it has several objectives. Save one of them as the cost in a CSV file")
    if (is_maximised := study.direction.name == "MAXIMIZE") != settings.maximize:
        advice = f"state {option('maximize', is_maximised)}, if that is right for the target"
        raise ValueError(f"it {'maximises' if is_maximised else 'minimises'}; {advice}")
    trials = study.get_trials(deepcopy=False)
    names = list(dict.fromkeys(name for trial in trials for name in trial.params))
    rows = []
    for trial in trials:
        values = [trial.state.name, trial.value, *map(trial.params.get, names)]
        rows.append(Row(f"trial {trial.number}", [str(x).strip() for x in values]))
    header = ["state", "value", *(f"params_{name}" for name in names)]
    if any(trial.constraints for trial in trials):
        header.append("constraints")
    return Sheet(header, rows)


def _columns(header: list[str], names: Sequence[str]) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of the parameters' columns, and of those in `_HEADINGS`."""
    free = dict(enumerate(header))

    def take(wanted: dict[str, Sequence[str]]) -> dict[str, int]:
        found: dict[str, int] = {}
        for form in (str, loosely):
            positions = {form(cell): k for k, cell in reversed(free.items())}
            for key, headings in wanted.items():
                matches = (positions.get(form(heading)) for heading in headings)
                position = next((k for k in matches if k in free), None)
                if key not in found and position is not None:
                    found[key] = position
                    del free[position]
        return found

    is_optunas = any(cell.startswith("params_") for cell in header)
    its_own = ("state", "value") if is_optunas else ()
    headings = {name: [prefix + name for prefix in _PREFIXES] for name in names}
    parameters = take({k: [x for x in own if x not in its_own] for k, own in headings.items()})
    metrics = [cell for cell in header if cell.startswith("value_")]  # as `set_metric_names` gives
    metrics += _dashboards_objectives(header)
    only = metrics if len(metrics) == 1 else []
    return parameters, take(_HEADINGS | {"cost": (*_HEADINGS["cost"], *only)})


def _dashboards_objectives(header: list[str]) -> list[str]:
    """optuna-dashboard heads them with any names, between the state and the parameters."""
    if header[:2] != ["Number", "State"]:
        return []
    ends = (k for k, cell in enumerate(header) if cell.startswith(("Param ", "UserAttribute ")))
    return header[2 : next(ends, 2)]


class _Reader:
    """Of the rows of one sheet.

    Attributes:
        left: The rows that cannot be used, by the reason.
        steered_by: Every instance that a row of a search names.
        seeds: Every seed that a row names.
    """

    def __init__(
        self, sheet: Sheet, settings: Settings, traits: Traits, known: Sequence[Identity]
    ) -> None:
        self._header, self._settings, self._traits = sheet.header, settings, traits
        self._known, self._space = known, settings.space
        self._parameters, self._others = _columns(sheet.header, self._space.names)
        self._check_header()
        self._assumed = self._values_without_a_column()
        is_numeric = {x.name for x in self._space.parameters if not isinstance(x, Choice)}
        columns = [k for name, k in self._parameters.items() if name in is_numeric]
        cells = (row.cells[k] for row in sheet.rows for k in (*columns, self._others["cost"]))
        self._numbers = Numbers(cells, sheet.delimiter)
        self._positions: dict[str, int | None] = {}
        self._examples: dict[str, str] = {}  # of rows that were left, by what was wrong
        self.left: Counter[str] = Counter()
        self.steered_by: dict[Identity, None] = {}
        self.seeds: set[int] = set()

    def _check_header(self) -> None:
        listed = inputs.brief(", ".join(self._header))
        objectives = [cell for cell in self._header if re.fullmatch(r"values_.+", cell)]
        if objectives or len(_dashboards_objectives(self._header)) > 1:
            raise ValueError("it has several objectives. Keep one of them, in a column named cost")
        if "cost" not in self._others:
            raise ValueError(f"no column is named cost or value. The header is {listed}")
        if not self._parameters:
            raise ValueError(f"no column is named after a parameter. The header is {listed}")
        for position in (*self._parameters.values(), *self._others.values()):
            if self._header.count(heading := self._header[position]) > 1:
                raise ValueError(f"two columns are named {heading!r}")

    def _values_without_a_column(self) -> Configuration:
        """As for an earlier study: the fixed value, the target's own, or else the baseline's."""
        stated = (self._settings.baseline or {}) | self._traits.implied_values()
        assumed = {}
        for each in self._space.tuned:
            if each.name in stated and each.name not in self._parameters:
                assumed[each.name] = stated[each.name]
            elif each.name not in self._parameters and not each.expressions:
                raise ValueError(
                    f"there is no value for {each.name}. Add it, or state a baseline with the "
                    "value that the target used then"
                )
        return assumed

    def notes(self, imported: list[Imported]) -> list[str]:
        """What the reader of the result must know of how they were read."""
        used = {*self._parameters.values(), *self._others.values()}
        unused = [x for k, x in enumerate(self._header) if k not in used]
        notes = [f"{example}." for example in self.examples()]
        notes += [f"They were taken to have {name} = {x}." for name, x in self._assumed.items()]
        unused = [x for x in unused if not _CONSTRAINTS.fullmatch(x)]
        if unused := [x for x in unused if not _NEVER_PARAMETERS.fullmatch(x)]:
            notes.append(f"These columns were not read: {inputs.brief(', '.join(unused))}.")
        if self._settings.test_instances and any(each.instance is None for each in imported):
            notes.append("Not all name an instance, so the test instances may not be held out.")
        return notes

    def examples(self) -> list[str]:
        """For each parameter, rule or instance that kept rows out, the first of those rows."""
        return list(self._examples.values())[:_MAX_EXAMPLES]

    def _note(self, cause: str, row: Row, words: str) -> None:
        self._examples.setdefault(cause, f"In {row.place}, for example, {words}")

    def result(self, row: Row) -> Imported | None:
        """None if it is left behind."""
        cells = {key: row.cells[k] for key, k in self._others.items()}
        with located(row.place):
            found = self._result(row, cells)
        if isinstance(found, str):
            self.left[found] += 1
            return None
        return found

    def _result(self, row: Row, cells: dict[str, str]) -> Imported | str:
        number = self._numbers.or_none(cells.get("seed", ""))
        seed = int(number) if number is not None and number.is_integer() else None
        self.seeds.update([] if seed is None else [seed])
        if loosely(cells.get("phase", "")) in _HELD_OUT:
            return "held out"
        instance = None
        if name := cells.get("instance"):
            instance = self._instance(name)
            self.steered_by[Identity(name) if instance is None else self._known[instance]] = None
            if instance is None or instance >= len(self._settings.instances):
                self._note("", row, f"the instance is {inputs.brief(name)}")
                return "on an instance that is not tuned on"
        state = cells.get("state", "").casefold().rpartition(".")[2]
        if state not in _COMPLETE or cells.get("capped", "").casefold() == "true":
            return "not complete"
        cost = self._numbers.read("the cost", cells["cost"])
        if cost is None or not math.isfinite(cost):
            return "without a finite cost"
        if (configuration := self._configuration(row)) is None:
            return "outside the space"
        return Imported(configuration, instance, seed, self._settings.sign * cost)

    def _instance(self, name: str) -> int | None:
        """The one with that name, or else the only one with that number or that file's name."""
        if name not in self._positions:
            names = self._settings.all_instances
            number, file = self._numbers.or_none(name), folded(PureWindowsPath(name).name)
            searches = (
                [k for k, x in enumerate(names) if x in (name, name.removeprefix("'"))],
                [k for k, x in enumerate(names) if number is not None and _is_number(x, number)],
                [k for k, x in enumerate(names) if folded(PureWindowsPath(x).name) == file],
            )
            self._positions[name] = next((x[0] for x in searches if len(x) == 1), None)
        return self._positions[name]

    def _configuration(self, row: Row) -> Configuration | None:
        values: Configuration = {}
        for _, each in self._space.parents_first:
            if not each.is_active(values):
                continue
            cell = row.cells[self._parameters[each.name]] if each.name in self._parameters else None
            if cell is not None:
                value = self._value(each, cell)
            elif each.is_fixed:
                value = each.from_unit(0.5, values)
            else:
                value = self._assumed.get(each.name)
            if value is None or (own := each.as_own(value, values)) is None:
                shown = inputs.brief(cell if value is None else value)
                is_given = value is not None or not is_missing(cell or "")
                words = f"= {shown} is outside the space" if is_given else "has no value"
                self._note(each.name, row, f"{each.name} {words}")
                return None
            values[each.name] = own
        values = self._space.active_part(values)
        rule = self._space.broken_rule(values)
        if objection := rule.objection if rule else self._traits.why_invalid(values):
            self._note(rule.text if rule else "the target", row, objection)
            return None
        return values

    def _value(self, parameter: Parameter, cell: str) -> Value | None:
        if not isinstance(parameter, Choice):
            number = self._numbers.read(parameter.name, cell)
            return number if number is not None and math.isfinite(number) else None
        choices, number = parameter.values, self._numbers.or_none(cell)
        written = {x: str(original) for x, original in parameter.originals.items()}
        searches = (
            [x for x in choices if str(x).strip() in (cell, cell.removeprefix("'"))],
            [x for x, text in written.items() if text == cell],
            [x for x, text in written.items() if _in_any_process(text) == _in_any_process(cell)],
            [x for x in choices if not isinstance(x, str) and x == number],
            [x for x in choices if folded(str(x)) == folded(cell)],
            [x for x in choices if is_missing(cell) and parameter.originals.get(x, x) is None],
        )
        return next((found[0] for found in searches if len(found) == 1), None)


def _in_any_process(text: str) -> str:
    """An object's text without its address and its module. A database stores a tuple as a list."""
    text = re.sub(r" at 0x[0-9A-Fa-f]+", "", text)
    if text.startswith("<"):
        return re.sub(r"(?:[A-Za-z_]\w*\.|<locals>\.)+", "", text)
    return text.replace(",)", ")").replace("(", "[").replace(")", "]")


def _is_number(text: str, number: float) -> bool:
    try:
        return float(text) == number
    except ValueError:
        return False
