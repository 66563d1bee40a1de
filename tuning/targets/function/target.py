"""Calling the function, and reading what it returns."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import RunError
from tuning.core.runs import Outcome, Run, capped_at
from tuning.core.space import Originals, with_originals
from tuning.core.space.parameters import plain
from tuning.core.target import Fingerprint, Target
from tuning.targets.function.choices import own_copies
from tuning.targets.function.traits import FunctionTraits
from tuning.targets.tracebacks import is_a_mistake, users_traceback


class FunctionTarget(Target):
    """The function returns a cost, or a table of measures with the key "cost"."""

    def __init__(
        self,
        function: Callable[..., Any],
        instances: Sequence[tuple[str, object]],
        originals: Originals,
        *,
        maximize: bool,
        bound: float | None = None,
        limited: Sequence[str] = (),
        constrained: Sequence[str] = (),
    ) -> None:
        """Constraints name the `limited` measures, and the `constrained` parameters."""
        self._bound, self._limited, self._constrained = bound, limited, constrained
        self._function, self._instances, self._originals = function, instances, originals
        self._sign = -1 if maximize else 1
        self.traits = FunctionTraits(originals, maximize=maximize)

    def run(self, run: Run) -> Outcome:
        _, instance = self._instances[run.instance]
        values = None
        try:
            with own_copies(with_originals(run.configuration, self._originals)) as values:
                returned = self._function(values, instance, run.seed, **self._bound_for(run))
        except (Exception, SystemExit) as error:
            message = f"the target raised\n{users_traceback(error)}"
            if isinstance(error, TypeError) and "positional argument" in str(error):
                message += "\nThe target is called as target(configuration, instance, seed)"
                message += advice_on_a_trial(self._function)
            raise RunError(message, is_mistake=is_a_mistake(error, values)) from None
        table = returned if isinstance(returned, Mapping) else {"cost": returned}
        try:
            measures = {str(name): _measure(value) for name, value in table.items()}
            if not isinstance(value := measures.pop("cost"), float):
                raise TypeError
        except (KeyError, TypeError, ValueError, OverflowError, RuntimeError):
            raise RunError(_about_output(returned), "bad output", is_mistake=True) from None
        if not (cost := self._sign * value) > -math.inf:
            advice = f"return {self._sign * math.inf} to reject a configuration"
            raise RunError(
                f"the target returned {value}; {advice}",
                "NaN" if math.isnan(value) else "bad output",
            )
        if cost < (run.bound or self._bound or math.inf):
            self._require_the_limited(measures)
        for name in self._constrained:  # a function may well hand a parameter back
            measured, own = measures.get(name), run.configuration.get(name)
            if isinstance(measured, float) and isinstance(own, int | float) and measured != own:
                message = f"a constraint names {name}, which is a parameter and a measure"
                raise RunError(f"{message}; rename the measure", "bad output", is_mistake=True)
        return Outcome(capped_at(run.bound, cost), measures)

    def _require_the_limited(self, measures: Mapping[str, float | str | None]) -> None:
        for name in self._limited:
            if name not in measures:
                given = ", ".join(["cost", *measures])
                raise RunError(
                    f"the study names {name}, which is no parameter, and no measure besides "
                    f"the cost that the target returned (it returned {given}). To give a measure, "
                    f'return a dictionary such as {{"cost": ..., "{name}": ...}}',
                    "bad output",
                    is_mistake=True,
                )
            if not isinstance(value := measures[name], float) or math.isnan(value):
                message = f"the target returned {value!r} as {name}, but the study needs a number"
                raise RunError(message, "bad output")

    def _bound_for(self, run: Run) -> dict[str, float]:
        """A whole number is passed as an int, since it may be a count of iterations."""
        if not (bound := run.bound or self._bound):
            return {}
        return {"bound": int(bound) if bound % 1 == 0 else bound}

    def instance_name(self, instance: int) -> str:
        return self._instances[instance][0]

    def fingerprint(self) -> Fingerprint:
        from tuning.targets.fingerprints import source_hashes  # a worker has no need of its imports

        choices = [x for each in self._originals.values() for x in each.values()]
        instances = [instance for _, instance in self._instances]
        return Fingerprint({}, source_hashes([self._function, *choices, *instances]))

    def instance_digest(self, instance: int) -> str | None:
        from tuning.targets.digests import digest_of

        return digest_of(self._instances[instance][1], Path())


def advice_on_a_trial(function: Callable[..., Any]) -> str:
    """To end a message with, if it takes one argument, as Optuna's objectives do."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except Exception:  # a built-in has none, and an annotation may not evaluate
        return ""
    if not inputs.can_take(signature, 1) or inputs.can_take(signature, 3):
        return ""
    return (
        ". If it is Optuna's objective(trial), either keep it, and use "
        "optuna.create_study(sampler=tuning.ModelSampler()). Or, for a race and a verdict, "
        "write it as target(configuration, instance, seed), and give tune a space"
    )


def _about_output(returned: object) -> str:
    rule = 'a number, or a dictionary of numbers and texts with the key "cost"'
    if isinstance(returned, list | tuple) or hasattr(returned, "shape"):
        rule = (
            "one number. Average the scores of folds, or make each fold an instance. "
            "Of several objectives, make one the cost and limit the others: return "
            '{"cost": ..., "seconds": ...}, and state constraints = ["seconds <= 1"]'
        )
    return f"the target returned {inputs.brief(returned)}, but it must return {rule}"


def _measure(value: Any) -> float | str | None:
    """As a plain value, which any process can read. An array of one value is that value."""
    value = value.item() if hasattr(value, "item") else value
    if value is None:
        return None
    return plain(value) if isinstance(value, str) else float(value)
