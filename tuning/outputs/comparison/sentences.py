"""What a comparison has found, in plain words."""

from msgspec.structs import replace

from tuning.check.statistics import LEVEL
from tuning.core import methods
from tuning.core.findings import Findings
from tuning.core.records import Comparison
from tuning.core.settings import Contender, Settings
from tuning.outputs.sentences import withheld
from tuning.outputs.tables import cell, p_value, verdict_of

MAX_WITHHELD = 2  # verdicts that a headline explains
_OPPOSITES = {methods.BETTER: methods.WORSE, methods.WORSE: methods.BETTER}
_RELATIONS = {
    methods.BETTER: "It is better than {}.",
    methods.WORSE: "It is worse than {}.",
    methods.UNDECIDED: "It is not distinguishable from {}.",
}


def against(findings: Findings, ours: str, theirs: str) -> Comparison:
    """The overall test of two entries, whichever of them was given first."""
    for pair in findings.pairs:
        if (pair.first, pair.second) == (ours, theirs):
            return pair.overall
        if (pair.first, pair.second) == (theirs, ours):
            return _from_the_other_side(pair.overall)
    raise KeyError(theirs)


def _from_the_other_side(check: Comparison) -> Comparison:
    def opposite(value: float | None) -> float | None:
        return None if value is None else 0.0 - value

    ends = check.interval
    return replace(
        check,
        difference=opposite(check.difference),
        finite_difference=opposite(check.finite_difference),
        interval=ends and (0.0 - ends[1], 0.0 - ends[0]),
        verdict=_OPPOSITES.get(check.verdict or "", check.verdict),
        test_verdict=_OPPOSITES.get(check.test_verdict or ""),
        failures=check.failures and (check.failures[1], check.failures[0]),
        shares=check.shares and (check.shares[1], check.shares[0]),
    )


def headline(findings: Findings) -> str:
    best, *others = findings.ranking
    if not others:
        return f"{best} is the only entry, so there is nothing to compare it with."
    checks = {name: against(findings, best, name) for name in others}
    if all(each.verdict == methods.BETTER for each in checks.values()):
        beaten = " and ".join(others) if len(others) < 3 else f"all {len(others)} other entries"
        return f"{best} is better than {beaten}."
    cautions = [
        withheld(each, best, name, findings.scope, findings.instance_noun)
        for name, each in checks.items()
        if each.withheld
    ]
    if len(cautions) > MAX_WITHHELD:
        more = len(cautions) - MAX_WITHHELD
        cautions[MAX_WITHHELD:] = [f"The table of pairs has {more:,} more that are withheld."]
    if len(others) == 1 and cautions:
        return cautions[0]
    if all(x.overall.verdict == methods.UNDECIDED for x in findings.pairs):
        return " ".join(["No entry is shown to be better than another.", *cautions])
    parts = []
    for verdict, sentence in _RELATIONS.items():
        if names := [name for name, each in checks.items() if verdict_of(each) == verdict]:
            parts.append(sentence.format(", ".join(names)))
    return " ".join([f"{best} ranks first.", *parts, *cautions])


def method(settings: Settings, findings: Findings) -> str:
    noun, count = findings.instance_noun, len(settings.compared_instances)
    kind = f"test {noun}" if settings.test_instances else noun
    where = f"each of {count:,} {kind}s" if count > 1 else f"one {kind}"
    runs = f"{settings.validation_seeds:,} runs" if settings.validation_seeds > 1 else "one run"
    effort = ""
    if all(made := [round(x.evaluations or 0) for x in findings.scores.values()]):
        counts = " to ".join(f"{x:,}" for x in dict.fromkeys((min(made), max(made))))
        effort = f" An entry's runs made {counts} evaluations on average."
    budgets = {each.max_evals for each in settings.live_entries.values()}
    if len(budgets) == 1 and (max_evals := budgets.pop()):
        runs += f" of up to {max_evals:,} evaluations"
    direction = "higher" if settings.maximize else "lower"
    text = f"Each entry had {runs} on {where}, with the same fresh seeds."
    if not settings.live_entries:
        text = f"Each entry had at least {runs} on {where}."
    elif len(settings.live_entries) < len(settings.entries):
        text = text.replace("Each entry", "Each entry that was run here", 1)
    text += f"{effort} A {direction} {findings.cost_name} is better."
    if not findings.pairs or findings.scope == methods.EXACT:
        return text
    about = f"these {noun}s" if count > 1 else f"this {noun}"
    if findings.scope == methods.INSTANCES:
        about = f"other {noun}s like these"
    adjusted = f" and Holm-adjusted for {len(findings.pairs)} pairs" if findings.pairs[1:] else ""
    return f"{text} The verdicts are about {about}. Test: {findings.test}, at 5%{adjusted}."


def on_the_ranks(findings: Findings) -> str:
    if not (ranks := findings.ranks):
        return ""
    test = f"Friedman's test gives χ² = {ranks.statistic:.3g} and {p_value(ranks.p_value)}"
    if ranks.p_value >= LEVEL:
        return f"{test}, so the mean ranks do not tell the entries apart."
    return (
        f"{test}. By Nemenyi's test at 5%, mean ranks differ if they are "
        f"{ranks.critical_difference:.2f} apart."
    )


def described(entry: Contender) -> str:
    values = {"algorithm": entry.algorithm, "reading": entry.reading, "max_evals": entry.max_evals}
    shown = {k: x for k, x in values.items() if entry.max_evals and x}
    return ", ".join(f"{k}={cell(x)}" for k, x in (*shown.items(), *entry.parameters.items()))
