"""`--check`: what was understood of a study, a few of its runs, and how long it may take."""

import time
from collections.abc import Iterator
from dataclasses import replace

import joblib
import numpy as np

from tuning.commands import preflight
from tuning.commands.options import Options
from tuning.commands.session import start_runner
from tuning.core.budget import budget_of
from tuning.core.errors import TargetError
from tuning.core.history import BASELINE, PILOT
from tuning.core.runs import Outcome, Run
from tuning.core.seeds import run_seeds
from tuning.core.settings import Settings
from tuning.core.space.parameters import Choice, Configuration, Parameter
from tuning.core.space.region import Region
from tuning.core.study import Study
from tuning.core.text import assignments, duration
from tuning.execution.attempts import Attempt, Failure
from tuning.execution.runner import Runner
from tuning.outputs.tables import Table
from tuning.outputs.terminal import say, show
from tuning.tuner.policy import Policy
from tuning.tuner.search.initial_design import first_valid

RUNS = 3


def dry_run(definition: Study, options: Options) -> None:
    definition = preflight.check(definition, options, None).study
    jobs = joblib.effective_n_jobs(options.jobs or definition.jobs)
    _describe(definition)

    from tuning.check.validation import expected_runs

    outcomes, seconds, settings = [], [], definition.settings
    rejects = settings.on_failure == "reject"
    definition.target.compiler.warm_up()
    with start_runner(definition, replace(options, jobs=1)) as runner:
        for run in _some_runs(definition):
            _calibrate(definition, runner, run)
            say(f"Run: {definition.target.shown_run(run)}")
            start = time.perf_counter()
            (attempt,) = (runner.attempt if rejects else runner.make)([run])
            seconds.append(time.perf_counter() - start)
            if isinstance(attempt, Outcome):
                outcomes.append(attempt)
            say(f"     {_shown(attempt, settings)}; took {seconds[-1]:.3g} s")
        jobs = runner.queue.workers if options.scheduler else jobs
    if not outcomes:
        raise TargetError("every run failed")
    if len(outcomes) == RUNS and len({each.cost for each in outcomes}) == 1:
        say("All these runs had the same cost. Check that the right number is read.", "yellow")
    runs = budget_of(settings).runs_like(outcomes) + expected_runs(settings)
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
    settings = study.settings
    say(f"Study {settings.name!r} of {settings.algorithm}", "bold")
    rows = []
    for parameter in settings.space.parameters:
        condition = parameter.when.text if parameter.when else ""
        rows.append([parameter.name, _domain(parameter), condition])
    show(Table(["parameter", "values", "active if"], rows, text_columns=3))
    for line in (*_facts(study), *study.remarks, *settings.notes, ""):
        say(line)


def _facts(study: Study) -> Iterator[str]:
    settings, traits = study.settings, study.target.traits
    noun = traits.instance_noun
    if settings.space.forbidden:
        yield f"Forbidden: {'; '.join(rule.text for rule in settings.space.forbidden)}"
    if settings.space.constraints:
        yield f"Constraints: {'; '.join(each.text for each in settings.space.constraints)}"
    if settings.trade_off:
        yield f"Trade-off: {traits.cost_name} against {settings.trade_off}"
    yield f"Tuning {noun}s: {_listed(settings.instances)}"
    if settings.test_instances:
        yield f"Test {noun}s: {_listed(settings.test_instances)}"
    baseline = assignments(settings.baseline or {}) or "none, so there will be no verdict"
    if outside := settings.outside_baseline:
        baseline = f"{outside.name}, {assignments(outside.parameters)}"
    yield f"Baseline: {baseline}"
    if settings.initial:
        yield f"Initial configurations: {len(settings.initial)}"
    yield f"Budget: {settings.budget:,} {budget_of(settings).unit}"
    if settings.bound:
        capping = ", with capping" if settings.capping else ""
        yield f"Bound: {settings.bound:g}{capping}"
    end = "highest" if settings.maximize else "lowest"
    yield f"Aim: {end} {traits.cost_name} ({settings.aggregate})"
    if seeds := settings.validation_seeds:
        yield f"Validation: {seeds} {'seed' if seeds == 1 else 'seeds'} per {noun}"


def _domain(parameter: Parameter) -> str:
    if isinstance(parameter, Choice):
        return ", ".join(map(str, parameter.values))
    stated = parameter.describe()
    low, high = (x if isinstance(x, str) else f"{x:.15g}" for x in (stated["low"], stated["high"]))
    parts = [f"{low} to {high}", "whole" if parameter.integer else "real"]
    if parameter.log:
        parts.append("log")
    if parameter.step:
        parts.append(f"step {parameter.step:g}")
    return ", ".join(parts)


def _listed(names: tuple[str, ...]) -> str:
    shown = names if len(names) <= 3 else (*names[:3], "...")
    return f"{len(names):,} ({', '.join(shown)})"


def _some_runs(study: Study) -> list[Run]:
    """The baseline, a first initial configuration, and random ones, each on another instance."""
    settings, rng = study.settings, np.random.default_rng(study.settings.seed)
    chosen = {}
    if settings.has_baseline:
        chosen[BASELINE] = settings.baseline or {}
    if settings.initial:
        chosen[0] = settings.initial[0]
    region = Region(settings.space, study.target.traits.is_valid)
    drawn: Iterator[Configuration | None]
    if region.is_tight and (first := first_valid(settings, region, Policy())):
        drawn = region.walk(first, rng, len(settings.space.tuned))
    else:
        drawn = map(settings.space.decode, rng.random((5_000, len(settings.space.names))).tolist())
    for configuration in drawn:
        if len(chosen) == RUNS:
            break
        if configuration and study.target.traits.is_valid(configuration):
            chosen[max(chosen, default=BASELINE) + 1] = configuration
    order, seeds = settings.instance_order, run_seeds(settings.seed, "evaluate", 0, RUNS)
    return [
        Run(trial, configuration, order[k % len(order)], seeds[k], "search")
        for k, (trial, configuration) in enumerate(chosen.items())
    ]


def _calibrate(study: Study, runner: Runner, run: Run) -> None:
    """One pilot run stands in for the study's several."""
    if run.instance in study.target.pilots.needed():
        (pilot,) = runner.make([Run(PILOT, {}, run.instance, run.seed, "pilot")])
        measured = {name: np.array([value], float) for name, value in pilot.measures.items()}
        study.target.pilots.calibrate(run.instance, measured)
