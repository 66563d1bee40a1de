"""`--check`: what was understood of a study, a few of its runs, and how long it may take."""

import statistics
import time
from dataclasses import replace

import joblib
import numpy as np

from tuning.commands import preflight
from tuning.commands.session import Options, start_runner
from tuning.core.errors import TargetError
from tuning.core.history import BASELINE, PILOT
from tuning.core.seeds import run_seeds
from tuning.core.space.parameters import Choice, Parameter
from tuning.core.study import Settings, Study
from tuning.core.target import Outcome, Run
from tuning.core.text import assignments, duration
from tuning.execution.attempts import Attempt, Failure
from tuning.execution.runner import Runner
from tuning.outputs.tables import Table
from tuning.outputs.terminal import say, show

RUNS = 3


def dry_run(definition: Study, options: Options) -> None:
    preflight.require_runnable(definition)
    definition = preflight.settled(definition, None)
    jobs = joblib.effective_n_jobs(options.jobs or definition.jobs)
    _describe(definition)

    from tuning.check.validation import expected_runs

    outcomes, seconds, settings = [], [], definition.settings
    rejects = settings.on_failure == "reject"
    definition.target.warm_up()
    with start_runner(definition, replace(options, jobs=1)) as runner:
        for run in _some_runs(definition):
            _calibrate(definition, runner, run)
            say(f"Run: {definition.target.shown_run(run)}")
            start = time.perf_counter()
            (attempt,) = (runner.attempt if rejects else runner.make)([run])
            seconds.append(time.perf_counter() - start)
            outcomes += [attempt] if isinstance(attempt, Outcome) else []
            say(f"     {_shown(attempt, settings)}; took {seconds[-1]:.3g} s")
        jobs = runner.queue.workers if options.scheduler else jobs
    if not outcomes:
        raise TargetError("every run failed")
    if len(outcomes) == RUNS and len({each.cost for each in outcomes}) == 1:
        say("All these runs had the same cost. Check that the right number is read.", "yellow")
    runs = _tuning_runs(settings, outcomes) + expected_runs(settings)
    total = runs * float(np.mean(seconds[1:] or seconds)) / jobs  # the first may include start-up
    say()
    say(f"Expected time: about {duration(total)} for {runs:,} runs, {jobs} at a time.", "bold")
    say("That goes by these few runs alone. Nothing was stored.")


def _shown(attempt: Attempt, settings: Settings) -> str:
    if isinstance(attempt, Failure):
        return f"failed ({attempt.cause}): {attempt.brief}"
    measured = "".join(f", {k} {x}" for k, x in attempt.measures.items() if x is not None)
    return f"cost {settings.sign * attempt.cost:g}{measured}"


def _describe(study: Study) -> None:
    settings, noun = study.settings, study.target.instance_noun
    say(f"Study {settings.name!r} of {settings.algorithm}", "bold")
    rows = [[x.name, _domain(x), x.when.text if x.when else ""] for x in settings.space.parameters]
    show(Table(["parameter", "values", "active if"], rows, text_columns=3))
    end, seeds = "highest" if settings.maximize else "lowest", settings.validation_seeds
    facts = {
        "Forbidden": "; ".join(rule.text for rule in settings.space.forbidden),
        f"Tuning {noun}s": _listed(settings.instances),
        f"Test {noun}s": _listed(settings.test_instances),
        "Baseline": assignments(settings.baseline or {}) or "none, so there will be no verdict",
        "Initial configurations": len(settings.initial),
        "Budget": f"{settings.budget:,} {'in printed time' if settings.budget_is_time else 'runs'}",
        "Bound": settings.bound and f"{settings.bound:g}{', with capping' * settings.capping}",
        "Aim": f"{end} {study.target.cost_name} ({settings.aggregate})",
        "Validation": seeds and f"{seeds} seed{'s' * (seeds > 1)} per {noun}",
    }
    for line in [
        *(f"{k}: {x}" for k, x in facts.items() if x),
        *study.remarks,
        *settings.notes,
        "",
    ]:
        say(line)


def _domain(parameter: Parameter) -> str:
    if isinstance(parameter, Choice):
        return ", ".join(map(str, parameter.values))
    stated = parameter.describe()
    ends = (x if isinstance(x, str) else f"{x:.15g}" for x in (stated["low"], stated["high"]))
    kinds = ["whole" if parameter.integer else "real", *["log"] * parameter.log]
    return f"{' to '.join(ends)}, {', '.join(kinds)}" + (
        f", step {parameter.step:g}" if parameter.step else ""
    )


def _listed(names: tuple[str, ...]) -> str:
    return f"{len(names):,} ({', '.join(names[:3])}{', ...' * (len(names) > 3)})" if names else ""


def _some_runs(study: Study) -> list[Run]:
    """The baseline, a first initial configuration, and random ones, each on another instance."""
    settings, rng = study.settings, np.random.default_rng(study.settings.seed)
    chosen = ({BASELINE: settings.baseline} if settings.baseline else {}) | dict(
        enumerate(settings.initial[:1])
    )
    for point in rng.random((5_000, len(settings.space.parameters))):
        if (
            len(chosen) < RUNS
            and (x := settings.space.decode(point.tolist()))
            and study.target.is_valid(x)
        ):
            chosen[max(chosen, default=BASELINE) + 1] = x
    order, seeds = settings.instance_order, run_seeds(settings.seed, "evaluate", 0, RUNS)
    return [
        Run(trial, configuration, order[k % len(order)], seeds[k], "search")
        for k, (trial, configuration) in enumerate(chosen.items())
    ]


def _calibrate(study: Study, runner: Runner, run: Run) -> None:
    """One pilot run stands in for the study's several."""
    if run.instance in study.target.pilots():
        (pilot,) = runner.make([Run(PILOT, {}, run.instance, run.seed, "pilot")])
        measured = {name: np.array([value], float) for name, value in pilot.measures.items()}
        study.target.calibrate(run.instance, measured)


def _tuning_runs(settings: Settings, outcomes: list[Outcome]) -> int:
    if not settings.budget_is_time:
        return settings.budget
    return round(
        settings.budget / statistics.fmean([float(each.measures["time"] or 0) for each in outcomes])
    )
