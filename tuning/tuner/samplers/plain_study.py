"""This reads a study of Optuna's own, taking each trial as one run on a single instance."""

import math
from collections.abc import Sequence

import numpy as np
import optuna
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from tuning.core.history import Memory
from tuning.core.runs import Floats, Runs
from tuning.core.space import Space, identity
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.policy import Policy
from tuning.tuner.samplers.inferred_space import InferredSpace, parse
from tuning.tuner.samplers.reading import Distributions, Reading, Statement
from tuning.tuner.samplers.trial_values import constraints_of, costs_of


def finished_trials(study: optuna.Study) -> list[FrozenTrial]:
    return _trials(study, TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL)


def _trials(study: optuna.Study, *states: TrialState) -> list[FrozenTrial]:
    """Under Hyperband, `get_trials` would give only those of one bracket."""
    return study._get_trials(deepcopy=False, states=states)


class PlainStudy:
    """What has been learnt from some finished trials. Its fits go on from the `last` one's.

    Attributes:
        reading: It is None while there are too few trials to learn from.
    """

    def __init__(
        self,
        study: optuna.Study,
        trials: list[FrozenTrial],
        asked: Distributions,
        last: "PlainStudy | None",
        policy: Policy,
    ) -> None:
        self._study, self._finished, self._policy = study, trials, policy
        # Any other trial may have ended before it had all its parameters.
        whole = [x for x in trials if x.state == TrialState.COMPLETE or x.intermediate_values]
        self._inferred = inferred = InferredSpace(whole, asked, policy)
        self.reading: Reading | None = None

        known = [(x, values) for x in trials if (values := inferred.if_near(x))]
        trials, configurations = [x for x, _ in known], [values for _, values in known]
        signs = (-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions)
        costs, *others = (costs_of(trials, sign, k) for k, sign in enumerate(signs))
        parameters = list(inferred.parameters.values())
        if len(trials) < policy.startup_trials or all(each.is_fixed for each in parameters):
            return
        runs = Runs.planned([(k, 0, k + 1) for k in range(len(trials))])
        runs.cost = np.where(np.isinf([costs, *others]).any(axis=0), math.inf, costs)
        runs.measures = {f"c{k}": values for k, values in enumerate(constraints_of(trials))}
        space = Space(parameters, constraints=[parse(f"{name} <= 0") for name in runs.measures])
        objectives = {f"objective{k}": values for k, values in enumerate(others, 1)}
        runs.measures |= objectives
        self._shape = [each.name for each in space.tuned], list(inferred.parameters)
        self._not_to_repeat = _not_to_repeat(configurations, costs)
        memory: Memory = {}
        if last and last.reading and last.reading.surrogate and last._shape == self._shape:
            memory = last.reading.surrogate.memory
        statement = Statement(
            space,
            policy,
            self._is_new,
            len(trials),
            memory,
            inferred,
            inferred.pinned,
            [*objectives],
        )
        self.reading = Reading(statement, Evidence(dict(enumerate(configurations)), runs))

    def is_start_of(self, study: optuna.Study, trials: list[FrozenTrial]) -> bool:
        """A sampler may be moved to another study."""
        is_held = not self._finished or any(x == self._finished[-1] for x in reversed(trials))
        return study.study_name == self._study.study_name and is_held

    def is_outdated(self, trials: list[FrozenTrial], asked: Distributions) -> bool:
        size = len(self._finished)
        has_grown = len(trials) - size >= max(1, self._policy.refit_share * size)
        return has_grown or not all(self._inferred.expects(*each) for each in asked.items())

    def _is_new(self, configuration: Configuration) -> bool:
        return identity(configuration) not in self._not_to_repeat and all(
            self._inferred.configuration(x.params, x.distributions) != configuration
            for x in _trials(self._study, TrialState.RUNNING)
        )


def _not_to_repeat(configurations: Sequence[Configuration], costs: Floats) -> set[object]:
    """Those that have failed, or all once repeats have shown that the objective has no noise."""
    by_configuration: dict[object, list[float]] = {}
    for configuration, cost in zip(configurations, costs.tolist(), strict=True):
        by_configuration.setdefault(identity(configuration), []).append(cost)
    repeated = [own for own in by_configuration.values() if len(own) > 1]
    if repeated and all(len(set(own)) == 1 for own in repeated):
        return set(by_configuration)
    return {key for key, own in by_configuration.items() if min(own) == math.inf}
