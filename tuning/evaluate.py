"""Run saved configurations on fresh seeds, and compare each with the first."""

from collections.abc import Sequence
from pathlib import Path

from tuning.commands import cli


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.Parser("evaluate", __doc__)
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="CONFIG.json", help="the best.json of a study")
    add("--problems", nargs="+", metavar="NAME", help="default: those that the first was tuned on")
    add("--runs", default=500, metavar="N", help="seeds per problem (default 500)")
    add("--max-evals", metavar="N", help="default: what each was tuned for")
    add("--reading", metavar="NAME", help="text or authors (default: what each was tuned for)")
    add("--seed", default=0, metavar="N", help="default 0")
    options = parser.parse_args(arguments)

    def command() -> None:
        from tuning.commands.evaluation import evaluate

        evaluate(**vars(options))

    return cli.execute(command)


if __name__ == "__main__":
    cli.exit_with(main)
