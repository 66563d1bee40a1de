"""What a comparison has found, in plain words."""

from msgspec.structs import replace

from tuning.check import statistics
from tuning.core.findings import Findings
from tuning.core.records import Comparison
from tuning.core.settings import Contender, Settings
from tuning.outputs.tables import cell, p_value, verdict_of

_OPPOSITES = {statistics.BETTER: statistics.WORSE, statistics.WORSE: statistics.BETTER}
_RELATIONS = {
    statistics.BETTER: "It is better than {}.",
    statistics.WORSE: "It is worse than {}.",
    statistics.UNDECIDED: "It is not distinguishable from {}.",
    "withheld": "Its verdict against {} is withheld for failed runs.",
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
        failures=check.failures and (check.failures[1], check.failures[0]),
        shares=check.shares and (check.shares[1], check.shares[0]),
    )


def headline(findings: Findings) -> str:
    best, *others = findings.ranking
    if not others:
        return f"{best} is the only entry, so there is nothing to compare it with."
    checks = {name: against(findings, best, name) for name in others}
    if all(each.verdict == statistics.BETTER for each in checks.values()):
        beaten = " and ".join(others) if len(others) < 3 else f"all {len(others)} other entries"
        return f"{best} is better than {beaten}."
    if all(x.overall.verdict == statistics.UNDECIDED for x in findings.pairs):
        withheld = any(pair.overall.withheld for pair in findings.pairs)
        reason = "; a verdict is withheld for failed runs" if withheld else ""
        return f"No entry is shown to be better than another{reason}."
    parts = []
    for verdict, sentence in _RELATIONS.items():
        if names := [name for name, each in checks.items() if verdict_of(each) == verdict]:
            parts.append(sentence.format(", ".join(names)))
    return " ".join([f"{best} ranks first.", *parts])


def method(settings: Settings, findings: Findings) -> str:
    noun, count = findings.instance_noun, len(settings.compared_instances)
    kind = f"test {noun}" if settings.test_instances else noun
    where = f"each of {count:,} {kind}s" if count > 1 else f"one {kind}"
    runs = f"{settings.validation_seeds:,} runs" if settings.validation_seeds > 1 else "one run"
    budgets = {each.max_evals for each in settings.entries}
    if len(budgets) == 1 and (max_evals := budgets.pop()):
        runs += f" of {max_evals:,} evaluations"
    direction = "higher" if settings.maximize else "lower"
    text = (
        f"Each entry had {runs} on {where}, with the same fresh seeds. "
        f"A {direction} {findings.cost_name} is better."
    )
    if not findings.pairs or findings.scope == statistics.EXACT:
        return text
    about = f"these {noun}s" if count > 1 else f"this {noun}"
    if findings.scope == statistics.INSTANCES:
        about = f"other {noun}s like these"
    adjusted = f" and Holm-adjusted for {len(findings.pairs)} pairs" if findings.pairs[1:] else ""
    return f"{text} The verdicts are about {about}. Test: {findings.test}, at 5%{adjusted}."


def on_the_ranks(findings: Findings) -> str:
    if not (ranks := findings.ranks):
        return ""
    test = f"Friedman's test gives χ² = {ranks.statistic:.3g} and {p_value(ranks.p_value)}"
    if ranks.p_value >= statistics.LEVEL:
        return f"{test}, so the mean ranks do not tell the entries apart."
    return (
        f"{test}. By Nemenyi's test at 5%, mean ranks differ if they are "
        f"{ranks.critical_difference:.2f} apart."
    )


def described(entry: Contender) -> str:
    values = {"algorithm": entry.algorithm, "reading": entry.reading, "max_evals": entry.max_evals}
    shown = {k: x for k, x in values.items() if entry.max_evals and x}
    return ", ".join(f"{k}={cell(x)}" for k, x in (*shown.items(), *entry.parameters.items()))
