"""This infers the space of an objective that defines it as it runs, from its trials.

Parameters are renamed p0, p1 …, and a choice is known by its position, so that any names and
values will do. A range need not be the same in all trials:

- If it keeps changing, or has come back after one trial, it is taken to *depend* on other values.
  The space then holds a value's position in its own trial's range, so every point can be tried.
- Otherwise the user has changed it, and the space has the present range. If that is a single value,
  the parameter is *pinned* there, and keeps its earlier range in the space.
"""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from tuning.core.space import MAX_PARAMETERS, expressions
from tuning.core.space.expressions import Expression
from tuning.core.space.parameters import Choice, Configuration, Parameter, Range
from tuning.tuner.policy import Policy
from tuning.tuner.samplers.reading import Distributions, Translation

parse = functools.lru_cache(maxsize=1024)(expressions.parse)


class InferredSpace(Translation):
    """From trials that had all their parameters, and what the present one has `asked` for.

    Attributes:
        parameters: By the user's names, parents first.
        pinned: The values of the pinned ones.
    """

    def __init__(self, trials: Sequence[FrozenTrial], asked: Distributions, policy: Policy) -> None:
        self._policy = policy
        self.parameters: dict[str, Parameter] = {}
        self.pinned: Configuration = {}
        self._present: dict[str, BaseDistribution] = {}  # of those that depend on no other
        uses = Counter(name for trial in trials for name in trial.distributions)
        for name, _ in uses.most_common(MAX_PARAMETERS):
            seen = [x.distributions[name] for x in trials if name in x.distributions]
            with suppress(ValueError):  # too many choices or too vast a range, which stay random
                self._add(name, [*seen, asked[name]] if name in asked else seen)
        configurations = [self.configuration(x.params, x.distributions) for x in trials]
        earlier: list[Parameter] = []
        for name, each in self.parameters.items():
            if uses[name] < len(trials):
                when = _condition(each.name, earlier, configurations)
                self.parameters[name] = replace(each, when=when)
            earlier.append(each)

    def _add(self, name: str, seen: list[BaseDistribution]) -> None:
        label, present = f"p{len(self.parameters)}", seen[-1]
        stretches = [len(list(same)) for _, same in groupby(seen)]
        brief, has_come_back = stretches[1:-1].count(1), len(set(seen)) < len(stretches)
        if brief > 1 or (brief and has_come_back):
            self.parameters[name] = Range(label, 0.0, 1.0)
            return
        last_open = next((each for each in reversed(seen) if not each.single()), present)
        self.parameters[name], self._present[name] = _parameter(label, last_open), present
        if last_open != present and isinstance(present, FloatDistribution | IntDistribution):
            self.pinned[label] = present.low

    def expects(self, name: str, distribution: BaseDistribution) -> bool:
        return self._present.get(name, distribution) == distribution

    def configuration(
        self, params: Mapping[str, Any], distributions: Distributions
    ) -> Configuration:
        values: Configuration = {}
        for name in self.parameters.keys() & params.keys():
            each = self.parameters[name]
            with suppress(ValueError):
                if name in self._present:
                    number = self._present[name].to_internal_repr(params[name])
                    values[each.name] = int(number) if isinstance(each, Choice) else number
                elif name in distributions:
                    values[each.name] = _parameter("", distributions[name]).to_unit(
                        params[name], {}
                    )
        return values

    def if_near(self, trial: FrozenTrial) -> Configuration:
        """Its configuration, which is empty if it lies too far outside the present ranges."""
        values = self.configuration(trial.params, trial.distributions)
        # A value that was fixed outside its own range is no sign of an earlier range.
        changed = (k for k, x in trial.distributions.items() if not self.expects(k, x))
        moved = (self.parameters[name] for name in changed)
        units = (x.to_unit(values[x.name], {}) for x in moved if x.name in values)
        return {} if any(abs(x - 0.5) > 0.5 + self._policy.max_outside for x in units) else values

    def number(
        self, name: str, distribution: BaseDistribution, configuration: Configuration
    ) -> float | None:
        if name not in self.parameters or self.parameters[name].name not in configuration:
            return None
        number = float(configuration[self.parameters[name].name])
        if name in self._present:
            return number
        with suppress(ValueError):
            return float(_parameter("", distribution).from_unit(number, {}) or 0)
        return None


def _parameter(name: str, distribution: BaseDistribution) -> Parameter:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(name, tuple(range(len(distribution.choices))))
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise ValueError(f"{distribution} is of an unknown kind")
    is_integer = isinstance(distribution, IntDistribution)
    step = None if is_integer and distribution.step == 1 else distribution.step
    return Range(name, distribution.low, distribution.high, is_integer, distribution.log, step=step)


def _condition(
    name: str, parents: list[Parameter], configurations: list[Configuration]
) -> Expression | None:
    """A few tests of the parents that all pass in just the trials that have the parameter.

    It is a greedy set cover of the other trials. None if there are no such tests.
    """
    is_used = np.array([name in each for each in configurations])
    tests = [test for parent in parents for test in _tests(parent, configurations, is_used)]
    chosen, unexplained = [], ~is_used
    while unexplained.any():
        best = max(tests, key=lambda test: (test[1] & unexplained).sum(), default=None)
        if best is None or not (best[1] & unexplained).any():
            return None
        chosen.append(best[0])
        unexplained = unexplained & ~best[1]
    return parse(" & ".join(chosen)) if 0 < len(chosen) <= 3 else None


def _tests(
    parent: Parameter, configurations: list[Configuration], is_used: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Those that pass wherever the parameter is used, each with the trials in which it fails."""
    values = np.array([each.get(parent.name, np.nan) for each in configurations], float)
    used = values[is_used]
    if not len(used) or np.isnan(used).any():
        return
    if isinstance(parent, Choice):
        listed = ", ".join(f"{x:.0f}" for x in np.unique(used))
        yield f"{parent.name} %in% c({listed})", ~np.isin(values, used)
        return
    # A threshold lies halfway to the nearest trial beyond it.
    if len(below := values[values < used.min()]):
        yield f"{parent.name} > {float(below.max() + used.min()) / 2}", ~(values >= used.min())
    if len(above := values[values > used.max()]):
        yield f"{parent.name} < {float(above.min() + used.max()) / 2}", ~(values <= used.max())
