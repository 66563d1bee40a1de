"""What an optimiser's mean cost can hide: an ignored seed, unequal effort, and clipping."""

from collections.abc import Iterator, Mapping
from statistics import fmean

from tuning.core.records import Scores
from tuning.core.runs import Runs
from tuning.core.settings import Settings
from tuning.core.text import small_number

MAX_GAP = 0.05  # between two sides' evaluations, as a share of the smaller number
MANY = 0.25  # of the runs on a problem; a heuristic
MAX_NAMED = 3  # problems in one remark


def on_unlike_entries(settings: Settings) -> Iterator[str]:
    live = settings.live_entries.values()
    if len({each.max_evals for each in live}) > 1:
        listed = ", ".join(f"{each.name} {each.max_evals:,}" for each in live)
        yield (
            f"The entries have unequal numbers of evaluations: {listed}. "
            "For a fair comparison, state max_evals."
        )
    if len({each.reading for each in settings.entries} - {None}) > 1:
        listed = ", ".join(f"{x.name} {x.reading}" for x in settings.entries if x.reading)
        yield f"The entries run under different readings of the paper: {listed}."


def on_an_ignored_seed(name: str, runs: Runs) -> Iterator[str]:
    """Its costs may agree at the floor, but then its curves still differ."""
    courses = [
        {str([x["x"], x["curve"], x.get("hits")]) for x in part.details}
        for _, part in runs.by_instance()
        if len(part) > 1 and all(each and "curve" in each for each in part.details)
    ]
    if courses and all(len(each) == 1 for each in courses):
        yield (
            f"All runs of {name} on a problem were the same, so it seems to ignore its seed. "
            "Unless it uses no random numbers, its verdicts rest on the luck of a single run."
        )


def on_evaluations(sides: Mapping[str, Scores]) -> Iterator[str]:
    made = {name: x.evaluations for name, x in sides.items() if x.evaluations}
    if made and max(made.values()) > (1 + MAX_GAP) * min(made.values()):
        listed = ", ".join(f"{name} {count:,.0f}" for name, count in made.items())
        yield (
            f"The evaluations that a run made differ by over {MAX_GAP:.0%}: {listed}, on average. "
            "So a difference in cost may come from effort."
        )


def _mean_shares(sides: Mapping[str, Scores], key: str) -> dict[str, float]:
    """For each problem, a share of the runs of all sides."""
    problems = dict.fromkeys(name for side in sides.values() for name in side.instances)
    return {x: fmean(side.instances[x].get(key, 0.0) for side in sides.values()) for x in problems}


def clipped_at_the_ceiling(sides: Mapping[str, Scores], settings: Settings) -> dict[str, float]:
    """The problems on which many runs were feasible, but too poor for log-error to tell apart."""
    at_ceiling, feasible = _mean_shares(sides, "at_ceiling"), _mean_shares(sides, "feasible_rate")
    shares = {name: share - (1 - feasible[name]) for name, share in at_ceiling.items()}
    return {k: x for k, x in shares.items() if x >= MANY and settings.objective == "log-error"}


def on_the_ceiling(sides: Mapping[str, Scores], settings: Settings) -> Iterator[str]:
    if clipped := clipped_at_the_ceiling(sides, settings):
        yield (
            f"Many runs are clipped at the ceiling of log-error, a relative error of 100: "
            f"{_listed(clipped)}. The mean cost and its tests cannot tell those runs apart, "
            "so read the results in f."
        )
    at_ceiling, successes = _mean_shares(sides, "at_ceiling"), _mean_shares(sides, "success_rate")
    if lenient := [name for name, share in at_ceiling.items() if share + successes[name] > 1.001]:
        yield (
            f"On {', '.join(lenient[:MAX_NAMED])}, runs count as successes although they are at "
            "the ceiling of log-error. Give the problem a smaller tolerance."
        )


def on_the_floor(sides: Mapping[str, Scores], settings: Settings) -> Iterator[str]:
    clipped = {name: x for name, x in _mean_shares(sides, "at_floor").items() if x >= MANY}
    if clipped and settings.objective == "log-error":
        yield (
            "Many runs are clipped at the floor of log-error, a relative error of "
            f"{small_number(settings.precision)}: {_listed(clipped)}. They all cost the same."
        )


def _listed(shares: Mapping[str, float]) -> str:
    parts = [f"{share:.0%} on {name}" for name, share in shares.items()]
    more = f", and {len(parts) - MAX_NAMED} more problems" if len(parts) > MAX_NAMED else ""
    return ", ".join(parts[:MAX_NAMED]) + more
