"""Measure the paper's Tables 2 to 4, Figures 2 to 7 and claims again, beside what it published."""

from collections.abc import Sequence
from pathlib import Path

from tuning.commands import cli


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.Parser("reproduce", __doc__)
    add = parser.add_argument
    default_out = Path("studies", "out", "reproduction")
    add("--out", type=Path, default=default_out, metavar="DIR", help=f"default: {default_out}")
    add("--runs", default=2000, metavar="N", help="the pool of runs for each cell (default 2000)")
    add(
        "--config",
        type=Path,
        metavar="best.json",
        help="a tuned configuration, as a further column",
    )
    add("--reading", metavar="NAME", help="only text, or only authors (default: both)")
    add("--seed", default=0, metavar="N", help="default 0")
    options = parser.parse_args(arguments)

    def command() -> None:
        from tuning.commands.reproduction import reproduce

        reproduce(**vars(options))

    return cli.execute(command)


if __name__ == "__main__":
    cli.exit_with(main)
