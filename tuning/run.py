"""Tune BFOAM-DS on the paper's three problems, and check the result against its Table 1.

A study file or an iRace scenario tunes anything else. The same command again resumes.
iRace's own flags work too (docs/irace.md).
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tuning.commands import cli
from tuning.core.settings_table import (
    NO_VALUE,
    OPTIONAL_VALUE,
    SETTINGS,
    SEVERAL_NAMES,
    Kind,
    OnResuming,
    Setting,
)
from tuning.readers.irace import keys

_ANY_STUDY = "the study (these override its file)"
_FORAGING = "BFOAM-DS or another optimiser as the target"
_OWN_TARGET = "a function or a program as the target (docs/programs.md)"
_BAD_RUNS = "bad runs (a stopped study may change these)"

_IRACE = "irace:"  # marks the parsed flags that are keys of a scenario
_SHARED_WITH_IRACE = {"scenarioFile", "seed", "quiet", "capping"}  # their flags are ours too
_WITHOUT_A_FLAG = {"instances", "testInstances", "parameters"}  # R objects, in iRace too


def _parser() -> cli.Parser:
    parser = cli.Parser("run", __doc__)
    parser.add_argument(
        "study",
        nargs="?",
        metavar="STUDY.toml",
        help="or a study's folder; default: the paper's study",
    )
    parser.add_argument(
        "--scenario", "-s", metavar="scenario.txt", help="an iRace scenario instead"
    )

    titles = (_ANY_STUDY, _FORAGING, _OWN_TARGET, _BAD_RUNS)
    groups = {title: parser.add_argument_group(title) for title in titles}
    for setting in SETTINGS.values():
        if setting.flag is not None:
            _add_flag(groups[_group_of(setting)].add_argument, setting)

    add = parser.add_argument_group("instead of running to the end").add_argument
    add(
        "--check",
        "-c",
        action="store_true",
        help="show the study, try a few runs, and store nothing",
    )
    add("--finish", action="store_true", help="end the search now; race and check what there is")
    add(
        "--finish-after", dest="finish", default=False, metavar="RUNS", help="or after so many runs"
    )

    add = parser.add_argument_group(
        "how it is carried out (the results stay the same)"
    ).add_argument
    add("--out", metavar="DIR", help="default: studies/out/<name>")
    add("--overwrite", action="store_true", help="start afresh; the old study is moved aside")
    add("--no-recheck", dest="recheck", action="store_false", help="resume without repeating runs")
    add("--jobs", type=int, metavar="N", help="runs at a time (default: one per core)")
    add("--storage", metavar="URL", help="also keep the Optuna studies in this database")
    add("--scheduler", metavar="ADDRESS", help="make the runs on this Dask cluster")
    add("--no-report", dest="report", action="store_false", help="no report.html and no figures")
    add("--quiet", "-q", action="store_true", help="show no progress")
    add("--verbose", action="store_true", help="add each problem's measures to the summary")

    parser.add_argument("--only-test", type=Path, help=argparse.SUPPRESS)
    for key in {*keys.USED, *keys.NOTICED, *keys.REFUSED} - _SHARED_WITH_IRACE - _WITHOUT_A_FLAG:
        parser.add_argument(*keys.flags_of(key), dest=_IRACE + key, help=argparse.SUPPRESS)
    return parser


def _group_of(setting: Setting) -> str:
    if setting.on_resuming is OnResuming.MAY_CHANGE:
        return _BAD_RUNS
    if Kind.FORAGING not in setting.kinds:
        return _OWN_TARGET
    return _ANY_STUDY if Kind.FUNCTION in setting.kinds else _FORAGING


def _add_flag(add: Callable[..., object], setting: Setting) -> None:
    name, text = setting.name.replace("_", "-"), _help_of(setting)
    if setting.flag == NO_VALUE:
        add(f"--{name}", action="store_true", default=None, help=text)
    elif setting.flag == OPTIONAL_VALUE:
        add(f"--{name}", nargs="?", const="true", metavar=setting.flag, help=text)
        add(f"--no-{name}", dest=setting.name, action="store_false", default=None, help="or do not")
    elif setting.flag == SEVERAL_NAMES:
        add(f"--{name}", nargs="+", metavar="NAME", help=text)
    else:
        add(f"--{name}", metavar=setting.flag, help=text)


def _help_of(setting: Setting) -> str:
    """With the choices, and with the default of the paper's study."""
    default = setting.default_for(Kind.FORAGING)
    if choices := [x for x in setting.limits if isinstance(x, str)]:
        *first, last = (f"{x} (default)" if x == default else x for x in choices)
        return f"{setting.help}: {', '.join(first)} or {last}"
    if default is None or setting.flag == NO_VALUE:
        return setting.help
    return f"{setting.help} (default {default})"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given = vars(parser.parse_args(parser.with_values_joined(arguments)))
    if str(given["capping"]).endswith(".toml") and given["study"] is None:
        given["study"], given["capping"] = given["capping"], "true"
    if given["quiet"] and given["study"] in ("0", "1"):  # iRace's --quiet takes a value
        given["study"], given["quiet"] = None, given["study"] == "1"
    resumes = not given["check"] and not given["only_test"]
    return cli.execute(lambda: _run(given), quiet=given["quiet"], resumes=resumes)


def _run(given: dict[str, Any]) -> None:
    from tuning.commands import api, dry_run, result
    from tuning.commands.options import Options, read_options

    stated = {key: value for key, value in sorted(given.items()) if value is not None}
    flags = {k.removeprefix(_IRACE): x for k, x in stated.items() if k.startswith(_IRACE)}
    scenario = given["scenario"] or ("scenario.txt" if given["only_test"] and not flags else None)
    settings = {key: value for key, value in stated.items() if key in SETTINGS}
    options, study = read_options(given), api.read(given["study"], scenario, settings, flags)
    options = api.in_its_folder(given["study"], options)
    if given["only_test"]:
        from tuning.commands import evaluation

        comparison = evaluation.on_test_instances([given["only_test"]], None, study)
        evaluation.evaluate(comparison, Options(jobs=options.jobs))
    elif given["check"]:
        dry_run.dry_run(study, options)
    else:
        result.print_result(api.result_of(study, options), verbose=given["verbose"])


if __name__ == "__main__":
    cli.exit_with(main)
