"""This is the default sampler of the search, and it serves any other Optuna study too."""

import threading
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers._base import _process_constraints_after_trial
from optuna.trial import FrozenTrial, TrialState
from threadpoolctl import ThreadpoolController

from bfoa import inputs
from tuning.core.space.parameters import Configuration
from tuning.tuner.policy import Policy
from tuning.tuner.samplers.plain_study import PlainStudy, finished_trials
from tuning.tuner.samplers.reading import Distributions, Reading, StatedStudy, Translation

MAX_OBJECTIVES = 3
_ONE_AT_A_TIME = threading.Lock()  # since the limit on threads holds for the whole process
_libraries = cache(ThreadpoolController)


@dataclass
class _Draft:
    """The configuration that was chosen for a trial, which asks for its values one by one."""

    translation: Translation
    configuration: Configuration
    handed_out: set[str] = field(default_factory=set)

    def still_holds(self, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> bool:
        """It does not if a range has changed, or the trial has taken a value from elsewhere."""
        others = {k: x for k, x in trial.params.items() if k not in self.handed_out}
        taken = self.translation.configuration(others, trial.distributions)
        agrees = not self.configuration or taken.items() <= self.configuration.items()
        return agrees and self.translation.expects(name, distribution)


class ModelSampler(optuna.samplers.BaseSampler):
    """This sampler draws from a Gaussian process that allows for noise, in any Optuna study.

    It learns from the trials of the study that it is given, and needs no PyTorch.

    1. The space is read from the trials, with the conditions under which each parameter is used.
    2. A model is fitted to their values, and one to each of their constraints. A failed trial
       counts as the worst, and a pruned one by its last intermediate value.
    3. Each new trial draws a sample from the model, and goes where that sample is best.

    With two or three objectives, each new trial draws limits on all but the first, and minimises
    that one within them. So the trials spread along the front.

    Args:
        seed: With the trial's number, it fixes all that is random. So processes that share a
            database may have the same seed.
        n_startup_trials: Trials are random until so many have finished.
        constraints_func: It gives the constraints of a trial that has finished, as for Optuna's own
            samplers. A trial is feasible if none of them is above 0.
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        n_startup_trials: int = Policy.startup_trials,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        startup_trials = inputs.whole_number("n_startup_trials", n_startup_trials, 0, 2**31)
        self._seed = None if seed is None else np.random.SeedSequence(seed).entropy
        self._policy = replace(Policy(), startup_trials=startup_trials)
        self._constraints_func = constraints_func
        self._plain: PlainStudy | None = None
        self._drafts: dict[object, _Draft] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plain": None, "_drafts": {}}

    def reseed_rng(self) -> None:
        self._seed = None

    def before_trial(self, study: optuna.Study, trial: FrozenTrial) -> None:
        _require_few_objectives(study)

    def after_trial(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        self._drafts.pop(_key(study, trial), None)
        if self._constraints_func:
            _process_constraints_after_trial(self._constraints_func, study, trial, state)

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """It is empty, because a range is known only once it is asked for."""
        return {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {k: self.sample_independent(study, trial, k, x) for k, x in search_space.items()}

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """The values of one trial come from one draft, so they are chosen together after all."""
        draft = self._drafts.get(_key(study, trial))
        if not draft or not draft.still_holds(trial, param_name, param_distribution):
            asked = trial.distributions | {param_name: param_distribution}
            with _ONE_AT_A_TIME, _libraries().limit(limits=1, user_api="blas"):
                draft = self._drafts[_key(study, trial)] = self._new_draft(study, trial, asked)
        number = draft.translation.number(param_name, param_distribution, draft.configuration)
        if number is None:
            rng = self._rng(trial, zlib.crc32(ascii(param_name).encode()))
            random = optuna.samplers.RandomSampler(int(rng.integers(2**32)))
            return random.sample_independent(study, trial, param_name, param_distribution)
        draft.handed_out.add(param_name)
        return param_distribution.to_external_repr(number)

    def _new_draft(self, study: optuna.Study, trial: FrozenTrial, asked: Distributions) -> _Draft:
        if not (reading := self._read(study, asked)):
            return _Draft(Translation(), {})
        enqueued = trial.system_attrs.get("fixed_params", {})
        decided = fixed_values(study.sampler) | enqueued | trial.params
        translation = reading.statement.translation
        given = translation.configuration(decided, trial.distributions)
        return _Draft(translation, reading.choose(given, self._rng(trial)))

    def _read(self, study: optuna.Study, asked: Distributions) -> Reading | None:
        """None while there is too little to learn from."""
        _require_few_objectives(study)
        if isinstance(study, StatedStudy):
            return study.reading
        trials, last = finished_trials(study), self._plain
        if last and not last.is_start_of(study, trials):
            last = None
        if not last or last.is_outdated(trials, asked):
            self._plain = last = PlainStudy(study, trials, asked, last, self._policy)
        return last.reading

    def _rng(self, trial: FrozenTrial, *keys: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self._seed, spawn_key=(trial.number, *keys))
        return np.random.default_rng(sequence)


def fixed_values(sampler: object) -> dict[str, Any]:
    """Those of a `PartialFixedSampler`, which does not show them to the sampler inside it."""
    if not isinstance(sampler, optuna.samplers.PartialFixedSampler):
        return {}
    return fixed_values(sampler._base_sampler) | sampler._fixed_params


def _key(study: optuna.Study, trial: FrozenTrial) -> object:
    return study.study_name, trial.number, trial.datetime_start


def _require_few_objectives(study: optuna.Study) -> None:
    if (count := len(study.directions)) > MAX_OBJECTIVES:
        raise ValueError(
            f"ModelSampler takes up to {MAX_OBJECTIVES} objectives, and this study has {count}. "
            "Limit the others with trial.set_constraint()"
        )
