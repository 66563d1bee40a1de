"""The verdict in plain words."""

from statistics import fmean

from tuning.core import methods
from tuning.core.errors import option
from tuning.core.history import BASELINE, TUNING
from tuning.core.records import (
    ON_TEST_INSTANCES,
    Check,
    Comparison,
    Design,
    Export,
    HeldOut,
    LimitCheck,
)
from tuning.core.target.traits import Traits
from tuning.core.text import shell, small_number
from tuning.outputs.tables import (
    cell,
    effect,
    measured,
    p_value,
    trial_name,
    two_means,
    unchanged,
    with_interval,
)

MAX_NAMED = 12  # parameters in one sentence
MAX_CLIPPED = 0.02  # of the runs; a floor 100 times lower then moves a factor by at most 10%

_VERDICTS = {
    "better": "is better than",
    "worse": "is worse than",
    "not distinguishable": "is not distinguishable from",
}
_READINGS = {"text": "the text's", "authors": "the authors'"}


def relation(check: Comparison) -> str:
    if check.withheld or check.breaks_a_limit:
        return "has no verdict against"
    return _VERDICTS[check.verdict or "not distinguishable"]


def measure(check: Comparison) -> str:
    return "wins minus losses" if check.shares else "difference"


def difference(check: Comparison) -> str:
    """The size, the p-value and the name of the test."""
    if check.test.startswith(methods.NO_SPREAD):
        return f"{effect(check)} ({check.test})"
    text = f"{effect(check)}, {p_value(check.p_holm or check.p_value)}"
    return f"{text} ({check.test})" if check.test and check.p_value is not None else text


def difference_and_caution(check: Comparison) -> str:
    """For a comparison that has no sentence of its own to say why its verdict is withheld."""
    caution = f"; the verdict is withheld, as {objection(check)}" if check.withheld else ""
    return difference(check) + caution


def objection(check: Comparison) -> str:
    """Why a verdict is withheld."""
    if check.reason == methods.RARE_RUN:
        return (
            f"a rare run has been {check.rare_run:.3g} from the usual, "
            "and one more like it would overturn the result"
        )
    if check.reason == methods.FEW_UNITS:
        units = "runs of one side" if check.test.startswith(methods.WELCH) else "differences"
        return f"the result rests on fewer than {methods.MIN_UNITS} {units}"
    return "the side that is ahead had more infinite runs"


def withheld(check: Comparison, ours: str, theirs: str, scope: str | None, noun: str) -> str:
    """The test's own result, the reason for withholding it, and what would settle it."""
    our_failures, their_failures = check.failures or (0, 0)
    is_ahead = check.test_verdict == methods.BETTER
    if check.reason in (methods.RARE_RUN, methods.FEW_UNITS):
        reason = objection(check)
        units = f"{noun}s" if scope in (methods.INSTANCES, methods.SAMPLE) else f"seeds per {noun}"
        size = f"about {check.needed:,}" if check.needed else "many more"
        remedy = f"A new check with {size} {'test ' if scope == methods.INSTANCES else ''}{units}"
    else:
        is_ahead = our_failures > their_failures
        reason = f"{our_failures:,} of its runs failed or were infinite, against {their_failures:,}"
        remedy = "A finite cost for such runs"
    test = "its runs put"
    if check.p_value is not None:
        name = check.test.removeprefix("the ") or "test"
        test = f"the {name} ({p_value(check.p_holm or check.p_value)}) puts"
    place = "ahead of" if is_ahead else "behind"
    return (
        f"The verdict is withheld: {test} {ours} {place} {theirs}, but {reason}. "
        f"{remedy} would settle it."
    )


def headline(result: Export) -> str:
    """The verdict, with the status of each limit. A limit that is not met comes first."""
    others = [x for x in result.limits if x not in result.failed_limits]
    parts = [*failed_limits(result), _verdict(result)]
    if met := [x.text for x in others if x.status == "met"]:
        parts.append(f"It meets {' and '.join(met)}.")
    if unsure := [x.text for x in others if x.status != "met"]:
        parts.append(f"Whether it meets {' and '.join(unsure)} is not settled.")
    if broken := [x.text for x in result.limits if x.baseline_status == "broken"]:
        name = _baseline(result)
        parts.append(f"{name[0].upper()}{name[1:]} breaks {' and '.join(broken)}.")
    return " ".join(parts)


def failed_limits(result: Export) -> list[str]:
    if not (failed := result.failed_limits):
        return []
    if all(each.is_expected for each in failed):
        texts = " and ".join(each.text for each in failed)
        return [f"The tuned configuration breaks {texts}, although it was expected not to."]
    wanted = " and ".join(each.text for each in result.limits)
    nearest = name_in_a_sentence(result, result.trial)
    return [f"No configuration was found that meets {wanted}. The nearest, {nearest}, was chosen."]


