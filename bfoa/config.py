"""The parameters and operator choices of a run."""

import bisect
import functools
import math
import os
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from bfoa import inputs

MAX_EVALS = 10**8
MAX_BACTERIA = 10**5
MIN_SHRUNK_SWARM = 4  # as in L-SHADE
SMALL_BUDGET = 15_000  # `min_generations` and `early_polish` apply below this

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
# The choices that go beyond bacterial foraging. Each is off by default.
EXTENSIONS = (
    "sb_per_variable",
    "crossover",
    "elite",
    "adaptation",
    "shrink_to",
    "epsilon",
    "polish",
    "min_generations",
    "early_polish",
)
PRESETS = ("table-1", "tuned", "general")
_NOT_PARAMETERS_OF = {
    "bfoam-ds": {"r"},
    "mbfoa": {"mutation", "direction", "step", "exploitation", *EXTENSIONS},
}
_FIXED_BY: dict[str, set[str]] = {
    "text": set(),
    "authors": {"best", "direction", "step", "repair", "exploitation", *EXTENSIONS},
}
_AS_IN_THE_PAPER: Any = None


@dataclass(frozen=True)
class Config:
    """A configuration says how to forage. Whatever is left out is as in the paper's Table 1.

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
        sb_per_variable: Bacteria that are added to Sb for each of the problem's variables.
        crossover: Chance that the mutation swim moves a variable; 1 is no crossover.
        elite: Share of the swarm, the best, toward one of which the mutation swim also moves.
        adaptation: Whether the mutation swim's β, and its `crossover` if that is below 1, follow
            recent successes. They start from the values given.
        shrink_to: Share of the swarm that is left at the end.
        epsilon: Share of the generations in which a falling violation is tolerated. It applies
            only to a problem with equalities.
        polish: Share of the budget for a local polish by SLSQP, if any variable is continuous.
        min_generations: Below 15,000 evaluations, the swarm is made small enough for so many
            generations, but not smaller than 4.
        early_polish: Below 15,000 evaluations, the polish comes early as well, and may begin new
            descents until this share of the budget is spent.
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
    sb_per_variable: float = 0.0
    crossover: float = 1.0
    elite: float = 0.0
    adaptation: bool = False
    shrink_to: float = 1.0
    epsilon: float = 0.0
    polish: float = 0.0
    min_generations: int = 0
    early_polish: float = 0.0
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
        """GMax: the whole generations that fit after the first swarm. A run needs at least 1.

        It leaves out `sb_per_variable`, which depends on the problem, and the extensions for small
        budgets.
        """
        budget = self.max_evals if max_evals is None else max_evals
        budget -= int(self.polish * budget)
        if self.shrink_to < 1:
            evaluations = functools.partial(foraging_evaluations, self)
            return bisect.bisect_right(range(1, budget), budget, key=evaluations)
        if self.reading == "authors" and self.algorithm == "bfoam-ds":
            return budget // (self.sb * self.nc + self.sb + 1)  # each is charged a new swarm
        return max(0, (budget - self.sb) // (self.sb * self.nc + 1))

    @classmethod
    def preset(cls, name: str) -> Self:
        """A configuration that comes with the package.

        "table-1" is the paper's, and "tuned" has the Sb, Nc and β that were tuned on the paper's
        problems. "general" was tuned for other problems too. It extends BFOAM-DS, and is not the
        paper's algorithm.
        """
        if (name := inputs.one_of("preset", name, PRESETS)) == "table-1":
            return cls()
        return cls.load(Path(__file__).parent / "presets" / f"{name}.json")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read the `best.json` of a study, with the algorithm, reading and budget it was for."""
        document = inputs.read_json(Path(path))
        try:
            if not isinstance(document, dict) or "parameters" not in document:
                raise ValueError('expected an object with "parameters", as in a best.json')
            inputs.check_format(document.get("format", 1))
            stated = document.get("algorithm", "bfoam-ds")
            if str(stated).startswith("BFOAM-DS with "):
                raise ValueError(
                    f"it is for {stated}, and no file holds a variant's operators. Call tune "
                    "again as before, which opens the study, and use its config and variant"
                )
            algorithm = inputs.one_of("algorithm", stated, TABLE_1)
            parameters = inputs.with_known_keys(
                "parameter", document["parameters"], [*parameter_names(algorithm), "max_evals"]
            )
            if not parameters:
                raise ValueError('"parameters" is empty')
            values = {name: checked_value(name, value) for name, value in parameters.items()}
            budget = values.pop("max_evals", document.get("max_evals", _AS_IN_THE_PAPER))
            reading = document.get("reading", "text")
            return cls(algorithm=algorithm, reading=reading, max_evals=budget, **values)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


_DEFAULTS = {
    each.name: each.default for each in fields(Config) if each.name not in ("algorithm", "reading")
}


def last_swarm_size(config: Config) -> int:
    return max(min(config.sb, MIN_SHRUNK_SWARM), round(config.sb * config.shrink_to))


def foraging_evaluations(config: Config, generations: int) -> int:
    """Sb + GMax (Sb Nc + 1), less the moves of the bacteria that a shrinking swarm has lost."""
    lost = config.sb - last_swarm_size(config)
    # Σ ⌊lost · k / GMax⌋ for k below GMax (Graham, Knuth and Patashnik, Concrete Mathematics, 3.32)
    missing = ((lost - 1) * (generations - 1) + math.gcd(lost, generations) - 1) // 2
    return config.sb + generations + config.nc * (config.sb * generations - missing)


def parameter_names(algorithm: str, reading: str = "text") -> list[str]:
    """The fields of `Config` that can be tuned."""
    settled = {"max_evals", *_NOT_PARAMETERS_OF[algorithm], *_FIXED_BY[reading]}
    return [name for name in _DEFAULTS if name not in settled]


_WHOLE = {
    "sb": (2, MAX_BACTERIA),
    "nc": (1, MAX_EVALS),
    "reproduce_every": (1, MAX_EVALS),
    "min_generations": (0, SMALL_BUDGET),
    "max_evals": (1, MAX_EVALS),
}
_FROM_ZERO_TO = {
    **dict.fromkeys(("exploitation", "restart", "crossover", "elite", "shrink_to", "epsilon"), 1.0),
    "reproduction": 0.5,
    "polish": 0.9,
    "early_polish": 1.0,
    "sb_per_variable": 100,
}


def checked_value(name: str, value: object) -> Any:
    """Return one field's value in its own type, or raise a `ValueError` that states the rule."""
    if name in _WHOLE:
        return inputs.whole_number(name, value, *_WHOLE[name])
    if name in CHOICES:
        return inputs.one_of(name, value, CHOICES[name])
    if name in ("mutation", "adaptation"):
        return inputs.flag(name, value)
    real = inputs.number(name, value)
    if name in _FROM_ZERO_TO:
        if not 0 <= real <= _FROM_ZERO_TO[name]:
            raise ValueError(f"{name} must be from 0 to {_FROM_ZERO_TO[name]:g}, got {value!r}")
    elif real <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return real
