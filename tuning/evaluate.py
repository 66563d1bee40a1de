"""Run saved configurations on fresh seeds, and compare each with the first."""

from collections.abc import Sequence
from pathlib import Path

from tuning.commands import cli

_FORAGING_FLAGS = ("problems", "max_evals", "reading")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.Parser("evaluate", __doc__)
    add = parser.add_argument
    add(
        "files", nargs="+", type=Path, metavar="FILE", help="a best.json, or iRace's configurations"
    )
    add("--scenario", type=Path, metavar="scenario.txt", help="run them on its test instances")
    add("--problems", nargs="+", metavar="NAME", help="default: those that the first was tuned on")
    add("--runs", metavar="N", help="seeds per problem (default 500; with a scenario, 1)")
    add("--max-evals", metavar="N", help="default: what each was tuned for")
    add("--reading", metavar="NAME", help="text or authors (default: what each was tuned for)")
    add("--seed", metavar="N", help="default 0, or the scenario's")
    add("--jobs", type=int, metavar="N", help="runs at a time")
    given = vars(parser.parse_args(arguments))
    if (scenario := given.pop("scenario")) and any(list(map(given.pop, _FORAGING_FLAGS))):
        parser.error("--problems, --max-evals and --reading do not apply to a scenario")

    def command() -> None:
        from tuning.commands import api, evaluation, options

        options.read_jobs(given["jobs"])
        if scenario:
            study = api.read(None, scenario, {"seed": given.pop("seed")})
            return evaluation.evaluate_on_scenario(study=study, **given)
        return evaluation.evaluate(**given)

    return cli.execute(command)


if __name__ == "__main__":
    cli.exit_with(main)
