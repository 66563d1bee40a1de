"""The lines of pandas and SciPy with which a reader recomputes a report's figures from runs.csv.

They call nothing of ours, so running them is also a test of `check`.
"""

from collections.abc import Collection, Sequence
from textwrap import indent

from tuning.check.procedure import procedure_of
from tuning.core import methods
from tuning.core.findings import Findings
from tuning.core.records import PLAIN_TESTS, Comparison, Export
from tuning.core.settings import Settings
from tuning.store.journal import Journal

_START = """\
import numpy as np
import pandas as pd
from scipy import stats

text = {"problem": str, "entry": str}  # a name such as "NA" or "1.0" must stay a name
options = {"dtype": text, "keep_default_na": False, "na_values": [""], "low_memory": False}
runs = pd.read_csv("runs.csv", **options)
"""
_FINITE = "d = d[np.isfinite(d)]\n"
_INSTANCE_MEANS = 'd = d.groupby("problem").mean()\n'
_T_TEST = """\
result = stats.ttest_1samp(d, 0)
return d.mean(), *result.confidence_interval(), result.pvalue
"""
_STRATIFIED_T_TEST = """\
strata = d.groupby("problem").agg(["mean", "var", "size"])
mean, v = strata["mean"].mean(), strata["var"] / strata["size"] / len(strata) ** 2
freedom = v.sum() ** 2 / (v**2 / (strata["size"] - 1)).sum()  # Satterthwaite's
t = stats.t(freedom, scale=np.sqrt(v.sum()))
return mean, mean - t.ppf(0.975), mean + t.ppf(0.975), 2 * t.sf(abs(mean))
"""
_SIGN_TEST = """\
above, below, n = int((d > 0).sum()), int((d < 0).sum()), len(d) + 2
p = stats.binomtest(above, above + below).pvalue if above + below else 1.0
"""
_BONETT_PRICE = """\
centre = (above - below) / n  # the interval is Bonett and Price's
margin = stats.norm.ppf(0.975) * np.sqrt(((above + below + 2) / n - centre**2) / n)
return d.mean(), *({step}np.clip([centre - margin, centre + margin], -1, 1)), p
"""
_NO_TEST = 'return d.groupby("problem").mean().mean(), np.nan, np.nan, np.nan\n'
_BINOMIAL = """\
share, n = (d == {high!r}).mean(), {count}
low = stats.beta.ppf(0.025, share * n, (1 - share) * n + 1) if share > 0 else 0
high = stats.beta.ppf(0.975, share * n + 1, (1 - share) * n) if share < 1 else 1
return d.mean(), *np.interp([low, high], [0, 1], [{low!r}, {high!r}]), np.nan
"""
_FROM_ELSEWHERE = """\
costs = {{name: own.set_index([{keys}]).cost for name, own in runs.groupby("entry")}}
means = pd.Series({{name: costs[name].groupby("problem").mean().mean() for name in entries}})
"""
_WELCH = """\
first, second = first[np.isfinite(first)], second[np.isfinite(second)]
strata = pd.concat([x.groupby("problem").agg(["mean", "var", "size"]) for x in (first, -second)])
count = len(strata) / 2  # of the problems
mean, v = strata["mean"].sum() / count, strata["var"] / strata["size"] / count**2
freedom = v.sum() ** 2 / (v**2 / (strata["size"] - 1)).sum()  # Satterthwaite's
t = stats.t(freedom, scale=np.sqrt(v.sum()))
return mean, mean - t.ppf(0.975), mean + t.ppf(0.975), 2 * t.sf(abs(mean))
"""
_OF_MEANS = (
    'first, second = (x[np.isfinite(x)].groupby("problem").mean() for x in (first, second))\n'
)
_HOLM = """\
p = figures["p"].dropna().sort_values()
figures["p_holm"] = (p * np.arange(len(p), 0, -1)).cummax().clip(upper=1)
"""
_COLUMNS = '["difference", "low", "high", "p"]'

