"""Tune BFOAM-DS, or any algorithm: search with Optuna, race the finalists, validate the winner.

The names in `__all__` and the commands (`python -m tuning.run`, `.evaluate`, `.reproduce`,
`.dashboard` and `.report`) are the public interface; the submodules are not.
"""

from typing import TYPE_CHECKING

from tuning.core.errors import InputError, TargetError

if TYPE_CHECKING:
    from tuning.commands.api import tune
    from tuning.commands.comparison import Comparison, compare
    from tuning.commands.result import Result
    from tuning.pipeline.state import StudyState
    from tuning.tuner.samplers.model_sampler import ModelSampler

__all__ = [
    "Comparison",
    "InputError",
    "ModelSampler",
    "Result",
    "StudyState",
    "TargetError",
    "compare",
    "tune",
]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a command's --help needs no numerical library.
    if name not in __all__:
        raise AttributeError(f"module 'tuning' has no attribute {name!r}")
    if name in ("compare", "Comparison"):
        from tuning.commands import comparison

        return getattr(comparison, name)
    if name == "ModelSampler":
        from tuning.tuner.samplers.model_sampler import ModelSampler

        return ModelSampler
    from tuning.commands import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
