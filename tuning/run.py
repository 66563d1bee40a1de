"""Tune BFOAM-DS on the paper's three problems, and check the result against its Table 1.

A study file or an iRace scenario tunes anything else. The same command again resumes.
"""

from collections.abc import Sequence

from tuning.commands import cli


def _parser() -> cli.Parser:
    parser = cli.Parser("run", __doc__)
    parser.add_argument("study", nargs="?", metavar="STUDY.toml", help="default: the paper's study")
    parser.add_argument("--scenario", metavar="scenario.txt", help="an iRace scenario instead")

    add = parser.add_argument_group("the study (these override its file)").add_argument
    add("--seed", metavar="N", help="default 0")
    add("--budget", metavar="RUNS", help="for search and race (default 12000); raise it to extend")
    add("--time-limit", metavar="TIME", help="for search and race: seconds, or 90m, or 2h")
    add("--max-evals", metavar="N", help="evaluations in one run (default 15000)")
    add("--problems", nargs="+", metavar="NAME", help="spring, P02, cec2006:g06, my_file.py:name")
    add("--reading", metavar="NAME", help="of the paper: text (default), authors, or both")
    add("--objective", metavar="NAME", help="log-error, success-rate or evaluations-to-success")
    add("--validation-seeds", metavar="N", help="held-out seeds per problem (default 500; 0 skips)")

    add = parser.add_argument_group(
        "how it is carried out (the results stay the same)"
    ).add_argument
    add("--out", metavar="DIR", help="default: studies/out/<name>")
    add("--overwrite", action="store_true", help="start afresh; the old study is moved aside")
    add("--jobs", type=int, metavar="N", help="runs at a time (default: one a core)")
    add("--storage", metavar="URL", help="also keep the Optuna studies in this database")
    add("--scheduler", metavar="ADDRESS", help="make the runs on this Dask cluster")
    add("--no-report", dest="report", action="store_false", help="no report.html and no figures")
    add("--quiet", action="store_true", help="show no progress")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)

    def command() -> None:
        from tuning.commands.api import tune
        from tuning.commands.result import print_result

        print_result(tune(**vars(options)))

    return cli.execute(command, quiet=options.quiet, resumes=True)


if __name__ == "__main__":
    cli.exit_with(main)
