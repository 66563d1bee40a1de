"""The parameters and operator choices of a run."""

import os
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from bfoa import inputs

MAX_EVALS = 10**8
MAX_BACTERIA = 10**5

TABLE_1: dict[str, dict[str, Any]] = {
    "bfoam-ds": {"sb": 40, "nc": 20, "beta": 0.68},
    "mbfoa": {"sb": 50, "nc": 12, "beta": 1.76, "r": 0.0162},
}
PAPER_MAX_EVALS = {"bfoam-ds": 15_000, "mbfoa": 48_000}

READINGS = ("text", "authors")
CHOICES = {
    "swarming": ("once", "twice"),
    "best": ("frozen", "updated"),
    "direction": ("redrawn", "kept"),
    "step": ("growing", "shrinking"),
    "repair": ("random", "reflect", "clip", "midpoint"),
}
_NOT_PARAMETERS_OF = {
    "bfoam-ds": {"r"},
    "mbfoa": {"mutation", "direction", "step", "exploitation"},
}
_FIXED_BY: dict[str, set[str]] = {
    "text": set(),
    "authors": {"best", "direction", "step", "repair", "exploitation"},
}
_AS_IN_THE_PAPER: Any = None


@dataclass(frozen=True)
class Config:
    """How to forage. Whatever is left out is as in the paper: Table 1 and its operators.

    Attributes:
        sb: Number of bacteria.
        nc: Chemotaxis steps of a bacterium in one generation.
        beta: Scale of the mutation swim (Eq. 1) and of swarming (Eq. 5).
        algorithm: "bfoam-ds" or "mbfoa".
        reading: "text" follows the paper's words, and "authors" the code of its authors' group,
            which settles `best`, `direction`, `step`, `repair` and `exploitation` in its own way.
        r: MBFOA's step, as a share of each variable's range.
        mutation: Whether the exploration swim (Eq. 1) is used.
        swarming: "once", at step Nc // 2, or "twice", also at step Nc.
        best: Whether swarming's goal is "frozen" for a generation or "updated" within it.
        direction: Whether Eq. 1's direction is "redrawn" or "kept" after a success.
        step: Whether Eq. 4's step is "growing" or "shrinking" with the generations.
        repair: What becomes of a move that leaves the bounds: a new "random" point, or its
            stray coordinates "reflect", "clip", or stop at the "midpoint" to the bound.
        reproduction: Share of the swarm that is copied over the worst, up to 0.5.
        reproduce_every: Generations from one reproduction to the next.
        exploitation: Chance that a bacterium takes its turn at the exploitation swim (Eq. 2).
        restart: The whole swarm disperses once it agrees on f to within this relative
            tolerance; 0 is never.
        max_evals: The budget of `minimize`, unless it is given another.
    """

    sb: int = _AS_IN_THE_PAPER
    nc: int = _AS_IN_THE_PAPER
    beta: float = _AS_IN_THE_PAPER
    _: KW_ONLY
    algorithm: str = "bfoam-ds"
    reading: str = "text"
    r: float | None = None
    mutation: bool = True
    swarming: str = "once"
    best: str = "frozen"
    direction: str = "redrawn"
    step: str = "growing"
    repair: str = "random"
    reproduction: float = 0.5
    reproduce_every: int = 1
    exploitation: float = 1.0
    restart: float = 0.0
    max_evals: int = field(default=_AS_IN_THE_PAPER, compare=False)

    def __post_init__(self) -> None:
        algorithm = inputs.one_of("algorithm", self.algorithm, TABLE_1)
        object.__setattr__(self, "algorithm", algorithm)
        object.__setattr__(self, "reading", inputs.one_of("reading", self.reading, READINGS))
        paper = {**TABLE_1[algorithm], "max_evals": PAPER_MAX_EVALS[algorithm]}
        for name, default in _DEFAULTS.items():
            if (value := getattr(self, name)) is default:
                value = paper.get(name, default)
            elif (value := checked_value(name, value)) != default and (
                name in _NOT_PARAMETERS_OF[algorithm]
            ):
                raise ValueError(f"{name} is not a parameter of {algorithm}")
            elif value != default and name in _FIXED_BY[self.reading]:
                raise ValueError(f"{name} cannot be chosen under the authors' reading")
            object.__setattr__(self, name, value)

    def generations(self, max_evals: int | None = None) -> int:
        """GMax: the whole generations that fit after the first swarm. A run needs at least 1."""
        budget = self.max_evals if max_evals is None else max_evals
        if self.reading == "authors" and self.algorithm == "bfoam-ds":
            return budget // (self.sb * self.nc + self.sb + 1)  # each is charged a new swarm
        return max(0, (budget - self.sb) // (self.sb * self.nc + 1))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read the `best.json` of a study, with the algorithm, reading and budget it was for."""
        document = inputs.read_json(Path(path))
        try:
            if not isinstance(document, dict) or "parameters" not in document:
                raise ValueError('expected an object with "parameters", as in a best.json')
            inputs.check_format(document.get("format", 1))
            algorithm = inputs.one_of("algorithm", document.get("algorithm", "bfoam-ds"), TABLE_1)
            parameters = inputs.with_known_keys(
                "parameter", document["parameters"], parameter_names(algorithm)
            )
            if not parameters:
                raise ValueError('"parameters" is empty')
            values = {name: checked_value(name, value) for name, value in parameters.items()}
            budget = document.get("max_evals", _AS_IN_THE_PAPER)
            reading = document.get("reading", "text")
            return cls(algorithm=algorithm, reading=reading, max_evals=budget, **values)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


_DEFAULTS = {
    each.name: each.default for each in fields(Config) if each.name not in ("algorithm", "reading")
}


def parameter_names(algorithm: str, reading: str = "text") -> list[str]:
    """The fields of `Config` that can be tuned."""
    settled = {"max_evals", *_NOT_PARAMETERS_OF[algorithm], *_FIXED_BY[reading]}
    return [name for name in _DEFAULTS if name not in settled]


_WHOLE = {
    "sb": (2, MAX_BACTERIA),
    "nc": (1, MAX_EVALS),
    "reproduce_every": (1, MAX_EVALS),
    "max_evals": (1, MAX_EVALS),
}
_SHARES = {"reproduction": 0.5, "exploitation": 1.0, "restart": 1.0}


def checked_value(name: str, value: object) -> Any:
    """Return one field's value in its own type, or raise a `ValueError` that states the rule."""
    if name in _WHOLE:
        return inputs.whole_number(name, value, *_WHOLE[name])
    if name in CHOICES:
        return inputs.one_of(name, value, CHOICES[name])
    if name == "mutation":
        return inputs.flag(name, value)
    real = inputs.number(name, value)
    if name in _SHARES:
        if not 0 <= real <= _SHARES[name]:
            raise ValueError(f"{name} must be from 0 to {_SHARES[name]:g}, got {value!r}")
    elif real <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return real
