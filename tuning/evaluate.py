"""Run configurations or algorithms on the same fresh seeds, and compare all pairs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tuning.commands import cli

_FORAGING_FLAGS = ("problems", "max_evals", "reading")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.Parser("evaluate", __doc__)
    add = parser.add_argument
    add(
        "entries",
        nargs="*",
        metavar="ENTRY",
        help="a best.json, a study's folder, iRace's configurations, a preset, or my_file.py:name",
    )
    add("--results", type=Path, metavar="FILE.csv", help="runs that were made elsewhere")
    add("--study", type=Path, metavar="STUDY.toml", help="run them on this study's target")
    add("--scenario", type=Path, metavar="scenario.txt", help="run them on its test instances")
    add("--problems", nargs="+", metavar="NAME", help="default: those that the first was tuned on")
    add("--runs", metavar="N", help="seeds per problem (default 500; with a scenario, 1)")
    add("--max-evals", metavar="N", help="default: what each was tuned for")
    add("--reading", metavar="NAME", help="text or authors (default: what each was tuned for)")
    add("--seed", metavar="N", help="default 0, or the study's or scenario's")
    add("--jobs", type=int, metavar="N", help="runs at a time")
    add("--out", type=Path, metavar="DIR", help="store it, with a report (default: only print)")
    add("--overwrite", action="store_true", help="start afresh, and move the old results aside")
    add("--no-recheck", dest="recheck", action="store_false", help="repeat no stored run")
    given = vars(parser.parse_args(arguments))
    if not given["entries"] and not given["results"]:
        parser.error("the following arguments are required: ENTRY")
    if given["scenario"] and given["results"]:
        parser.error("--results does not apply to a scenario")
    if given["scenario"] and any(given[name] for name in _FORAGING_FLAGS):
        parser.error("--problems, --max-evals and --reading do not apply to a scenario")
    return cli.execute(lambda: _evaluate(given), resumes=bool(given["out"]))


def _evaluate(given: dict[str, Any]) -> None:
    from tuning.commands import api, comparison, evaluation
    from tuning.commands.options import read_options

    options, entries, runs = read_options(given), given["entries"], given["runs"]
    keys = {name: given[name] for name in ("seed", *_FORAGING_FLAGS)}
    if given["scenario"]:
        scenario = api.read(given["study"], given["scenario"], keys)
        study = evaluation.on_test_instances(entries, runs, scenario)
    else:
        study = comparison.read(entries or None, runs, given["study"], None, keys, given["results"])
    evaluation.evaluate(study, options)


if __name__ == "__main__":
    cli.exit_with(main)
