"""Tune BFOAM-DS on the paper's three problems, and check the result against its Table 1.

A study file or an iRace scenario tunes anything else. The same command again resumes.
iRace's own flags work too (docs/irace.md).
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tuning.commands import cli
from tuning.readers.irace import keys

_IRACE = "irace:"  # marks the parsed flags that are keys of a scenario
_SHARED_WITH_IRACE = {"scenarioFile", "seed", "quiet", "capping"}  # their flags are ours too
_WITHOUT_A_FLAG = {"instances", "testInstances", "parameters"}  # R objects, in iRace too


def _parser() -> cli.Parser:
    parser = cli.Parser("run", __doc__)
    parser.add_argument("study", nargs="?", metavar="STUDY.toml", help="default: the paper's study")
    parser.add_argument(
        "--scenario", "-s", metavar="scenario.txt", help="an iRace scenario instead"
    )

    add = parser.add_argument_group("the study (these override its file)").add_argument
    add("--seed", metavar="N", help="default 0")
    add("--budget", metavar="RUNS", help="for search and race (default 12000); raise it to extend")
    add("--time-limit", metavar="TIME", help="for search and race: seconds, or 90m, or 2h")
    add("--max-evals", metavar="N", help="evaluations in one run (default 15000)")
    add("--problems", nargs="+", metavar="NAME", help="spring, P02, cec2006:g06, my_file.py:name")
    add("--reading", metavar="NAME", help="of the paper: text (default), authors, or both")
    add("--objective", metavar="NAME", help="log-error, success-rate or evaluations-to-success")
    add("--validation-seeds", metavar="N", help="held-out seeds per problem (default 500; 0 skips)")
    add("--aggregate", metavar="NAME", help="over instances: mean, or scale-free")
    add("--maximize", action="store_true", default=None, help="a function target's value")
    add("--reuse", metavar="DIR", help="start from the runs of an earlier study of this target")
    add("--sampler", metavar="NAME", help="model (default), tpe or random")

    add = parser.add_argument_group("a program as the target (docs/programs.md)").add_argument
    add("--command", metavar="TEXT", help='such as "./solver {parameters} {instance}"')
    add("--cost", metavar="PATTERN", help="a regular expression, or time (default: last number)")
    add("--bound", metavar="COST", help="the most that one run may cost")
    add("--capping", nargs="?", const="true", metavar="0|1", help="cut hopeless runs short")
    add("--no-capping", dest="capping", action="store_false", default=None, help="or do not")

    add = parser.add_argument_group("bad runs (a stopped study may change these)").add_argument
    add("--run-timeout", metavar="TIME", help="end a run after so many seconds, or 5m")
    add("--on-failure", metavar="NAME", help="stop (default), or reject the configuration")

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
    from tuning.readers.study_file import KEYS

    stated = {key: value for key, value in sorted(given.items()) if value is not None}
    flags = {k.removeprefix(_IRACE): x for k, x in stated.items() if k.startswith(_IRACE)}
    scenario = given["scenario"] or ("scenario.txt" if given["only_test"] and not flags else None)
    settings = {key: value for key, value in stated.items() if key in KEYS}
    options, study = api.read_options(given), api.read(given["study"], scenario, settings, flags)
    if given["only_test"]:
        from tuning.commands.evaluation import evaluate_on_scenario

        evaluate_on_scenario([given["only_test"]], study, None, options.jobs)
    elif given["check"]:
        dry_run.dry_run(study, options)
    else:
        result.print_result(api.result_of(study, options), verbose=given["verbose"])


if __name__ == "__main__":
    cli.exit_with(main)
