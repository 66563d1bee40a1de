"""The notes that the dashboard shows on each study, in Markdown."""

from tuning.core.records import Export
from tuning.core.text import markdown
from tuning.outputs import sentences, tables

END = "*Your own notes below this line are kept.*"

_LUCK = (
    "**The best trial of this study is not the result.** Each trial had only a few runs, so the "
    "lowest value is partly luck."
)


def caution(result: Export | None) -> str:
    if result is None:
        return "Only the luckiest. The race has not ended yet."
    return f"Only the luckiest. Exported: {tables.trial_name(result, result.trial)}."


def search_note(result: Export | None) -> str:
    if result is None:
        return f"{_LUCK} The race has not ended yet."
    pointer = 'The result is the best trial of the study named "result".'
    return f"{_LUCK} {pointer}\n\n{result_note(result)}"


def result_note(result: Export) -> str:
    header, rows, _ = tables.parameters(result)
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