Levels = tuple[float, float] | None  # of a cost that passes or fails, in the user's sign


def of_a_study(journal: Journal, result: Export) -> str | None:
    """It leaves the means in `means`, and the tests in `figures`."""
    if not (held_out := result.held_out) or result.format < PLAIN_TESTS:
        return None
    text, settings = _START, journal.settings
    scope, levels = _scope_and_levels(journal)
    if result.other_reading:
        text += 'runs = pd.concat([runs, pd.read_csv("other-runs.csv", **options)])\n'
    if deciding := _deciding_instances(settings, list(held_out.tuned.instances)):
        text += 'problems = runs[runs.phase == "validation"].problem.unique()\n'
        text += f"runs = runs[runs.problem.isin(problems[{deciding}])]  # those of the verdict\n"
    if not result.check:
        body = _of_a_mean(held_out.tuned.method, scope, settings, levels)
        return (
            f'{text}runs = runs[(runs.phase == "validation") & (runs.trial == {result.trial})]\n'
            f"\n{_function('estimate', 'd', body)}\n"
            'means = estimate(runs.set_index(["problem", "seed"]).cost)[:3]\n'
            'print("mean and 95% interval:", *means)\n'
        )

    checks: dict[str, Comparison] = {"validation": result.check}
    if result.other_reading:
        checks["other reading"] = result.other_reading.check
    names, functions = _functions(list(checks.values()), scope, settings, levels)
    tests = ", ".join(f'("{phase}", {name})' for phase, name in zip(checks, names, strict=True))
    return (
        f"{text}\n{functions}\n"
        "means, rows = {}, {}\n"
        f"for phase, test in [{tests}]:\n"
        "    held_out = runs[runs.phase == phase]\n"
        '    costs = held_out.pivot(index=["problem", "seed"], columns="trial", values="cost")\n'
        f"    tuned, baseline = costs[{result.trial}], costs[-1]\n"
        "    means[phase], rows[phase] = (tuned.mean(), baseline.mean()), test(tuned, baseline)\n"
        f'figures = pd.DataFrame.from_dict(rows, "index", columns={_COLUMNS})\n'
        'print(pd.DataFrame(means, ["tuned", "baseline"]), figures, sep="\\n")\n'
    )


def of_a_comparison(journal: Journal, findings: Findings) -> str | None:
    """It leaves the means in `means`, and the tests in `figures`."""
    if findings.format < PLAIN_TESTS:
        return None
    text = _START + "entries = runs.entry.unique()\n"
    if len(journal.settings.live_entries) == len(journal.settings.entries):
        text += 'costs = runs.pivot(index=["problem", "seed"], columns="entry", values="cost")\n'
        text += "means = costs.mean()[entries]\n"
    else:
        text += _FROM_ELSEWHERE.format(
            keys='"problem"' if journal.settings.validation_seeds == 1 else '"problem", "seed"'
        )
    if not findings.pairs:
        return f"{text}print(means)\n"
    checks = [pair.overall for pair in findings.pairs]
    scope, levels = _scope_and_levels(journal)
    rank_tests = ({x.test for x in pair.wilcoxon.values()} for pair in findings.pairs)
    unpaired = [k for k, tests in enumerate(rank_tests) if methods.RANK_SUM in tests]
    names, functions = _functions(checks, scope, journal.settings, levels, unpaired)
    tests = f"[{', '.join(names)}]" if len(set(names)) > 1 else f"[{names[0]}] * len(pairs)"
    return (
        f"{text}\n{functions}\n"
        "pairs = [(a, b) for k, a in enumerate(entries) for b in entries[k + 1 :]]\n"
        f"rows = [test(costs[a], costs[b]) for (a, b), test in zip(pairs, {tests})]\n"
        f"figures = pd.DataFrame(rows, pd.MultiIndex.from_tuples(pairs), {_COLUMNS})\n"
        f'{_HOLM}print(means, figures, sep="\\n")\n'
    )


