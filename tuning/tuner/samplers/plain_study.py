"""A study of Optuna's own, in the tuner's terms: each trial is one run on a single instance."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from tuning.core.history import Memory
from tuning.core.runs import Floats, Runs
from tuning.core.space import Space, identity
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.surrogate import Surrogate
from tuning.tuner.policy import Policy
from tuning.tuner.samplers.inferred_space import InferredSpace, parse
from tuning.tuner.samplers.thompson import Box, candidates


def finished_trials(study: optuna.Study) -> list[FrozenTrial]:
    states = TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL
    return study.get_trials(deepcopy=False, states=states)


class PlainStudy:
    """What has been learnt from some finished trials. Its fits go on from the `last` one's."""

    def __init__(
        self,
        study: optuna.Study,
        trials: list[FrozenTrial],
        last: "PlainStudy | None",
        policy: Policy,
    ) -> None:
        self._policy = policy
        self.size, self._name = len(trials), study.study_name
        self._newest = trials[-1] if trials else None
        complete = [each for each in trials if each.state == TrialState.COMPLETE]
        self.space = InferredSpace(complete)
        self._surrogate: Surrogate | None = None
        parameters = list(self.space.parameters.values())
        known = [(x, values) for x in trials if (values := self.space.configuration(x.params))]
        if len(known) < policy.startup_trials or all(each.is_fixed for each in parameters):
            return
        trials, configurations = [x for x, _ in known], [values for _, values in known]
        costs = _costs(trials, -1 if study.direction == StudyDirection.MAXIMIZE else 1)
        if not np.isfinite(costs).any():
            return
        constraints = sorted({name for trial in complete for name in trial.constraints})
        limits = [parse(f"c{k} <= 0") for k in range(len(constraints))]
        self._space = Space(parameters, constraints=limits)
        self._shape = [each.name for each in self._space.tuned], list(self.space.parameters)
        memory: Memory = {}
        if last and last._surrogate and last._shape == self._shape:
            memory = last._surrogate.memory
        evidence = Evidence(dict(enumerate(configurations)), _runs(trials, costs, constraints))
        self._surrogate = Surrogate(self._space, evidence, policy, memory)
        self._not_to_repeat = _not_to_repeat(configurations, costs)

    def is_start_of(self, study: optuna.Study, trials: list[FrozenTrial]) -> bool:
        """A sampler may be moved to another study."""
        is_held = self._newest is None or any(x == self._newest for x in reversed(trials))
        return study.study_name == self._name and is_held

    def best_values(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        asked: Mapping[str, BaseDistribution],
        rng: np.random.Generator,
    ) -> dict[str, Any]:
        """For a trial, beside the values that it has. It leaves out those it knows nothing of."""
        if not self._surrogate or not self._surrogate.has_signal:
            return {}
        spans = {name: x for name in asked if (x := self.space.span(name, asked[name]))}
        if not spans:
            return {}
        given = self.space.configuration({**trial.system_attrs.get("fixed_params", {})})
        given |= self.space.configuration(trial.params)
        box = self._box(given, spans)
        (points,) = candidates(self._surrogate, rng, 1, self.size, self._policy, box=box)
        running = study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
        taken = self._not_to_repeat | {
            identity(self.space.configuration(x.params)) for x in running
        }
        decoded = ((x, self._space.values_at(x.tolist(), given) or {}) for x in points)
        point = next((x for x, values in decoded if identity(values) not in taken), points[0])
        active = self._space.values_at(point.tolist(), given) or {}
        return {
            name: self.space.value(name, asked[name], float(unit))
            for (name, each), unit in zip(self.space.parameters.items(), point, strict=True)
            if name in spans and each.name in active
        }

    def _box(self, given: Configuration, spans: Mapping[str, tuple[float, float]]) -> Box:
        ends = np.array([spans.get(name, (0.0, 1.0)) for name in self.space.parameters])
        fixed = np.clip(self._space.encode(given), 0, 1)
        return Box(*np.where(np.isnan(fixed), ends.T, fixed))


def _runs(trials: Sequence[FrozenTrial], costs: Floats, constraints: Sequence[str]) -> Runs:
    """One for each trial, with a seed of its own, and with its constraints as measures."""
    runs = Runs.planned([(k, 0, k + 1) for k in range(len(trials))])
    runs.cost = costs
    for k, name in enumerate(constraints):
        runs.measures[f"c{k}"] = np.array([x.constraints.get(name) for x in trials], float)
    return runs


def _costs(trials: Sequence[FrozenTrial], sign: int) -> Floats:
    """Lower is better. A trial that has failed, or that nothing is known of, costs infinity."""
    complete = [each for each in trials if each.state == TrialState.COMPLETE]
    values = sign * np.array([each.value for each in complete], float)
    finite = values[np.isfinite(values)]
    costs = np.full(len(trials), math.inf)
    for position, trial in enumerate(trials if len(finite) else ()):
        if trial.state == TrialState.COMPLETE and trial.value is not None:
            costs[position] = max(sign * trial.value, finite.min())  # in place of −∞
        elif trial.state == TrialState.PRUNED and (behind := _share_ahead(trial, complete, sign)):
            costs[position] = np.quantile(finite, behind)
    return costs


def _share_ahead(pruned: FrozenTrial, complete: Sequence[FrozenTrial], sign: int) -> float | None:
    """Of the complete trials, where it was pruned; at least half. None if it was behind all."""
    if (step := pruned.last_step) is None:
        return None
    own = sign * pruned.intermediate_values[step]
    theirs = [sign * x.intermediate_values[step] for x in complete if step in x.intermediate_values]
    if not any(own < each for each in theirs):
        return None
    return max(0.5, sum(each <= own for each in theirs) / len(theirs))


def _not_to_repeat(configurations: Sequence[Configuration], costs: Floats) -> set[object]:
    """Those that have failed, or all once repeats have shown that the objective has no noise."""
    by_configuration: dict[object, list[float]] = {}
    for configuration, cost in zip(configurations, costs.tolist(), strict=True):
        by_configuration.setdefault(identity(configuration), []).append(cost)
    repeated = [own for own in by_configuration.values() if len(own) > 1]
    if repeated and all(len(set(own)) == 1 for own in repeated):
        return set(by_configuration)
    return {key for key, own in by_configuration.items() if min(own) == math.inf}
