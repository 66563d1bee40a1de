"""What the commands print at their end."""

from pathlib import Path

from bfoa.engineering import PAPER_PROBLEMS
from tuning.presentation import sentences, tables
from tuning.presentation.tables import Json
from tuning.presentation.terminal import say, show
from tuning.presentation.text import shell

MOST_PROBLEMS = 5  # on the screen; the report and best.json have them all


def print_summary(result: Json, folder: Path) -> None:
    say(sentences.headline(result), "bold")
    for line in sentences.evidence(result):
        say(line)
    say()
    is_command = "command_line" in result
    if result["baseline"] or not is_command:
        show(tables.parameters(result))
        say()
    if is_command or not result["baseline"]:
        show(tables.elites(result))
        for elite in result["elites"] if is_command else ():
            say(f"{tables.trial_name(result, elite['trial'])}: {elite['command_line']}")
        say()
    if result["held_out"] and not is_command:
        problems = result["test_problems"] or result["problems"]
        _show_scores(tables.scores(tables.held_out_sides(result), problems[:MOST_PROBLEMS]))
        if len(problems) > MOST_PROBLEMS:
            say(f"... and {len(problems) - MOST_PROBLEMS:,} more, in best.json and the report")
        say()
    for remark in result["remarks"]:
        say(remark, "yellow")
    say(sentences.effort(result))
    _print_next_steps(
        result, folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    )


def _show_scores(table: tables.Table) -> None:
    show(table, gap=1)
    if "FR" in table.header:
        say(
            tables.SCORES_LEGEND if "SR" in table.header else tables.SCORES_LEGEND.split(",")[0],
            "dim",
        )


def _print_next_steps(result: Json, folder: Path) -> None:
    if (folder / "report.html").exists():
        say(f"Read:    {folder / 'report.html'}")
    else:
        say(f"Report:  python -m tuning.report {shell([folder])}")
    say(f"Explore: python -m tuning.dashboard {shell([folder])}")
    if result["max_evals"] is None:
        say(f"Use:     {folder / ('elites.txt' if 'command_line' in result else 'best.json')}")
        return
    name = result["problems"][0]
    problem = repr(name) if any(name == x.name for x in PAPER_PROBLEMS.values()) else "problem"
    say(f"Use:     bfoa.minimize({problem}, bfoa.Config.load({str(folder / 'best.json')!r}))")


def print_evaluation(evaluation: Json) -> None:
    entries = {f"#{number}": entry for number, entry in enumerate(evaluation["entries"], 1)}
    for label, entry in entries.items():
        settings = ", ".join(f"{name}={tables.cell(x)}" for name, x in entry["settings"].items())
        say(f"{label} {entry['file']}: {settings}", "bold")
        say(f"   mean log-error {tables.with_interval(entry['cost'], entry['interval'])}")
        if label != "#1":
            check = entry["check"]
            say(f"   {sentences.relation(check)} #1: difference {sentences.difference(check)}")
        for remark in entry["remarks"]:
            say(f"   {remark}", "yellow")
    say()
    _show_scores(tables.scores(entries, list(entries["#1"]["problems"])))
    tests = "; paired t-tests, Holm-adjusted" if len(entries) > 1 else ""
    say(f"{evaluation['seeds']:,} seeds a problem{tests}", "dim")
