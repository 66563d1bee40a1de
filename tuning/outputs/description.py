"""What there is to say of a study, as plain data. Summary, report and dashboard all show this.

Each sentence follows from a fact of the study, and is left out where that fact does not hold.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from tuning.core.history import REUSED, History
from tuning.core.records import Export
from tuning.core.settings import Settings
from tuning.core.text import assignments, shortened
from tuning.outputs import earlier, front, glossary, sentences, tables
from tuning.outputs.elites import near_copies
from tuning.store.journal import Journal
from tuning.targets.kinds import traits_of

MAX_DESIGNS = 5  # on the screen; the report and best.json have them all
_SAMPLERS = {"tpe": "Optuna's TPE", "random": "random sampling"}


@dataclass(frozen=True)
class Description:
    result: Export  # with the remarks that an earlier release's result gets
    headline: str  # the verdict, and the status of each limit
    offers: list[str]  # the configurations on the front of a trade-off
    evidence: list[str]  # the held-out figures
    earlier: list[str]  # the result at each smaller budget
    advice: list[str]  # how to get a verdict, if there is none
    terms: list[str]  # the meanings of the words in all these
    changes: list[str]  # from the baseline
    origins: str  # where the trials came from
    near_copies: str | None  # if the best trials are
    effort: str

    @property
    def verdict(self) -> list[str]:
        """All that stands below the headline."""
        return [*self.evidence, *self.earlier, *self.advice]

    def designs(self, *, verbose: bool = False) -> list[str]:
        listed = list(self.result.designs.items())
        lines = [sentences.design(*each, verbose=verbose) for each in listed[:MAX_DESIGNS]]
        if more := len(listed[MAX_DESIGNS:]):
            lines.append(f"The report and best.json have the best designs of {more:,} more.")
        return lines


def describe(journal: Journal, result: Export) -> Description:
    settings, traits = journal.settings, traits_of(journal.settings)
    result = earlier.shown_result(journal, result)
    unchecked = settings.space.limits if result.provisional else ()
    headline, of_the_first = sentences.headline(result), []
    if result.front:
        first = f"Of these, trial {result.trial} was expected to have the best {result.cost_name}"
        of_the_first = [f"{first}, and is called the tuned configuration below.", headline]
        if result.provisional:
            headline, of_the_first = f"{headline} {front.headline(result)}", []
        else:
            headline = " ".join([*sentences.failed_limits(result), front.headline(result)])
    return Description(
        result=result,
        headline=headline,
        offers=front.lines(result) if result.front else [],
        evidence=[
            *of_the_first,
            *sentences.evidence(result),
            *(f"The limit {limit.text} has not been checked yet." for limit in unchecked),
        ],
        earlier=list(at_earlier_budgets(journal, result)),
        advice=sentences.advice(result, traits),
        terms=list(glossary.terms(settings, result)),
        changes=sentences.changes(result),
        origins=_origins(settings, journal.history, result),
        near_copies=near_copies(journal, result),
        effort=sentences.effort(result),
    )


def at_earlier_budgets(journal: Journal, result: Export | None) -> Iterator[str]:
    """All budgets have the same held-out seeds, so their means can be set side by side."""
    for budget, then in journal.earlier_results.items():
        values = shortened(assignments(then.parameters), 200)
        text = (
            f"At the earlier budget of {budget:,}, the tuned configuration was "
            f"{sentences.name_in_a_sentence(then, then.trial)} ({values})."
        )
        if then.held_out and result and result.held_out:
            means = tables.two_means(then.held_out.tuned.cost, result.held_out.tuned.cost)
            text += f" Its held-out mean {then.cost_name} is {means} for the new one."
        elif then.held_out:
            mean = tables.with_interval(then.held_out.tuned.cost, None)
            text += f" Its held-out mean {then.cost_name} was {mean}."
        yield text


def _origins(settings: Settings, history: History, result: Export) -> str:
    sampler = _SAMPLERS.get(settings.sampler, settings.sampler)
    is_ours = settings.sampler in ("model", "ModelSampler")
    chosen = "chosen by Thompson sampling from a Gaussian process"
    counts: Counter[str] = Counter()
    for step in history.steps_in(REUSED, "search", "race"):
        count, memory = sum(trial >= 0 for trial in step.new_trials), step.memory
        if "trimmed" in memory:
            counts["made by putting values back to the baseline's"] += count
        elif "sampler" not in memory and settings.reuse:
            counts["taken from an earlier study"] += count
        elif "named" not in memory:  # an earlier release did not store how they were chosen
            counts[f"drawn at random or {chosen}" if is_ours else f"proposed by {sampler}"] += count
        else:
            asked = count - memory["named"]
            random = asked - memory["modelled"] if is_ours else memory.get("drawn", 0)
            counts["given in advance"] += min(count, memory["named"])
            counts["drawn at random"] += max(0, random)
            counts[chosen if is_ours else f"proposed by {sampler}"] += max(
                0, asked - max(0, random)
            )
    parts = [
        f"{count:,} {'was' if count == 1 else 'were'} {how}" for how, count in (+counts).items()
    ]
    if len(parts) > 1:
        parts[-2:] = [f"{parts[-2]}, and {parts[-1]}"]
    return f"The search tried {result.trials:,} configurations. Of these, {', '.join(parts)}."
