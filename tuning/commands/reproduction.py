"""What `python -m tuning.reproduce` does."""

import dataclasses
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import bfoa
from bfoa import inputs
from bfoa.tunable import PAPER_PROBLEMS, READINGS, required_generations
from tuning.commands import comparison
from tuning.commands.options import Options
from tuning.core.errors import located
from tuning.core.history import FIRST_ENTRY
from tuning.core.text import shortened
from tuning.outputs import latex
from tuning.outputs.paper import authors, cells, claims, frequency, published
from tuning.outputs.paper.pool import MBFOA_SHORT, TUNED, Pool, Pools
from tuning.outputs.terminal import say, show
from tuning.store import files

MAX_RUNS = 100_000
SMALL_POOL = 300

_TITLES = {"text": "The text's reading", "authors": "The authors' reading"}


def reproduce(out: Path, runs: Any, config: Path | None, seed: Any, reading: str | None) -> None:
    with located(""):
        runs = inputs.whole_number("runs", runs, 2, MAX_RUNS)
        seed = inputs.whole_number("seed", seed, 0)
        readings = [inputs.one_of("reading", reading, READINGS)] if reading else READINGS
        if tuned := config and bfoa.Config.load(config):
            required_generations(tuned, tuned.max_evals)
    notes = [
        f"Each reading has {runs:,} runs; its best is the median best of 30. The range holds 95% "
        "of the values from 30 runs, so about one true cell in twenty falls outside it. "
        "The authors' column has their constants and their way of counting."
    ]
    if runs < SMALL_POOL:
        notes.append("The pool is small, so the ranges are rough and too narrow.")
    if tuned:
        notes.append(
            f"Tuned is {shortened(str(config), 60)}, at {tuned.max_evals:,} evaluations, under its "
            f"own reading ({tuned.reading}), with the true constants and counts."
        )
    with files.writing(out):  # an unwritable folder should fail before the runs do
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()

    pools, periods = {}, []
    for each in readings:
        pools[each] = run_pools(_configs(each), runs, seed, as_authors=each == "authors")
        periods += frequency.points_of(each, run_pools(frequency.configs(each), runs, seed))
    tuned_pools = run_pools({TUNED: tuned}, runs, seed)[TUNED] if tuned else None

    _write_tables(out, cells.judge(pools, tuned_pools, seed), notes, bool(tuned))
    _write_claims(out, pools)

    from tuning.outputs.paper.figures import draw_all

    for name, own in pools.items():
        ending = "" if name == "text" else f"-{name}"
        shown = own | ({TUNED: tuned_pools} if tuned_pools else {})
        _write_measures(out / f"measures{ending}.csv", shown)
        draw_all(shown, out, ending)
    _write_records(out / "reproduction-frequency.csv", [point._asdict() for point in periods])
    frequency.draw(periods, out)
    say()
    say(f"Tables (CSV, LaTeX) and Figures 2 to 7 (PNG, PDF) are in {out}")
    say("reproduction-frequency.png shows how the cost depends on how often the swarm reproduces.")


def run_pools(
    configs: dict[str, bfoa.Config], runs: int, seed: int, *, as_authors: bool = False
) -> Pools:
    """A comparison on the paper's problems; `as_authors` takes their constants and counting."""
    problems = authors.problems() if as_authors else PAPER_PROBLEMS
    keys = {"problems": list(problems.values()), "seed": seed}
    study = comparison.read(configs, runs, None, None, keys)
    made = comparison.run_unstored(study, Options()).history.runs_in("validation")
    pools: Pools = {name: {} for name in configs}
    for trial, (name, config) in enumerate(configs.items(), FIRST_ENTRY):
        parts = [part for _, part in made.of(trial).by_instance()]
        for (label, problem), part in zip(problems.items(), parts, strict=True):
            pool = Pool.of(problem, config, part)
            pools[name][label] = pool.as_the_authors_count() if as_authors else pool
    return pools


def _configs(reading: str) -> dict[str, bfoa.Config]:
    paper, mbfoa = bfoa.Config(reading=reading), bfoa.Config(algorithm="mbfoa", reading=reading)
    its_own = authors.MBFOA_MAX_EVALS if reading == "authors" else mbfoa.max_evals
    return {
        published.BFOAM_DS: paper,
        published.MBFOA: dataclasses.replace(mbfoa, max_evals=its_own),
        published.NO_MUTATION: dataclasses.replace(paper, mutation=False),
        MBFOA_SHORT: dataclasses.replace(mbfoa, max_evals=paper.max_evals),
    }


def _write_tables(
    out: Path, judged: dict[int, list[cells.Cell]], notes: list[str], has_tuned: bool
) -> None:
    for number, its_cells in judged.items():
        title, note = f"Table {number}. {published.TITLES[number]}", published.NOTES[number]
        table = cells.as_table(its_cells, has_tuned)
        _write_records(out / f"table{number}.csv", cells.as_records(its_cells, has_tuned))
        files.write_text(out / f"table{number}.tex", latex.document(title, table, [note, *notes]))
        say(title, "bold")
        show(table)
        _say_wrapped(note)
        say()
    _say_wrapped(" ".join(notes))
    everything = [each.by_reading for its_cells in judged.values() for each in its_cells]
    for reading in everything[0]:
        inside = sum(each[reading].verdict == "inside" for each in everything)
        say(
            f"{_TITLES[reading]}: {inside} of {len(everything)} published cells are inside.", "bold"
        )


def _say_wrapped(text: str) -> None:
    for line in textwrap.wrap(text, 100):
        say(line, "dim")


def _write_records(path: Path, records: list[dict[str, Any]]) -> None:
    files.write_csv(path, list(records[0]), (record.values() for record in records))


def _write_measures(path: Path, pools: Pools) -> None:
    """Every measure of every algorithm, also where the paper prints none."""
    records = [
        {"algorithm": algorithm, "problem": name, "runs": len(pool.seeds), **pool.measures()}
        for algorithm, by_problem in pools.items()
        for name, pool in by_problem.items()
    ]
    _write_records(path, records)


def _write_claims(out: Path, pools: dict[str, Pools]) -> None:
    lines = []
    for reading, own in pools.items():
        lines += ["", _TITLES[reading]]
        for claim in claims.examine(own):
            lines += [f"{claim.text}: this {claim.verdict}.", *(f"  {x}" for x in claim.evidence)]
    files.write_text(out / "claims.txt", "\n".join(lines[1:]) + "\n")
    for line in lines:
        say(line, "" if line.startswith(" ") else "bold")
