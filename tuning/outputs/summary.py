"""What the commands print at their end."""

from pathlib import Path

from tuning.core.records import Export, HeldOut
from tuning.core.target.traits import Traits
from tuning.core.text import shell
from tuning.outputs import front, tables
from tuning.outputs.description import Description
from tuning.outputs.terminal import say, show

MAX_INSTANCES = 5  # on the screen; the report and best.json have them all


def print_summary(
    described: Description, traits: Traits, folder: Path, *, verbose: bool = False
) -> None:
    """The verdict, the configuration, where the files are, and then the details."""
    result = described.result
    is_runner = result.algorithm == "target-runner" and result.command_line is not None
    say(described.headline, "bold")
    if result.front:
        show(front.table(result))
        say(front.note(result), "dim")
        say()
    for line in described.verdict:
        say(line)
    for remark in result.remarks:
        say(remark, "yellow")
    say()
    _show_configuration(described, is_runner)
    if measures := tables.measures(result):
        show(measures)
        say()
    folder = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    has_report = (folder / "report.html").exists()
    report = folder / "report.html" if has_report else f"python -m tuning.report {shell([folder])}"
    say(f"Report:    {report}")
    say(f"Dashboard: python -m tuning.dashboard {shell([folder])}")
    say(f"Use:       {(not is_runner and result.command_line) or traits.usage(folder)}")
    say()
    if verbose and result.held_out and not is_runner:
        _show_instances(result, result.held_out)
    for line in (*described.designs(verbose=verbose), described.effort):
        say(line)
    if result.objective != "cost" and described.terms:
        say(" ".join(described.terms), "dim")


def _show_configuration(described: Description, is_runner: bool) -> None:
    """A target-runner's users expect iRace's elites, each with its switches."""
    result = described.result
    if result.baseline or not is_runner:
        for line in described.changes:
            say(line)
        show(tables.parameters(result, only_changes=True))
        say()
    if is_runner or not result.baseline:
        show(tables.elites(result))
        for elite in result.elites if is_runner else ():
            say(f"{tables.trial_name(result, elite.trial)}: {elite.command_line}")
        if described.near_copies:
            say(described.near_copies)
        say()


def _show_instances(result: Export, held_out: HeldOut) -> None:
    instances = next(iter(tables.instance_groups(result, held_out).values()))
    sides = {name: x.instances for name, x in tables.held_out_sides(result, held_out).items()}
    show_scores(tables.scores(sides, instances[:MAX_INSTANCES], result.cost_noun))
    if len(instances) > MAX_INSTANCES:
        say(f"... and {len(instances) - MAX_INSTANCES:,} more, in best.json and the report")
    say()


def show_scores(table: tables.Table) -> None:
    show(table, gap=1)
    if "FR" in table.header:
        say(
            tables.SCORES_LEGEND if "SR" in table.header else tables.SCORES_LEGEND.split(",")[0],
            "dim",
        )