def _scope_and_levels(journal: Journal) -> tuple[str, Levels]:
    scope, levels, *_ = procedure_of(journal.settings, journal.history)
    if levels and journal.settings.maximize:
        levels = 0.0 - levels[1], 0.0 - levels[0]
    return scope, levels


def _deciding_instances(settings: Settings, validated: list[str]) -> str:
    """An index of their positions among the validated ones; nothing if they are all of those."""
    deciding = {settings.all_instances[k] for k in settings.verdict_instances}
    positions = [k for k, name in enumerate(validated) if name in deciding]
    if len(positions) == len(validated):
        return ""
    is_the_end = positions[0] + len(positions) == len(validated)
    return f"{positions[0]}:" if is_the_end else str(positions)


def _functions(
    checks: Sequence[Comparison],
    scope: str,
    settings: Settings,
    levels: Levels,
    unpaired: Collection[int] = (),
) -> tuple[list[str], str]:
    """The name of the function for each check, and the definitions of all."""
    bodies = [
        f"# {x.test}\n{_of_a_test(x, scope, settings, levels, k not in unpaired)}"
        for k, x in enumerate(checks)
    ]
    distinct = list(dict.fromkeys(bodies))
    names = {x: f"test_{k}" if distinct[1:] else "the_test" for k, x in enumerate(distinct, 1)}
    definitions = [_function(name, "first, second", body) for body, name in names.items()]
    return [names[body] for body in bodies], "\n".join(definitions)


def _function(name: str, arguments: str, body: str) -> str:
    return f"def {name}({arguments}):\n{indent(body, '    ')}"


def _of_a_test(
    check: Comparison, scope: str, settings: Settings, levels: Levels, are_paired: bool
) -> str:
    name, is_of_failures = check.test, check.test.endswith(methods.OF_FAILURES)
    if name.startswith(methods.WELCH):
        return _WELCH
    if not are_paired:
        return f"{_OF_MEANS}d = first - second\n" + (
            _T_TEST if name.startswith(methods.T_TEST) else _NO_TEST
        )
    if check.shares:
        wins, losses = (">", "<") if settings.maximize else ("<", ">")
        text = f"d = 1.0 * (first {wins} second) - (first {losses} second)  # wins minus losses\n"
    elif is_of_failures:
        text = "d = 1.0 * np.isinf(first) - np.isinf(second)\n"
    else:
        text = "d = first - second\n" + (_FINITE if check.failures else "")
    if scope == methods.INSTANCES and settings.validation_seeds > 1:
        text += _INSTANCE_MEANS

    if name.startswith(methods.T_TEST):
        return text + (_STRATIFIED_T_TEST if methods.STRATIFIED in name else _T_TEST)
    if not name.startswith((methods.SIGN_TEST, methods.MCNEMAR)):
        return text + _NO_TEST
    if not check.interval:
        mean = "np.nan" if is_of_failures else "d.mean()"
        return f"{text}{_SIGN_TEST}return {mean}, np.nan, np.nan, p\n"
    step = levels[1] - levels[0] if levels and not check.shares else 1
    return text + _SIGN_TEST + _BONETT_PRICE.format(step="" if step == 1 else f"{step!r} * ")


def _of_a_mean(method: str | None, scope: str, settings: Settings, levels: Levels) -> str:
    if not method:
        return _NO_TEST
    if levels and method != methods.T_INTERVAL:
        count = "len(d)" if method == methods.BINOMIAL else 'd.groupby("problem").ngroups'
        return _BINOMIAL.format(low=levels[0], high=levels[1], count=count)
    if methods.unit_is_instance(scope, settings.validation_seeds):
        return _INSTANCE_MEANS + _T_TEST
    return _STRATIFIED_T_TEST if len(settings.verdict_instances) > 1 else _T_TEST
