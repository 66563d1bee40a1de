"""What `python -m tuning.evaluate` prints."""

from tuning.core.findings import Findings
from tuning.core.settings_table import Kind
from tuning.core.target.traits import Traits
from tuning.outputs import sentences as verdicts
from tuning.outputs import tables
from tuning.outputs.comparison import sentences
from tuning.outputs.comparison.tables import ComparisonTables
from tuning.outputs.earlier import shown_findings
from tuning.outputs.summary import show_scores
from tuning.outputs.terminal import say, show
from tuning.store.journal import Journal


def print_comparison(journal: Journal, findings: Findings, traits: Traits) -> None:
    findings = shown_findings(journal, findings)
    settings, made = journal.settings, ComparisonTables(journal, findings)
    is_runner = settings.kind is Kind.TARGET_RUNNER
    if is_runner:  # as iRace's --only-test does
        show(_every_cost(made))
        say()
    for number, entry in enumerate(settings.entries, 1):
        line = traits.command_line(entry.parameters) if is_runner else None
        say(f"#{number} {line or f'{entry.name}: {sentences.described(entry)}'}", "bold")
        scores = findings.scores[entry.name]
        mean = tables.with_interval(scores.cost, scores.interval, method=scores.method)
        say(f"   mean {findings.cost_name} {mean}")
        for earlier, other in enumerate(settings.entries[: number - 1], 1):
            check = sentences.against(findings, entry.name, other.name)
            size = f"{verdicts.measure(check)} {verdicts.difference_and_caution(check)}"
            say(f"   {verdicts.relation(check)} #{earlier}: {size}")
    say()
    if not is_runner:
        numbered = {f"#{k}": each for k, each in enumerate(made.measures.values(), 1)}
        figures = 0 if settings.max_evals else 5
        show_scores(tables.scores(numbered, made.instances, settings.cost_noun, figures))
        say()
    if findings.pairs:
        say(sentences.headline(findings), "bold")
    for line in filter(
        None, (sentences.method(settings, findings), sentences.on_the_ranks(findings))
    ):
        say(line)
    for remark in findings.remarks:
        say(remark, "yellow")


def _every_cost(made: ComparisonTables) -> tables.Table:
    rows = []
    for instance in made.instances:
        parts = [own[instance] for own in made.runs.values()]
        for seed, *costs in zip(parts[0].seed, *(part.cost for part in parts), strict=True):
            rows.append([instance, str(seed), *map(str, costs)])
    numbers = [f"#{number + 1}" for number in range(len(made.runs))]
    return tables.Table(["instance", "seed", *numbers], rows)
