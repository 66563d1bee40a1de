"""`bfoa.minimize` on a study's problems, each compiled where that is safe."""

import dataclasses
import functools
import itertools
import timeit
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np

import bfoa
from bfoa.tunable import (
    IN_PYTHON,
    OperatorError,
    cec2006_from_pygmo,
    evaluate_as_given,
    is_built_in,
    is_cec2006,
    warm_up,
    why_in_python,
)
from tuning.core.errors import RunError, TargetError
from tuning.core.settings import Settings
from tuning.core.settings_table import Kind
from tuning.core.target.parts import Compiler
from tuning.targets.foraging import comparison_points, compiled_copy
from tuning.targets.foraging.compiled_copy import CompiledCopy
from tuning.targets.foraging.counted_problem import run_optimiser
from tuning.targets.foraging.optimiser import Optimiser, Varied
from tuning.targets.tracebacks import is_a_mistake, users_traceback

_TIMED_POINTS = 9  # enough for a median that a slow first call does not move
_CALL_BACK_SECONDS = 2e-6  # measured: from compiled code to Python, at each evaluation


class Problems(Compiler):
    """The problems, by instance, with the compiled copies that stand in for some of them."""

    def __init__(self, problems: Sequence[bfoa.Problem], max_evals: int) -> None:
        # Compiled code is kept by the problem's identity, and has frozen the globals it read.
        self._problems = [x if is_built_in(x) else dataclasses.replace(x) for x in problems]
        self._max_evals = max_evals
        self._copies: dict[int, CompiledCopy] = {}
        self.are_run_by_bfoa = True  # a user's optimiser has no use for compiled code
        self.variants: list[Varied] = []  # one for each variant that is run

    def __getitem__(self, instance: int) -> bfoa.Problem:
        return self._problems[instance]

    def __iter__(self) -> Iterator[bfoa.Problem]:
        return iter(self._problems)

    def solve(self, instance: int, optimiser: Optimiser, seed: int) -> bfoa.Result:
        if isinstance(optimiser, bfoa.Config):
            return self._minimize(instance, optimiser, None, seed)
        if isinstance(optimiser, Varied):
            return self._minimize(instance, optimiser.config, optimiser.variant, seed)
        function, parameters, max_evals = optimiser
        return run_optimiser(function, self[instance], parameters, max_evals, seed)

    def _minimize(
        self, instance: int, config: bfoa.Config, variant: bfoa.Variant | None, seed: int
    ) -> bfoa.Result:
        """A compiled run that raises, or ends where the original differs, is repeated in Python."""
        try:
            if copy := self._copies.get(instance):
                with suppress(bfoa.ProblemError):
                    result = bfoa.minimize(copy.problem, config, variant=variant, seed=seed)
                    if copy.confirms(result):
                        return result
            return bfoa.minimize(self[instance], config, variant=variant, seed=seed)
        except bfoa.ProblemError as error:
            cause = error.__cause__ or error
            message = f"{error}\n{users_traceback(cause)}"
            raise RunError(message, is_mistake=is_a_mistake(cause)) from None
        except OperatorError as error:
            where = f"\n{users_traceback(error.__cause__)}" if error.__cause__ else ""
            raise RunError(
                f"{error}{where}", is_mistake=is_a_mistake(error.__cause__ or error)
            ) from None
        except ValueError as error:  # it would not compile
            raise TargetError(str(error)) from None

    def decide(self, settings: Settings, defaulted: Collection[str]) -> Settings:
        """Compile what can be. If a problem stays in Python, the check shrinks with the budget."""
        notes = []
        for k, problem in enumerate(self._problems):
            if problem.compile is None and self.are_run_by_bfoa:
                if isinstance(copy := compiled_copy.for_new_study(problem), str):
                    notes.append(f"{problem.name} runs in Python, which is far slower: {copy}")
                else:
                    self._copies[k] = copy
                    notes.append(copy.note())
        notes += self._on_variants_in_python()
        compiled = tuple(
            x.name for k, x in enumerate(self._problems) if k in self._copies or is_cec2006(x)
        )
        settings = dataclasses.replace(settings, compiled=compiled, notes=tuple(notes))
        tunes_bfoa = settings.kind is Kind.FORAGING and not settings.entries
        is_slow = self._in_python() or self._on_variants_in_python()
        if is_slow and "validation_seeds" in defaulted and tunes_bfoa:
            seeds = min(
                settings.validation_seeds, max(10, settings.budget // 8 // len(self._problems))
            )
            return dataclasses.replace(settings, validation_seeds=seeds, ablation_seeds=seeds // 2)
        return settings

    def adopt(self, settings: Settings) -> None:
        """Compile those that the study compiled when it began, and no others."""
        for k, problem in enumerate(self._problems):
            if is_cec2006(problem) and problem.name not in settings.compiled:
                self._problems[k] = cec2006_from_pygmo(problem.name)
            is_wanted = problem.compile is None and problem.name in settings.compiled
            if is_wanted and k not in self._copies:
                if isinstance(copy := compiled_copy.for_stored_study(problem), str):
                    warnings.warn(
                        f"{problem.name} was compiled for the stored runs, "
                        f"but now runs in Python: {copy}",
                        stacklevel=1,
                    )
                else:
                    self._copies[k] = copy

    @property
    def need_python(self) -> bool:
        """Whether any run calls back into Python, and so takes the interpreter's lock."""
        is_in_python = self._in_python() or self._on_variants_in_python()
        return bool(is_in_python) or any(x.python_share for x in self._copies.values())

    def _on_variants_in_python(self) -> list[str]:
        """Finding that out compiles the others."""
        reasons = (why_in_python(x.variant, x.config, self[0]) for x in self.variants)
        return [f"{IN_PYTHON}: {reason}" for reason in reasons if reason]

    def _in_python(self) -> list[bfoa.Problem]:
        return [x for k, x in enumerate(self._problems) if not x.compile and k not in self._copies]

    def announcing_waits(self, say: Callable[[str], None]) -> AbstractContextManager[object]:
        from tuning.targets.foraging import compile_notice  # Numba is slow to load

        return compile_notice.announcing(say)

    def warm_up(self) -> None:
        for each in self.variants:
            with suppress(ValueError, bfoa.ProblemError):  # a run will say what is wrong
                warm_up(self[0], each.variant, each.config)
        for k, problem in enumerate(self._problems if self.are_run_by_bfoa else ()):
            with suppress(ValueError):  # its first run will say why it cannot be compiled
                warm_up(self._copies[k].problem if k in self._copies else problem)

    def expected_seconds(self) -> float | None:
        seconds = 0.0
        for problem in self._in_python():
            with suppress(bfoa.ProblemError), np.errstate(all="ignore"):
                calls = (
                    functools.partial(evaluate_as_given, problem, x)
                    for x in itertools.islice(comparison_points.interior(problem), _TIMED_POINTS)
                )
                seconds += _CALL_BACK_SECONDS + float(
                    np.median([timeit.timeit(x, number=1) for x in calls])
                )
        return seconds * self._max_evals / len(self._problems) or None

    def __getstate__(self) -> dict[str, Any]:
        # By name, a built-in problem keeps its identity, and so its cached kernel.
        return vars(self) | {"_problems": [x.name if is_built_in(x) else x for x in self._problems]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        problems = [bfoa.get_problem(x) if isinstance(x, str) else x for x in state["_problems"]]
        vars(self).update(state, _problems=problems)
