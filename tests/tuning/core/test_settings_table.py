"""All that describes a setting agrees with its row in the table."""

import dataclasses
import inspect
import re
import typing

import pytest

import tuning
from bfoa import tunable
from tests.helpers import ROOT, tune
from tuning import run as run_command
from tuning.commands.options import Options
from tuning.core.settings import Settings
from tuning.core.settings_table import OPTIONS, SETTINGS, Kind, Setting, Type
from tuning.readers.study_file import read_study

ARGUMENTS = typing.get_type_hints(tuning.tune)
PYTHON_TYPES = {
    Type.WHOLE: int | None,
    Type.POSITIVE: float | None,
    Type.SECONDS: float | str | None,
    Type.BOOLEAN: bool | None,
    Type.TEXT: str | None,
}
STATED = [name for name in SETTINGS if name != "format"]


def choices(setting):
    return [each for each in setting.limits if isinstance(each, str)]


def test_tune_takes_the_settings_and_the_options_and_nothing_else():
    assert set(ARGUMENTS) == {"study", "scenario", *STATED, *OPTIONS, "settings", "return"}
    assert set(OPTIONS) == {each.name for each in dataclasses.fields(Options)}


@pytest.mark.parametrize("name", STATED)
def test_an_argument_of_tune_has_the_rows_type_and_is_described(name):
    setting, forms = SETTINGS[name], typing.get_args(ARGUMENTS[name])
    literals = [
        x for form in forms if typing.get_origin(form) is typing.Literal for x in form.__args__
    ]
    assert literals == choices(setting)
    if setting.type in PYTHON_TYPES:
        assert ARGUMENTS[name] == PYTHON_TYPES[setting.type]
    assert inspect.signature(tuning.tune).parameters[name].default is None
    assert f"\n    {name}: " in inspect.getdoc(tuning.tune)


def test_a_setting_with_no_reader_of_its_own_is_a_field_of_settings():
    plain = {name for name in STATED if SETTINGS[name].type is not Type.OTHER}
    assert plain <= {each.name for each in dataclasses.fields(Settings)}


def test_the_manual_has_every_key_with_its_default_and_choices():
    text = (ROOT / "docs/study-files.md").read_text(encoding="utf-8").partition("## The space")[0]
    rows = {x[0]: x[1:] for x in re.findall(r"^\| `(\w+)` \| (.*?) \| (.*) \|$", text, re.M)}
    assert set(rows) == set(SETTINGS)
    for name, (default, meaning) in rows.items():
        setting = SETTINGS[name]
        for value in {setting.default_for(kind) for kind in setting.kinds} - {None}:
            shown = f"{value:,}" if type(value) is int else str(value).lower()
            assert re.search(rf"(?<![\w,]){shown}(?![\w,])", default), name
        assert all(f'`"{each}"`' in default + meaning for each in choices(setting)), name


def test_the_limits_of_foraging_are_the_optimisers():
    assert SETTINGS["algorithm"].limits == tuple(tunable.TABLE_1)
    assert SETTINGS["reading"].limits == (*tunable.READINGS, "both")
    assert SETTINGS["max_evals"].limits == (1, tunable.MAX_EVALS)


def test_a_row_is_all_that_a_flag_a_key_and_their_checks_need(monkeypatch, capsys):
    row = Setting("bound_penalty", Type.POSITIVE, (Kind.FORAGING,), "a new setting", flag="X")
    monkeypatch.setitem(SETTINGS, row.name, row)
    assert read_study(None, {"bound_penalty": "2.5"}).settings.bound_penalty == 2.5
    assert run_command.main(["--bound-penalty", "-1"]) == 2
    assert "bound_penalty must be above 0" in capsys.readouterr().err
    with pytest.raises(tuning.InputError, match="'bound_penalty' does not go with a 'target'"):
        tune(bound_penalty=2)


def test_a_stored_study_keeps_what_is_not_stated_again():
    tune(budget=20, validation_seeds=3, on_failure="stop")
    assert tune(budget=20, validation_seeds=None).summary["held_out"]["seeds"] == 3
    with pytest.raises(tuning.InputError, match="validation_seeds: was 3, now 4"):
        tune(budget=20, validation_seeds=4)