def _verdict(result: Export) -> str:
    if result.provisional:
        return "Provisional: the study has not finished, and nothing has been checked."
    if not result.held_out:
        return "The study has finished, but nothing was validated: there were no held-out runs."
    if not (check := result.check):
        return "The study has finished. There is no baseline to compare with."
    name, noun = _baseline(result), result.instance_noun
    if check.breaks_a_limit:
        return f"It is ahead of {name} in {result.cost_name}, but it does not count as better."
    if check.verdict is None:
        return f"One test {noun} is too few to compare with {name} on other {noun}s."
    tuned_on = f"the {noun}s tuned on"
    if result.test_instances:
        tuned_on = f"the test {noun}s, which were also tuned on"
    where = {
        "instances": f" on the test {noun}s, as a sample of others like them",
        "exact": f" on {tuned_on}; nothing was held out",
        "sample": f" on {tuned_on}, going by a sample of them",
        ON_TEST_INSTANCES: f" on the test {noun}s",
    }.get(check.scope or "", "")
    if result.reading and (result.other_reading or result.reading != "text"):
        where += f", under {_READINGS[result.reading]} reading of the paper"
    if check.withheld:
        return withheld(check, "the tuned configuration", name, check.scope, noun)
    ours, theirs = check.failures or (0, 0)
    failed = f"{ours:,} of its held-out runs failed or were infinite, against {theirs:,}"
    verdict = f"The tuned configuration {relation(check)} {name}{where}."
    return f"{verdict} {failed}." if ours else verdict


def evidence(result: Export) -> list[str]:
    limits = (_on_a_limit(result, each) for each in result.limits)
    return [*_on_the_cost(result), *_on_the_budgets(result), *limits, *_on_the_data(result)]


def _on_the_budgets(result: Export) -> list[str]:
    if not (result.check and result.baseline and result.max_evals):
        return []
    theirs = result.baseline.parameters.get("max_evals", result.max_evals)
    if theirs == result.max_evals:
        return []
    return [f"Their budgets differ: max_evals is {result.max_evals:,} against {theirs:,}."]


def _on_the_data(result: Export) -> list[str]:
    """A seed that only splits a set of rows makes no new rows."""
    has_one_instance = len(result.instances) + len(result.test_instances) == 1
    if not (result.held_out and result.objective == "cost" and has_one_instance):
        return []
    if result.check and result.check.scope == methods.EXACT:
        return []
    return [
        "The held-out seeds are new runs on the same data that was tuned on. "
        "Only test instances can show that the result holds on other data."
    ]


def _on_a_limit(result: Export, limit: LimitCheck) -> str:
    text = f"The limit {limit.text} is {limit.status}"
    if not limit.tuned:
        return f"{text}, as no held-out run measured it."
    text += f": the mean of {limit.quantity} is {measured(limit.tuned)}."
    if theirs := limit.baseline:
        text += f" For {_baseline(result)} it is {limit.baseline_status}, at {measured(theirs)}."
    return text


def _on_the_cost(result: Export) -> list[str]:
    if not (held_out := result.held_out):
        return []
    noun, tuned, check = result.instance_noun, held_out.tuned, result.check
    count = len(tuned.instances.keys() & {*(result.test_instances or result.instances)})
    basis = f"{held_out.seeds:,} held-out seeds per {noun}"
    if held_out.seeds == 1:
        basis = f"one run on each of {count:,} {noun}s" if count > 1 else "one run"
        if check and check.scope == "sample":
            basis = f"one run on each of {count:,} of the {len(result.instances):,} {noun}s"
        elif not result.test_instances:
            basis += " with a fresh seed"
    start = f"Mean {result.cost_name}"
    if result.objective == "cost":  # a user's own, who may have forgotten `maximize`
        basis += f" ({'higher' if result.maximize else 'lower'} is better)"
    if not check or not held_out.baseline:
        mean = with_interval(tuned.cost, tuned.interval, method=tuned.method)
        return [f"{start}: {mean}, on {basis}."]
    means = two_means(tuned.cost, held_out.baseline.cost)
    lines = [f"{start} {means}, on {basis}.", f"Difference {_tested(check)}."]
    lines += _as_errors(result, held_out, check)
    if check.shares:
        won, lost = (cell(share, ".1%") for share in check.shares)
        lines = [
            f"In pairs of runs with the same {noun} and seed, it won {won} and lost {lost}, "
            f"on {basis}.",
            f"Wins minus losses: {_tested(check)}.",
            f"{start} {means}; the means were not tested.",
        ]
    as_a_sample = check.across_instances if check.scope == ON_TEST_INSTANCES else None
    for other, label in (
        (as_a_sample, f"As a sample of other {noun}s"),
        (check.on_test_instances, f"On these test {noun}s alone"),
        (check.on_tuning_instances, f"On the {noun}s tuned on"),
    ):
        if other:
            lines.append(f"{label}: {measure(other)} {difference(other)}.")
    if again := result.other_reading:
        lines.append(
            f"Under {_READINGS[again.reading]} reading it {relation(again.check)} "
            f"{_baseline(result)}: {two_means(again.tuned.cost, again.baseline.cost)}, "
            f"{measure(again.check)} {difference_and_caution(again.check)}."
        )
    return lines


