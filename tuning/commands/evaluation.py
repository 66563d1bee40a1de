"""A comparison from the command line."""

from collections.abc import Sequence
from pathlib import Path

from tuning.commands.comparison import run_unstored
from tuning.commands.options import Options
from tuning.commands.session import run_study
from tuning.core.errors import InputError
from tuning.core.space import identity
from tuning.core.study import Study
from tuning.outputs.comparison.summary import print_comparison
from tuning.outputs.terminal import say
from tuning.readers.comparison_study import read_comparison


def evaluate(study: Study, options: Options) -> None:
    """Without `options.out`, nothing is stored."""
    journal = run_study(study, options) if options.out else run_unstored(study, options)
    assert journal.findings
    print_comparison(journal, journal.findings, study.target.traits)
    if options.out:
        say(f"Report: {options.out / 'report.html'}")


def on_test_instances(entries: Sequence[str | Path], runs: object, scenario: Study) -> Study:
    """The comparison that iRace's --only-test makes."""
    if not scenario.settings.test_instances:
        raise InputError("the scenario must set testInstancesDir or testInstancesFile")
    study = read_comparison(list(entries), runs, {}, lambda _: scenario, has_file=True)
    rows = [identity(each.parameters) for each in study.settings.entries]
    if len(set(rows)) < len(rows):
        raise InputError("a configuration is listed twice")
    return study
