"""A reading holds what the default sampler has learnt from a study, and chooses by it.

Our own search states its space and its rules, and its trials carry their runs (`StatedStudy`). For
any other study, `plain_study` infers the same from the trials. From there on all are treated alike.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution

from tuning.core.history import Memory
from tuning.core.runs import Floats
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration
from tuning.tuner.model.evidence import Evidence
from tuning.tuner.model.features import Prior
from tuning.tuner.model.surrogate import Surrogate
from tuning.tuner.policy import Policy
from tuning.tuner.samplers.thompson import candidates
from tuning.tuner.search.proposals import Proposals, Ranking

Distributions = Mapping[str, BaseDistribution]


class Translation:
    """Between a trial's values and the space's. In our own search they are the same."""

    def configuration(
        self, params: Mapping[str, Any], distributions: Distributions
    ) -> Configuration:
        """Those of a trial's values that the space can hold."""
        return dict(params)

    def number(
        self, name: str, distribution: BaseDistribution, configuration: Configuration
    ) -> float | None:
        """A configuration's value as the distribution stores it, or None if it has none."""
        return distribution.to_internal_repr(configuration[name]) if name in configuration else None

    def expects(self, name: str, distribution: BaseDistribution) -> bool:
        """Whether the space still holds if a parameter is asked for with this distribution."""
        return True


@dataclass(frozen=True)
class Statement:
    """What the sampler must know of a study besides its results."""

    space: Space
    policy: Policy
    is_valid_and_new: Callable[[Configuration], bool]
    runs: int  # so far, also those that are under way
    memory: Memory  # where the last fits ended
    translation: Translation = field(default_factory=Translation)
    settled: Configuration = field(default_factory=dict)  # values that every new trial will have
    trade_offs: Sequence[str] = ()  # the measures to keep low as well as the cost
    batch: range = range(1)  # the numbers of the trials that are asked for together
    rng: np.random.Generator | None = None  # of the batch; without it each trial has its own
    is_initial_design: bool = False
    proposals: Proposals | None = None  # if there are rules or a baseline to allow for
    start: Configuration | None = None  # as for `CostModel`
    prior: Prior | None = None  # likewise


class Reading:
    """A study as the sampler has read it.

    Attributes:
        surrogate: The model of the study's results. It is None until some trial has had a cost.
        modelled: How many configurations have been chosen by that model.
    """

    def __init__(self, statement: Statement, evidence: Evidence) -> None:
        self.statement, self.surrogate, self.modelled = statement, None, 0
        if evidence.has_survivors:
            self.surrogate = Surrogate(
                statement.space,
                evidence,
                statement.policy,
                statement.memory,
                start=statement.start,
                prior=statement.prior,
                trade_offs=statement.trade_offs,
            )
        self._rankings: Iterator[Ranking] = iter(())
        self._ranked_for: tuple[Configuration, np.random.Generator] | None = None

    def choose(self, given: Configuration, rng: np.random.Generator) -> Configuration:
        """A new configuration with the given values. It is empty if none is preferred."""
        statement = self.statement
        given, rng = statement.settled | given, statement.rng or rng
        if self._ranked_for != (given, rng):
            self._ranked_for, self._rankings = (given, rng), self._rankings_with(given, rng)
        offered = (values | given for values in next(self._rankings, ()) if values)
        chosen = next(filter(statement.is_valid_and_new, offered), {})
        self.modelled += bool(chosen and self._guide)
        return chosen

    @property
    def _guide(self) -> Surrogate | None:
        """The model, if it is to choose."""
        is_ready = self.surrogate and self.surrogate.has_signal
        return self.surrogate if is_ready and not self.statement.is_initial_design else None

    def _rankings_with(self, given: Configuration, rng: np.random.Generator) -> Iterator[Ranking]:
        """For each trial of the batch, configurations in the order of preference."""
        statement, proposals = self.statement, self.statement.proposals
        if not (surrogate := self._guide):
            return map(proposals.for_initial_design, statement.batch) if proposals else iter(())
        found = candidates(
            surrogate,
            rng,
            len(statement.batch),
            statement.runs,
            statement.policy,
            given=np.clip(statement.space.encode(given), 0, 1),
            tight=proposals if proposals and proposals.is_tight else None,
        )

        def at(point: Floats) -> Configuration | None:
            return proposals.at(point) if proposals else statement.space.values_at(point.tolist())

        return (map(at, points) for points in found)


class StatedStudy(optuna.Study):
    """A study that states what would otherwise be inferred from its trials."""

    @property
    def reading(self) -> Reading:
        raise NotImplementedError
