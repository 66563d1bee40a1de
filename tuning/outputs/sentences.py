"""The verdict in plain words."""

from tuning.core.records import Comparison, Export
from tuning.core.text import shell
from tuning.outputs.tables import p_value, with_interval

_VERDICTS = {
    "better": "is better than",
    "worse": "is worse than",
    "not distinguishable": "is not distinguishable from",
}


def relation(check: Comparison) -> str:
    return _VERDICTS[check.verdict]


def difference(check: Comparison) -> str:
    if check.difference is None:
        return "none, as a run had an infinite cost"
    tested = p_value(check.p_holm or check.p_value)
    return f"{with_interval(check.difference, check.interval, '+')}, {tested}"


def headline(result: Export) -> str:
    if not result.held_out:
        return "The race is won, but nothing was validated: there were no held-out runs."
    if not (check := result.check):
        return "The race is won. There is no baseline to compare with."
    name = result.baseline_name
    name = "the baseline" if name == "baseline" else name
    where = " on the test problems" if result.test_instances else ""
    return f"The tuned configuration {relation(check)} {name}{where}."


def evidence(result: Export) -> list[str]:
    if not (held_out := result.held_out):
        return []
    count, seeds = len(result.test_instances or result.instances), held_out.seeds
    basis = (
        f"{seeds:,} held-out seeds a problem"
        if seeds > 1
        else f"one run on each of {count:,} problems"
    )
    tuned, check = held_out.tuned, result.check
    start = f"Mean {result.objective.replace('success-rate', 'failure rate')}"
    if not check or not held_out.baseline:
        return [f"{start}: {with_interval(tuned.cost, tuned.interval)}, on {basis}."]
    ours, theirs = (with_interval(x.cost, None) for x in (tuned, held_out.baseline))
    lines = [
        f"{start} {ours} against {theirs}, on {basis}.",
        f"Difference {difference(check)} (paired t-test).",
    ]
    for other, label in (
        (check.across_instances, "Taking the test problems as a sample of others"),
        (check.on_tuning_instances, "On the problems tuned on"),
    ):
        if other:
            lines.append(f"{label}: {other.verdict}, {difference(other)}.")
    return lines


def effort(result: Export) -> str:
    runs = result.runs
    apart = ", ".join(f"{runs[x]:,} {x}" for x in ("validation", "ablation", "pilot") if runs[x])
    spent = f"{result.trials:,} trials; runs: {runs['search']:,} search, {runs['race']:,} race"
    return f"{spent}; {apart}." if apart else f"{spent}."


def commands(result: Export) -> list[str]:
    """What to type, in order, to get this result again; nothing if it came from Python objects."""
    provenance = result.provenance
    if provenance.arguments is None:
        return []
    start = ["python", "-m", "tuning.run", *provenance.arguments, "--seed", provenance.seed]
    return [shell([*start, "--budget", budget]) for budget in provenance.budgets]
