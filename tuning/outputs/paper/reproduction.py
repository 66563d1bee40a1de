"""What `python -m tuning.reproduce` does."""

import tempfile
import textwrap
from pathlib import Path
from typing import Any

import bfoa
from bfoa import inputs
from bfoa.tunable import PAPER_PROBLEMS, required_generations
from tuning.core.errors import located
from tuning.core.seeds import run_seeds
from tuning.core.text import shortened
from tuning.execution.progress import Progress
from tuning.outputs import latex
from tuning.outputs.paper import cells, claims, published
from tuning.outputs.paper.pool import MBFOA_SHORT, TUNED, Pool, Pools
from tuning.outputs.terminal import say, show
from tuning.store import files

MAX_RUNS = 100_000
SMALL_POOL = 300


def reproduce(out: Path, runs: Any, config: Path | None, seed: Any) -> None:
    configs = {
        published.BFOAM_DS: bfoa.Config(),
        published.MBFOA: bfoa.Config(algorithm="mbfoa"),
        published.NO_MUTATION: bfoa.Config(mutation=False),
        MBFOA_SHORT: bfoa.Config(algorithm="mbfoa", max_evals=bfoa.Config().max_evals),
    }
    with located(""):
        runs = inputs.whole_number("runs", runs, 2, MAX_RUNS)
        seed = inputs.whole_number("seed", seed, 0)
        if config:
            tuned = configs[TUNED] = bfoa.Config.load(config)
            required_generations(tuned, tuned.max_evals)
    notes = [
        f"Ours is from {runs:,} runs; our best is the median best of 30. The range holds 95% of "
        "the values from 30 runs, so about one true cell in twenty falls outside it."
    ]
    if runs < SMALL_POOL:
        notes.append("The pool is small, so the ranges are rough and too narrow.")
    if config:
        notes.append(f"Tuned is {shortened(str(config), 60)}, at {tuned.max_evals:,} evaluations.")
    with files.writing(out):  # an unwritable folder should fail before the runs do
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()

    pools = _run_pools(configs, runs, seed)
    judged = cells.judge(pools, seed)
    for number, table_cells in judged.items():
        _write_table(out, number, table_cells, [published.NOTES[number], *notes], bool(config))
    _write_measures(out, pools)
    verdicts = [each.verdict for table_cells in judged.values() for each in table_cells]
    for line in textwrap.wrap(" ".join(notes), 100):
        say(line, "dim")
    say(f"{verdicts.count('inside')} of {len(verdicts)} published cells are inside.", "bold")
    _write_claims(out, pools)

    from tuning.outputs.paper.figures import draw_all

    draw_all(pools, out)
    say()
    say(f"Tables (CSV, LaTeX) and Figures 2 to 7 (PNG, PDF) are in {out}")


def _run_pools(configs: dict[str, bfoa.Config], runs: int, seed: int) -> Pools:
    with Progress(len(configs) * len(PAPER_PROBLEMS) * runs, quiet=False) as progress:
        return {
            algorithm: {
                name: Pool.run(
                    problem, config, run_seeds(seed, "evaluate", k * runs, runs), progress
                )
                for k, (name, problem) in enumerate(PAPER_PROBLEMS.items())
            }
            for algorithm, config in configs.items()
        }


def _write_table(
    out: Path, number: int, judged: list[cells.Cell], notes: list[str], has_tuned: bool
) -> None:
    title, table = f"Table {number}. {published.TITLES[number]}", cells.as_table(judged, has_tuned)
    columns = len(cells.Cell._fields) - (not has_tuned)
    rows = (
        each._replace(published=str(cells.as_number(each.published)))[:columns] for each in judged
    )
    files.write_csv(out / f"table{number}.csv", cells.Cell._fields[:columns], rows)
    files.write_text(out / f"table{number}.tex", latex.document(title, table, notes))
    say(title, "bold")
    show(table)
    for line in textwrap.wrap(notes[0], 100):
        say(line, "dim")
    say()


def _write_measures(out: Path, pools: Pools) -> None:
    """Every measure of every algorithm, also where the paper prints none."""
    rows = [
        {"algorithm": algorithm, "problem": name, "runs": len(pool.seeds), **pool.measures()}
        for algorithm, by_problem in pools.items()
        for name, pool in by_problem.items()
    ]
    files.write_csv(out / "measures.csv", list(rows[0]), (row.values() for row in rows))


def _write_claims(out: Path, pools: Pools) -> None:
    lines = []
    for claim in claims.examine(pools):
        lines += [f"{claim.text}: this {claim.verdict}.", *(f"  {x}" for x in claim.evidence)]
    files.write_text(out / "claims.txt", "\n".join(lines) + "\n")
    say()
    for line in lines:
        say(line, "" if line.startswith(" ") else "bold")