def _as_errors(result: Export, held_out: HeldOut, check: Check) -> list[str]:
    """What a difference in log-error means. A clipped error would make a factor arbitrary."""
    sides = [held_out.tuned, held_out.baseline or held_out.tuned]
    names = [x for x in result.test_instances or result.instances if x in held_out.tuned.instances]
    are_counted = names and "at_floor" in held_out.tuned.instances[names[0]]
    if result.cost_name != "log-error" or not are_counted:
        return []

    def shares(key: str) -> list[float]:
        return [fmean(side.instances[name].get(key, 0.0) for name in names) for side in sides]

    at_floor, at_ceiling = shares("at_floor"), shares("at_ceiling")
    if max(at_floor) > MAX_CLIPPED:
        ours, theirs = (cell(share, ".1%") for share in at_floor)
        return [
            f"{ours} of its runs reached the optimum to a relative error of "
            f"{small_number(result.precision or 0)}, against {theirs}."
        ]
    are_errors = max(at_ceiling) <= MAX_CLIPPED and min(shares("feasible_rate")) == 1
    if not are_errors or check.verdict not in ("better", "worse") or not check.difference:
        return []
    factor = 10 ** abs(check.difference)
    size = f"{factor:.3g}" if factor < 1.5 else f"{float(f'{factor:.2g}'):,.10g}"
    direction = "smaller" if check.difference < 0 else "larger"
    return [f"That is an error about {size} times {direction}, as a geometric mean."]


def name_in_a_sentence(result: Export, trial: int) -> str:
    name = trial_name(result, trial)
    return "the baseline" if name == "baseline" else name


def _baseline(result: Export) -> str:
    return name_in_a_sentence(result, BASELINE)


def _tested(check: Check) -> str:
    if check.scope == methods.EXACT:
        return effect(check) if check.failures else f"{effect(check)}, exactly"
    return difference(check)


def changes(result: Export) -> list[str]:
    """Which parameters differ from the baseline's."""
    if not result.changes:
        return []
    count, stayed = len(result.changes), len(unchanged(result))
    names = ", ".join(result.changes[:MAX_NAMED]) + (", …" if count > MAX_NAMED else "")
    text = f"{count:,} changes from {_baseline(result)}, in the order of their expected gain"
    if count == 1:
        text = f"1 change from {_baseline(result)}"
    lines = [f"{text}: {names}."]
    if stayed:
        lines[0] += f" {stayed:,} other {'parameter stays' if stayed == 1 else 'parameters stay'}."
    if result.limits and count > 1:
        lines.append("A change that gains little may still be what keeps a limit.")
    return lines


def advice(result: Export, traits: Traits) -> list[str]:
    """How to get a verdict, if there is none."""
    if result.check or result.provisional:
        return []
    needs = []
    if not result.baseline:
        needs.append(traits.verdict_advice)
    if not result.held_out:
        needs.append(f"use {option('validation_seeds', 10)}")
    return [
        f"For a verdict, {', and '.join(needs)}. That is a new study, which needs another "
        f"{option('out')}, and keeps these runs with {option('reuse')}."
    ]


def design(name: str, found: Design, *, verbose: bool = False) -> str:
    def listed(symbol: str, values: list[float], form: str) -> str:
        return f", {symbol} = ({', '.join(format(x, form) for x in values)})" if values else ""

    text = f"Best design of {name}: f = {found.f:.10g}" + listed("x", found.x, ".10g")
    if verbose:
        text += listed("g", found.inequalities, ".3g") + listed("h", found.equalities, ".3g")
    return text


def effort(result: Export) -> str:
    runs = result.runs
    apart = ", ".join(f"{runs[x]:,} {x}" for x in runs if x not in TUNING and runs[x])
    spent = f"{result.trials:,} trials; runs: {runs['search']:,} search, {runs['race']:,} race"
    return f"{spent}; {apart}." if apart else f"{spent}."


def commands(result: Export) -> list[str]:
    """What to type, in order, to get this result again; nothing if it came from Python objects."""
    provenance = result.provenance
    if provenance.arguments is None:
        return []
    start = ["python", "-m", "tuning.run", *provenance.arguments, "--seed", provenance.seed]
    start += ["--reuse", provenance.reuse] if provenance.reuse else []
    ends = {
        int(budget): ["--finish-after", runs] for budget, runs in provenance.finished_after.items()
    }
    return [shell([*start, "--budget", x, *ends.get(x, ())]) for x in provenance.budgets]
