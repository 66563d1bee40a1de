"""The notes that the dashboard shows on each study, in Markdown."""

from tuning.core.text import assignments, markdown
from tuning.outputs import sentences, tables
from tuning.outputs.description import Description, at_earlier_budgets
from tuning.store.journal import Journal

END = "*Your own notes below this line are kept.*"

_LUCK = (
    "**The best trial of this study is not the result.** Each trial had only a few runs, so the "
    "best value is partly luck."
)
CONTOUR = (
    "The contour plot under Analytics misleads: it joins trials that differ in other parameters "
    "too, and fills in where there are none. Use the landscapes on the overview's History page."
)
IMPORTANCES = (
    "Plain optuna-dashboard computes importances of its own, which say how narrowly the best "
    'trials cluster, and not what matters. Ours are in the figure "What matters".'
)


def caution(journal: Journal) -> str:
    text = "Only the luckiest" + (
        ", and it may break a limit." if journal.settings.space.limits else "."
    )
    if not (result := journal.result):
        return f"{text} The race has not ended yet."
    return (
        f"{text} The tuned configuration is {sentences.name_in_a_sentence(result, result.trial)}."
    )


def search_note(journal: Journal, described: Description | None) -> str:
    if described:
        return f'{_LUCK} See the study named "overview".\n\n{result_note(described)}'
    note = f'{_LUCK} When the race has ended, the result is in the study named "overview".'
    return "\n\n".join([note, *map(markdown, so_far(journal))])


def so_far(journal: Journal) -> list[str]:
    """Of a study that has not finished."""
    lines = []
    if (incumbent := journal.history.incumbent()) is not None:
        values = assignments(journal.history.configurations[incumbent])
        name = f"trial {incumbent}" if incumbent >= 0 else journal.settings.baseline_name
        lines.append(f"Best when the last round was planned: {name}, {values}.")
    return [*lines, *at_earlier_budgets(journal, None)]


def overview_labels(described: Description) -> dict[str, str]:
    labels = {
        "best trial": "The tuned configuration, valued at an estimate. See the note for more.",
        "verdict": described.headline,
        "caution": CONTOUR,
    }
    if baseline := described.result.baseline:
        where = "Another algorithm" if baseline.algorithm else "The last trial"
        labels["baseline"] = f"{where}: {baseline.name}, {assignments(baseline.parameters)}"
    return labels


def overview_note(described: Description) -> str:
    result = described.result
    parts = [
        f"**A value here is an estimate** of the mean {markdown(result.cost_name)}, by a model of "
        "all the tuning runs. No complete trial is put ahead of the tuned configuration.",
        "Any other trial that is not shown to meet the limits is marked as pruned."
        if result.limits
        else "",
        "The attribute *raw mean* is what a trial's own runs gave, with instances weighed alike.",
        "The last trial is the baseline, at its measured distance if there is one."
        if result.baseline and not result.baseline.algorithm
        else "",
        "Intermediate values are the race: a finalist's mean after so many shared runs."
        if result.race
        else "",
    ]
    explanation = " ".join(filter(None, parts))
    return f"{result_note(described)}\n\n{explanation}\n\n**Caution.** {CONTOUR} {IMPORTANCES}"


def result_note(described: Description) -> str:
    result = described.result
    header, rows, *_ = tables.parameters(result)
    table = [header, ["---"] * len(header), *rows]
    name = sentences.name_in_a_sentence(result, result.trial)
    where = f"The tuned configuration is {name}, in best.json."
    lines = [*described.offers, *described.evidence, *described.earlier, *result.remarks, where]
    return "\n\n".join(
        [
            f"## {markdown(described.headline)}",
            *map(markdown, lines),
            "\n".join(f"| {' | '.join(map(markdown, row))} |" for row in table),
            *map(markdown, [" ".join(described.terms)] if described.terms else []),
        ]
    )


def superseded_note(budget: int) -> str:
    return f"**Superseded.** The study was extended: see the result at budget {budget}."


def superseded_labels(budget: int) -> dict[str, str]:
    text = f"Superseded. The study was extended to a budget of {budget}."
    return {"best trial": text, "verdict": text}
