"""The space of an objective that defines it as it runs, as far as its trials show.

Parameters are renamed p0, p1 …, and a choice is known by its position, so that any names and
values will do. A range that varies between trials is taken as the widest that it has been.
"""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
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

Numeric = FloatDistribution | IntDistribution
parse = functools.lru_cache(maxsize=1024)(expressions.parse)


class InferredSpace:
    """From complete trials, since any other may have ended before it had all its parameters.

    Attributes:
        parameters: By the user's names, parents first.
    """

    def __init__(self, trials: Sequence[FrozenTrial]) -> None:
        seen: dict[str, list[BaseDistribution]] = {}
        for trial in trials:
            for name, distribution in trial.distributions.items():
                own = seen.setdefault(name, [distribution])
                if distribution != own[-1]:
                    own.append(distribution)
        self._latest = {name: own[-1] for name, own in seen.items()}
        self._is_constant = all(len(own) == 1 for own in seen.values())
        self.parameters: dict[str, Parameter] = {}
        uses = Counter(name for trial in trials for name in trial.distributions)
        for name, _ in uses.most_common(MAX_PARAMETERS):
            with suppress(ValueError):  # too many choices or too vast a range, which stay random
                self.parameters[name] = _parameter(f"p{len(self.parameters)}", seen[name])
        configurations = [self.configuration(trial.params) for trial in trials]
        earlier: list[Parameter] = []
        for name, each in self.parameters.items():
            if uses[name] < len(trials):
                when = _condition(each.name, earlier, configurations)
                self.parameters[name] = replace(each, when=when)
            earlier.append(each)

    def constant_distributions(self) -> dict[str, BaseDistribution]:
        """None at all if a range varies, since it is then known only once it is asked for."""
        return {name: self._latest[name] for name in self.parameters} if self._is_constant else {}

    def configuration(self, params: Mapping[str, Any]) -> Configuration:
        """A trial's values in our terms, without those that the space cannot hold."""
        values: Configuration = {}
        for name in self.parameters.keys() & params.keys():
            try:
                number = self._latest[name].to_internal_repr(params[name])
            except ValueError:
                continue
            each = self.parameters[name]
            values[each.name] = int(number) if isinstance(each, Choice) else number
        return values

    def span(self, name: str, distribution: BaseDistribution) -> tuple[float, float] | None:
        """Where a distribution lies on its parameter's unit interval; None if it lies outside."""
        each = self.parameters.get(name)
        if isinstance(each, Choice) and distribution == self._latest[name]:
            return 0.0, 1.0
        if not isinstance(each, Range) or not isinstance(distribution, Numeric):
            return None
        if each.is_fixed or distribution.log != each.log:
            return None
        low, high = (each.to_unit(end, {}) for end in (distribution.low, distribution.high))
        if low >= 1 or high <= 0:
            return None
        # The lowest and highest whole numbers own a stretch beyond their own points.
        is_whole = (distribution.low, distribution.high) == (each.low, each.high)
        return (0.0, 1.0) if is_whole else (max(low, 0.0), min(high, 1.0))

    def value(self, name: str, distribution: BaseDistribution, unit: float) -> Any:
        """The value of a distribution that is nearest to a point of the unit interval."""
        number = float(self.parameters[name].from_unit(unit, {}) or 0)
        if isinstance(distribution, Numeric):
            asked = _range("asked", [distribution])
            number = float(asked.nearest(number, (distribution.low, distribution.high)))
        return distribution.to_external_repr(number)


def _parameter(name: str, distributions: list[BaseDistribution]) -> Parameter:
    latest = distributions[-1]
    if isinstance(latest, CategoricalDistribution):
        return Choice(name, tuple(range(len(latest.choices))))
    return _range(name, [each for each in distributions if isinstance(each, Numeric)])


def _range(name: str, distributions: Sequence[Numeric]) -> Range:
    latest = distributions[-1]
    low, high = min(x.low for x in distributions), max(x.high for x in distributions)
    is_integer = isinstance(latest, IntDistribution)
    has_step = len(distributions) == 1 and not (is_integer and latest.step == 1)
    return Range(name, low, high, is_integer, latest.log, step=latest.step if has_step else None)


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
