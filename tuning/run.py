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
    add("--aggregate", metavar="NAME", help="over instances: mean, or scale-free")
    add("--maximize", action="store_true", default=None, help="a function target's value")
    add("--reuse", metavar="DIR", help="start from the runs of an earlier study of this target")
    add("--sampler", metavar="NAME", help="model (default), tpe or random")

    add = parser.add_argument_group("bad runs (a stopped study may change these)").add_argument
    add("--run-timeout", metavar="TIME", help="end a run after so many seconds, or 5m")
    add("--on-failure", metavar="NAME", help="stop (default), or reject the configuration")

    add = parser.add_argument_group("instead of running to the end").add_argument
    add("--check", action="store_true", help="show the study, try a few runs, and store nothing")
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
    add("--quiet", action="store_true", help="show no progress")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)

    given = vars(options)
    only_checks = given.pop("check")

    def command() -> None:
        from tuning.commands import api, dry_run, result

        if only_checks:
            return dry_run.dry_run(**given)
        return result.print_result(api.tune(**given))

    return cli.execute(command, quiet=options.quiet, resumes=not only_checks)


if __name__ == "__main__":
    cli.exit_with(main)
