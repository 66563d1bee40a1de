"""This turns a study's history into plain evidence, and fits the models to it."""

from dataclasses import replace

import numpy as np

from tuning.core.history import BASELINE, EVIDENCE, REUSED, Fits, History, Memory
from tuning.core.runs import Runs
from tuning.core.settings import Settings
from tuning.core.space import identity
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.cost_model import CostModel
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.limits import Feasibility
from tuning.tuner.policy import Policy


def evidence_of(settings: Settings, history: History) -> Evidence:
    """All the runs of reuse, search and race. Those of the present race are marked."""
    steps = history.steps_in(*EVIDENCE)
    sizes = [len(step.runs) for step in steps]
    is_reused = [step.phase == REUSED for step in steps]
    is_raced = [(step.phase, step.budget) == ("race", settings.budget) for step in steps]
    return replace(
        evidence_in(settings, history.configurations, Runs.joined(step.runs for step in steps)),
        is_reused=np.repeat(np.array(is_reused, bool), sizes),
        is_raced=np.repeat(np.array(is_raced, bool), sizes),
    )


def evidence_in(
    settings: Settings, configurations: dict[int, Configuration], runs: Runs
) -> Evidence:
    return Evidence(
        configurations,
        runs,
        instances=len(settings.instances),
        is_scale_free=settings.is_scale_free,
        is_deterministic=settings.deterministic,
        full_bound=settings.bound,
    )


def memory_of(history: History) -> Memory:
    """The latest of all that the steps have remembered."""
    memory: Memory = {}
    limits: dict[str, Fits] = {}
    for step in history.steps:
        memory |= step.memory
        for text, fits in step.memory.get("limits", {}).items():
            limits[text] = limits.get(text, {}) | fits
    return memory | {"limits": limits}


def cost_model(settings: Settings, history: History, policy: Policy) -> CostModel:
    """That of the search, which leaves out the present race."""
    evidence, fits = evidence_of(settings, history), memory_of(history)
    return CostModel(settings.space, evidence, policy, start=settings.start, fits=fits)


def feasibility(settings: Settings, history: History, policy: Policy) -> Feasibility:
    baseline = identity(settings.baseline or {})
    twins = [x for x in history.trials if identity(history.configurations[x]) == baseline]
    return Feasibility(
        settings.space,
        evidence_of(settings, history),
        policy,
        memory_of(history).get("limits", {}),
        rounds=[step.runs for step in history.steps_in("race", budget=settings.budget)],
        aliases={BASELINE: twins},
        confirmed=confirmed_trials(settings, history),
    )


def confirmed_trials(settings: Settings, history: History) -> list[int]:
    """The outstanding ones that were run again at the end of this budget's search."""
    steps = history.steps_in("search", budget=settings.budget)
    return [trial for step in steps for trial in step.memory.get("confirmed", ())]
