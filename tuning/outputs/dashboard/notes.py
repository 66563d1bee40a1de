"""The notes that the dashboard shows on each study, in Markdown."""

from tuning.core.records import Export
from tuning.core.text import assignments, markdown
from tuning.outputs import sentences, tables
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


def caution(result: Export | None) -> str:
    if result is None:
        return "Only the luckiest. The race has not ended yet."
    return f"Only the luckiest. Exported: {tables.trial_name(result, result.trial)}."


def search_note(journal: Journal) -> str:
    if result := journal.result:
        return f'{_LUCK} See the study named "overview".\n\n{result_note(result)}'
    note = f'{_LUCK} When the race has ended, the result is in the study named "overview".'
    if (incumbent := journal.history.incumbent()) is None:
        return note
    values = markdown(assignments(journal.history.configurations[incumbent]))
    return f"{note}\n\nBest so far (**provisional**): trial {incumbent}, {values}."


def overview_labels(result: Export) -> dict[str, str]:
    labels = {
        "best trial": "The export, valued at an estimate. The note has the held-out figures.",
        "verdict": sentences.headline(result),
        "caution": CONTOUR,
    }
    if baseline := result.baseline:
        where = "Another algorithm" if baseline.algorithm else "The last trial"
        labels["baseline"] = f"{where}: {baseline.name}, {assignments(baseline.parameters)}"
    return labels


def overview_note(result: Export) -> str:
    baseline = ""
    if result.baseline and not result.baseline.algorithm:
        baseline = " The last trial is the baseline, at its measured distance if there is one."
    return (
        f"{result_note(result)}\n\n"
        f"**A value here is an estimate** of the mean {markdown(result.cost_name)}, by a model of "
        f"all the tuning runs. None {'that is likely to meet the limits ' if result.limits else ''}"
        "is put ahead of the export, which won the race. "
        f"The attribute *raw mean* is what a trial's own runs gave, "
        f"with its instances weighed alike.{baseline} "
        "Intermediate values are the race: a finalist's mean after so many shared runs.\n\n"
        f"**Caution.** {CONTOUR} {IMPORTANCES}"
    )


def result_note(result: Export) -> str:
    header, rows, *_ = tables.parameters(result)
    table = [header, ["---"] * len(header), *rows]
    exported = f"Exported to best.json: {tables.trial_name(result, result.trial)} of the search."
    return "\n\n".join(
        [
            f"## {markdown(sentences.headline(result))}",
            *map(markdown, [*sentences.evidence(result), *result.remarks, exported]),
            "\n".join(f"| {' | '.join(map(markdown, row))} |" for row in table),
        ]
    )


def superseded_note(budget: int) -> str:
    return f"**Superseded.** The study was extended: see the result at budget {budget}."


def superseded_labels(budget: int) -> dict[str, str]:
    text = f"Superseded. The study was extended to a budget of {budget}."
    return {"best trial": text, "verdict": text}
