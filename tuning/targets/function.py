"""Any Python function of (configuration, instance, seed) as a target."""

import math
import numbers
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import TargetError
from tuning.core.target import Outcome, Run, Target
from tuning.targets import fingerprints
from tuning.targets.digests import digest, file_digest

_OWN_FOLDERS = (Path(inputs.__file__).parent, Path(__file__).parent)


class FunctionTarget(Target):
    """The function returns a cost, or a table of numbers with the key "cost"."""

    def __init__(
        self, function: Callable[..., Any], instances: Sequence[tuple[str, object]]
    ) -> None:
        self._function = function
        self._instances = instances

    def run(self, run: Run) -> Outcome:
        _, instance = self._instances[run.instance]
        try:
            returned = self._function(dict(run.configuration), instance, run.seed)
        except (Exception, SystemExit) as error:
            raise TargetError(f"the target raised\n{users_traceback(error)}") from None
        table = returned if isinstance(returned, Mapping) else {"cost": returned}
        if "cost" not in table or not all(isinstance(x, numbers.Real) for x in table.values()):
            raise TargetError(
                'the target must return a number, or a table of numbers with the key "cost"; '
                f"it returned {inputs.brief(returned)}"
            )
        measures = {str(name): float(value) for name, value in table.items()}
        if not (cost := measures.pop("cost")) > -math.inf:
            raise TargetError(f"the target returned {cost}; return inf to reject a configuration")
        return Outcome(cost, measures)

    def instance_name(self, instance: int) -> str:
        return self._instances[instance][0]

    def fingerprint(self) -> dict[str, Any]:
        return fingerprints.of_objects({"the target": self._function} | dict(self._instances))

    def instance_key(self, instance: int) -> object:
        _, value = self._instances[instance]
        if isinstance(value, str | Path) and file_digest(value):
            return Path(value).resolve()
        found = digest(value)
        return instance if found.unreadable else found.whole


def users_traceback(error: BaseException) -> str:
    """An exception's traceback without the frames of this project above the user's own."""
    frames = error.__traceback__
    while frames and Path(frames.tb_frame.f_code.co_filename).parent in _OWN_FOLDERS:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
