"""A digest of all that the tuner plans in small studies that cover its features.

Run it before and after a change that should alter no plan, and compare what it prints.
"""

import contextlib
import hashlib
import json
import math
import random
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import optuna

import tuning

UNIT = {"low": 0.0, "high": 1.0}
SPACE = {"x": UNIT, "y": UNIT, "n": {"low": 1, "high": 40}, "mode": ["a", "b", "c"]}
BASELINE = {"x": 0.9, "y": 0.7, "n": 5, "mode": "a"}
Values = Mapping[str, Any]


def usual(values: Values, instance: int | None) -> float:
    offset = {"a": 0.3, "b": 0.0, "c": 0.6}[values["mode"]] + abs(values["n"] - 12) / 40
    distance = (values["x"] - 0.3) ** 2 + (values.get("y", 0.5) - 0.7) ** 2
    return float((1 + (instance or 0) % 3) * (1 + 4 * distance + offset))


def exact(values: Values, instance: int, seed: int) -> dict[str, float]:
    return {"cost": usual(values, instance), "load": 1 - values["x"]}


def noisy(values: Values, instance: int, seed: int, bound: float = math.inf) -> dict[str, float]:
    rng = random.Random(f"{values} {seed}")
    cost = usual(values, instance) * rng.lognormvariate(0, 0.2)
    return {"cost": min(cost, bound), "load": (1 - values["x"]) * rng.uniform(0.9, 1.1)}


def risky(values: Values, instance: int, seed: int) -> float:
    """It has rare disasters, an instance that rejects a region, and one that outweighs the rest."""
    if instance == 2 and values["x"] < 0.35:
        return math.inf
    is_disaster = values["mode"] == "b" and random.Random(seed).random() < 0.1
    return noisy(values, instance, seed)["cost"] * (40 if is_disaster or instance == 5 else 1)


def evolving(seed: int) -> optuna.samplers.BaseSampler:
    return optuna.samplers.NSGAIISampler(population_size=8, seed=seed)


def enqueue(state: Any) -> None:
    if state.runs < 20 and Path("out/study.db").exists():
        url = "sqlite:///out/study.db"
        (name,) = optuna.get_all_study_names(url)
        optuna.load_study(study_name=name, storage=url).enqueue_trial({"x": 0.25, "n": 11})


MANY: dict[str, Any] = {"instances": range(12)}
STUDIES: dict[str, dict[str, Any]] = {
    "plain": {},
    "baseline": {"baseline": BASELINE},
    "baseline outside": {"baseline": BASELINE | {"n": 90}, "initial": [BASELINE], **MANY},
    "scale-free": {"aggregate": "scale-free", "instances": range(60), "baseline": BASELINE},
    "maximize": {"maximize": True, "instances": range(3), "test_instances": range(3, 9)},
    "deterministic": {"target": exact, "deterministic": True, "baseline": BASELINE},
    "deterministic, many": {"target": exact, "deterministic": True, "baseline": BASELINE, **MANY},
    "rejections": {"target": risky, "budget": 300, **MANY},
    "rejections, baseline": {"target": risky, "budget": 300, "baseline": BASELINE, **MANY},
    "capping": {"bound": 30.0, "capping": True, "baseline": BASELINE, **MANY},
    "capping, scale-free": {"bound": 30.0, "capping": True, "aggregate": "scale-free", **MANY},
    "limit": {"constraints": ["load <= 0.5"], "baseline": BASELINE, "instances": range(3)},
    "exact limit": {"target": exact, "deterministic": True, "constraints": ["load <= 0.5"]},
    "equality": {"constraints": ["x + y == 1"], "forbidden": ["n > 30"]},
    "conditions": {"space": SPACE | {"y": UNIT | {"when": "mode == 'b'"}}},
    "finite": {"space": {"x": [0.1, 0.4], "n": [3, 12], "mode": ["a", "b"]}},
    "in flight": {"in_flight": 8, "instances": range(2)},
    "ended early": {"finish": 60, "baseline": BASELINE},
    "tpe": {"sampler": "tpe", "constraints": ["load <= 0.5"], "baseline": BASELINE},
    "generations": {"sampler": evolving, "target": risky, **MANY},
    "enqueued": {"callback": enqueue},
    "paper": {"target": None, "space": None, "max_evals": 2000, "budget": 400},
}


def tune(out: str = "out", **settings: Any) -> tuning.Result:
    usually: dict[str, Any] = {"target": noisy, "space": SPACE, "budget": 150}
    usually |= {"validation_seeds": 1}
    return tuning.tune(**usually | settings, out=out, jobs=1, report=False, quiet=True)


def digest(found: object) -> str:
    return hashlib.sha256(json.dumps(found, sort_keys=True).encode()).hexdigest()[:12]


def of_a_study(result: tuning.Result) -> str:
    """One digest is of the plans, and one of the result, which has the model's descriptions."""
    lines = map(json.loads, (result.folder / "journal.jsonl").read_text().splitlines())
    plans = [body for _, event, body in lines if event == "plan"]
    return f"{len(plans):3} plans {digest(plans)} {digest(result.summary | {'provenance': None})}"


def stated(settings: dict[str, Any]) -> str:
    return of_a_study(tune(**settings))


def extended() -> str:
    settings = STUDIES["limit"]
    tune(**settings, budget=80)
    return of_a_study(tune(**settings, budget=200))


def reused() -> str:
    tune("earlier", **STUDIES["rejections"])
    return of_a_study(tune(**STUDIES["rejections"], reuse="earlier", baseline=BASELINE))


def imported() -> str:
    tune("earlier", budget=60)
    return of_a_study(tune(reuse="earlier/runs.csv", seed=1))


def of_optunas_own() -> str:
    def objective(trial: optuna.Trial) -> float:
        x, mode = trial.suggest_float("x", 0, 1), trial.suggest_categorical("mode", list("abc"))
        y = trial.suggest_float("y", 0, 1) if mode == "b" else 0.5
        trial.set_constraint("load", 0.4 - x)
        return usual({"x": x, "y": y, "mode": mode, "n": trial.suggest_int("n", 1, 40)}, 0)

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=tuning.ModelSampler(seed=0))
    study.optimize(objective, 30)
    return f" 30 trials {digest([trial.params for trial in study.trials])}"


def main() -> None:
    cases: dict[str, Callable[[], str]] = {k: partial(stated, x) for k, x in STUDIES.items()}
    cases |= {"extended": extended, "reused": reused, "imported": imported}
    for name, case in (cases | {"Optuna's own": of_optunas_own}).items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            print(f"{name:22}{case()}", flush=True)


if __name__ == "__main__":
    main()
