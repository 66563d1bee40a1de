"""The default sampler of the search, which serves any other Optuna study too."""

import threading
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial
from threadpoolctl import ThreadpoolController

from tuning.core.history import Memory
from tuning.core.settings import Settings
from tuning.core.space.parameters import Configuration
from tuning.tuner.from_history import evidence_in
from tuning.tuner.model.features import Prior
from tuning.tuner.model.surrogate import Surrogate
from tuning.tuner.policy import Policy
from tuning.tuner.samplers.distributions import distributions, runs_in_attributes
from tuning.tuner.samplers.plain_study import PlainStudy, finished_trials
from tuning.tuner.samplers.thompson import candidates
from tuning.tuner.search.proposals import Proposals, Ranking

_ONE_AT_A_TIME = threading.Lock()  # since the limit on threads holds for the whole process
_libraries = cache(ThreadpoolController)


class Batch(NamedTuple):
    """What our own search knows of its next trials, and a study of Optuna's cannot hold."""

    settings: Settings
    policy: Policy
    numbers: range
    earlier_runs: int
    progress: float  # the share of the search that is done
    is_initial_design: bool
    proposals: Proposals
    is_valid_and_new: Callable[[Configuration], bool]
    rng: np.random.Generator
    memory: Memory  # where the last fits ended
    prior: Prior | None


class ModelSampler(optuna.samplers.BaseSampler):
    """Thompson sampling from a Gaussian process that allows for noise, for any Optuna study.

    It learns from the trials of the study that it is given, and needs no PyTorch.

    1. The space is read from the trials, with the conditions under which each parameter is used.
    2. A model is fitted to their values, and one to each of their constraints. A failed trial
       counts as the worst, and a pruned one by its last intermediate value.
    3. Each new trial draws a sample from the model, and goes where that sample is best.

    The first ten trials are random. A study with several objectives is refused.

    Args:
        seed: With the trial's number, it fixes all that is random. So processes that share a
            database may have the same seed.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._seed = np.random.SeedSequence(seed).entropy
        self._policy = Policy()
        self._plain: PlainStudy | None = None
        self._batch: Batch | None = None
        self._rankings: Iterator[Ranking] = iter(())
        self._chosen: Configuration = {}
        self._random = optuna.samplers.RandomSampler(None if seed is None else seed % 2**32)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plain": None}

    def before_trial(self, study: optuna.Study, trial: FrozenTrial) -> None:
        _require_one_objective(study)

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        if batch := self._batch:
            ranking = next(self._rankings, ())
            self._chosen = next((x for x in ranking if x and batch.is_valid_and_new(x)), {})
            return distributions(batch.settings.space, self._chosen)
        with _ONE_AT_A_TIME, _libraries().limit(limits=1, user_api="blas"):
            return self._read(study).space.constant_distributions()

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if self._batch:
            return dict(self._chosen)
        return self._sample(study, trial, search_space)

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        if self._batch:
            return self._random.sample_independent(study, trial, param_name, param_distribution)
        return self._sample(study, trial, {param_name: param_distribution})[param_name]

    def _sample(
        self, study: optuna.Study, trial: FrozenTrial, asked: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """A trial draws the same sample of the model each time, so its values fit together."""
        with _ONE_AT_A_TIME, _libraries().limit(limits=1, user_api="blas"):
            plain = self._read(study)
            values = plain.best_values(study, trial, asked, self._rng(trial)) if asked else {}
        for name in asked.keys() - values.keys():
            seed = int(self._rng(trial, zlib.crc32(ascii(name).encode())).integers(2**32))
            random = optuna.samplers.RandomSampler(seed)
            values[name] = random.sample_independent(study, trial, name, asked[name])
        return values

    def _rng(self, trial: FrozenTrial, *keys: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self._seed, spawn_key=(trial.number, *keys))
        return np.random.default_rng(sequence)

    def _read(self, study: optuna.Study) -> PlainStudy:
        _require_one_objective(study)
        trials, last = finished_trials(study), self._plain
        if last and not last.is_start_of(study, trials):
            last = None
        if not last or len(trials) - last.size >= max(1, self._policy.refit_share * last.size):
            self._plain = last = PlainStudy(study, trials, last, self._policy)
        return last

    def _begin(self, study: optuna.Study, batch: Batch) -> Surrogate | None:
        """For our own search: learn from the runs that the study's trials have as attributes."""
        settings, policy, trials = batch.settings, batch.policy, study.get_trials(deepcopy=False)
        configurations = {trial.number: trial.params for trial in trials}
        evidence = evidence_in(settings, configurations, runs_in_attributes(trials))
        surrogate = None
        if evidence.has_survivors:
            surrogate = Surrogate(
                settings.space,
                evidence,
                policy,
                batch.memory,
                start=settings.start,
                prior=batch.prior,
            )
        self._batch, proposals = batch, batch.proposals
        if surrogate and surrogate.has_signal and not batch.is_initial_design:
            tight = proposals if proposals.is_tight else None
            found = candidates(
                surrogate,
                batch.rng,
                len(batch.numbers),
                batch.earlier_runs,
                policy,
                progress=batch.progress,
                tight=tight,
            )
            self._rankings = (map(proposals.at, points) for points in found)
        else:
            self._rankings = map(proposals.for_initial_design, batch.numbers)
        return surrogate


def _require_one_objective(study: optuna.Study) -> None:
    if len(study.directions) > 1:
        raise ValueError(
            f"ModelSampler takes one objective, and this study has {len(study.directions)}. "
            "Make one the objective, and limit the others with trial.set_constraint()"
        )
