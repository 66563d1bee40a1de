"""An entry of a comparison, or a baseline, in any of the forms in which a user may give it."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bfoa
from bfoa import inputs
from bfoa.tunable import (
    PAPER_MAX_EVALS,
    PAPER_PROBLEMS,
    PRESETS,
    TABLE_1,
    checked_value,
    operators_of,
    parameter_names,
    required_generations,
)
from tuning.core.history import PHASES
from tuning.core.identity import Identity
from tuning.core.seeds import run_seeds
from tuning.core.settings import Contender
from tuning.core.settings_table import MAX_BUDGET
from tuning.core.space import Originals
from tuning.core.space.parameters import as_stored
from tuning.readers.user_code import UserCode
from tuning.store import journal as journals
from tuning.store.journal import Journal
from tuning.targets.foraging.optimiser import Optimiser, OwnOptimiser, Varied, varied

Algorithm = bfoa.Variant | str | Callable[..., object]

_PAPERS = tuple(problem.name for problem in PAPER_PROBLEMS.values())
_TUNED_ON = {"general": (*_PAPERS, *(f"cec2006:g{k:02}" for k in range(1, 24, 2)))}
_FORMS = (
    "a preset's name, a bfoa.Config, a best.json, a study's folder or result, a dictionary of "
    "parameters, or an algorithm, alone or as a pair with its parameters"
)


@dataclass(frozen=True)
class Entry:
    """What is None is left to the study."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    algorithm: Algorithm | None = None  # a name may also be that of a stored study's own target
    reading: str | None = None
    max_evals: int | None = None
    is_for_problems: bool | None = None  # and not for a function or a program, if that is known
    maximize: bool | None = None  # whether its study maximised the target
    problems: tuple[str, ...] = ()  # of the stored study that it comes from
    live_problems: tuple[bfoa.Problem, ...] = ()  # the same, if a `Result` still has them
    stated: Mapping[str, str] = field(default_factory=dict)  # of those; see `Fingerprint.settings`
    objects: tuple[str, ...] = ()  # the parameters that only stand for objects
    tuned_on: tuple[Identity, ...] = ()  # all the instances that are known to have shaped it
    limits: tuple[str, ...] = ()  # on measures, under which it was tuned
    seeds: frozenset[int] = frozenset()  # that its study has used
    file: Path | None = None  # iRace's configurations, which only a space can read


def read_entry(given: Any, code: UserCode, *, has_presets: bool) -> Entry:
    if isinstance(given, Entry):
        return given
    if isinstance(given, bfoa.Config):
        return _from_config(given)
    if isinstance(given, Mapping):
        budget = given.get("max_evals") if has_presets else None
        return Entry(
            "parameters", dict(given), max_evals=budget and checked_value("max_evals", budget)
        )
    if isinstance(given, tuple | list) and len(given) == 2:
        return _from_pair(given[0], given[1], code)
    if isinstance(folder := getattr(given, "folder", None), Path) and hasattr(given, "summary"):
        return _from_result(given, folder)
    if callable(given) or isinstance(given, bfoa.Variant) or code.is_reference(given):
        function = read_algorithm(given, code)
        return Entry(name_of(function), algorithm=function, is_for_problems=True)
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"expected {_FORMS}, got {inputs.brief(given)}")
    path = code.folder / Path(given).expanduser()
    if has_presets and isinstance(given, str) and (named := _from_name(given)):
        if (path / journals.NAME).exists():
            raise ValueError(
                f'{given!r} is also a folder; write "./{given}" for that, or rename it'
            )
        return named
    if not path.exists() and has_presets:
        raise ValueError(f"{path} does not exist, and is none of {', '.join([*PRESETS, 'mbfoa'])}")
    return _from_path(path, str(given))


def read_algorithm(given: object, code: UserCode) -> Algorithm:
    algorithm = code.load(str(given)) if code.is_reference(given) else given
    if callable(algorithm) or isinstance(algorithm, bfoa.Variant):
        return algorithm
    if code.is_reference(given):
        raise ValueError(
            f"{given} must be a bfoa.Variant, or a function of (problem, parameters, seed)"
        )
    return inputs.one_of("algorithm", algorithm, TABLE_1)


def name_of(algorithm: Algorithm) -> str:
    """A function never passes for one of the paper's algorithms, whatever it is called."""
    if isinstance(algorithm, str):
        return algorithm
    if isinstance(algorithm, bfoa.Variant):
        operators = [f"{role}={name_of(x)}" for role, x in operators_of(algorithm).items()]
        return f"BFOAM-DS with {', '.join(operators)}" if operators else "an empty variant"
    if isinstance(algorithm, functools.partial):
        return f"partial {name_of(algorithm.func)}"
    name = str(getattr(algorithm, "__name__", type(algorithm).__name__))
    return f"own {name}" if _known(name, TABLE_1) else name


def _known(name: str, names: Any) -> str | None:
    try:
        return inputs.one_of("name", name, names)
    except ValueError:
        return None


def _from_name(text: str) -> Entry | None:
    if not (name := _known(text, [*PRESETS, *TABLE_1])):
        return None
    config = bfoa.Config(algorithm=name) if name in TABLE_1 else bfoa.Config.preset(name)
    tuned_on = tuple(map(Identity, _TUNED_ON.get(name, _PAPERS)))
    return Entry(
        name, parameters_of(config), config.algorithm, is_for_problems=True, tuned_on=tuned_on
    )


def _from_config(config: bfoa.Config) -> Entry:
    return Entry(
        config.algorithm,
        parameters_of(config),
        config.algorithm,
        config.reading,
        config.max_evals,
        is_for_problems=True,
    )


def parameters_of(config: bfoa.Config) -> dict[str, Any]:
    """Those of Table 1, and any operator choice that is not the paper's."""
    paper = bfoa.Config(algorithm=config.algorithm)
    return {
        name: getattr(config, name)
        for name in parameter_names(config.algorithm)
        if name in TABLE_1[config.algorithm] or getattr(config, name) != getattr(paper, name)
    }


def _from_pair(first: object, second: object, code: UserCode) -> Entry:
    algorithm = read_algorithm(first, code)
    if isinstance(second, str) and _from_name(second) and not (code.folder / second).exists():
        raise ValueError(f"{second} is a whole entry, and cannot be the second of a pair")
    entry = read_entry(second, code, has_presets=False)
    if entry.file or entry.is_for_problems is False:
        raise ValueError(f"{entry.name} holds no parameters of an algorithm")
    return dataclasses.replace(
        entry, name=name_of(algorithm), algorithm=algorithm, is_for_problems=True
    )


def _from_result(result: Any, folder: Path) -> Entry:
    """A result has the objects that a stored study knows only by their labels."""
    entry = _from_journal(result._journal, folder.name)
    return dataclasses.replace(
        entry,
        parameters=result.parameters,
        objects=(),
        live_problems=tuple(result._problems),
        algorithm=result._function or entry.algorithm,
    )


def _from_path(path: Path, name: str) -> Entry:
    if path.is_dir():
        if not (path / journals.NAME).exists():
            raise ValueError(f"{path} holds no study: it has no {journals.NAME}")
        return _from_journal(Journal(path), name)
    if path.suffix.lower() != ".json":
        inputs.read_text(path, has_comments=True)  # which says why it cannot be read
        return Entry(name, file=path)
    document = inputs.read_json(path)
    if (path.parent / journals.NAME).exists() and (
        journal := Journal(path.parent)
    ).summary == document:
        return _from_journal(journal, name)
    try:
        return _from_document(document, name)
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _from_journal(journal: Journal, name: str) -> Entry:
    if journal.settings.entries:
        raise ValueError(f"{journal.folder} holds a comparison, which exports no configuration")
    journal.finished_result()
    settings = journal.settings
    tuned_on = journal.identities[: len(settings.instances)]
    return dataclasses.replace(
        _from_document(journal.summary, name),
        tuned_on=(*tuned_on, *(settings.reuse.steered_by if settings.reuse else ())),
        stated=journal.fingerprint.settings,
        seeds=frozenset(journal.history.runs_in(*PHASES).seed.tolist()),
    )


def _from_document(document: Any, name: str) -> Entry:
    """A `best.json`, which may have been written by hand."""
    if not isinstance(document, dict) or not isinstance(document.get("parameters"), dict):
        raise ValueError('expected an object with "parameters", as in a best.json')
    inputs.check_format(document.get("format", 1))
    if not document["parameters"]:
        raise ValueError('"parameters" is empty')
    problems = tuple(map(str, document.get("problems") or ()))
    objective, algorithm = document.get("objective"), document.get("algorithm")
    algorithm = algorithm and (_known(algorithm, TABLE_1) or str(algorithm))
    max_evals = document.get("max_evals")
    if objective != "cost":  # what is left out is the paper's, as for `bfoa.Config.load`
        papers = PAPER_MAX_EVALS.get(algorithm or "", PAPER_MAX_EVALS["bfoam-ds"])
        max_evals = checked_value("max_evals", papers if max_evals is None else max_evals)
    return Entry(
        name,
        document["parameters"],
        algorithm,
        document.get("reading", "text" if objective else None),
        max_evals,
        is_for_problems=None if objective is None else objective != "cost",
        maximize=None if objective is None else bool(document.get("maximize")),
        problems=problems or _PAPERS,
        objects=tuple(map(str, document.get("objects", ()))),
        tuned_on=tuple(map(Identity, problems)),
        limits=tuple(str(each.get("text")) for each in document.get("limits") or ()),
        seeds=_seeds_of(document),
    )


def _seeds_of(document: Mapping[str, Any]) -> frozenset[int]:
    """Without the journal: as many of each stream as the study made runs."""
    if "provenance" not in document:
        return frozenset()
    seed, count = document["provenance"]["seed"], min(sum(document["runs"].values()), MAX_BUDGET)
    return frozenset(
        x for stream in ("tuning", "validation") for x in run_seeds(seed, stream, 0, count)
    )


def optimiser_of(entry: Entry, default: Algorithm, reading: str, max_evals: int) -> Optimiser:
    """`default` is the study's own algorithm."""
    if entry.file or entry.is_for_problems is False:
        raise ValueError(
            "it was not made for these problems; say what to run it on, with its study"
        )
    algorithm = entry.algorithm or default
    if algorithm == name_of(default) and _is_known_by_name(default):
        algorithm = default
    if callable(algorithm):
        return OwnOptimiser(algorithm, entry.parameters, checked_value("max_evals", max_evals))
    variant, own = None, {}
    if isinstance(algorithm, bfoa.Variant):
        variant, own, algorithm = algorithm, dict(algorithm.parameters), "bfoam-ds"
    if algorithm not in TABLE_1:
        raise ValueError(
            f"it holds parameters of {algorithm}, but not that function. Give the two as a "
            "pair, or give the Result that tune returned"
        )
    known = inputs.with_known_keys(
        "parameter", entry.parameters, [*parameter_names(algorithm), *own, "max_evals"]
    )
    known.pop("max_evals", None)  # the entry has it as its own, unless another was stated
    values = {name: checked_value(name, x) for name, x in known.items() if name not in own}
    config = bfoa.Config(algorithm=algorithm, reading=reading, max_evals=max_evals, **values)
    required_generations(config, config.max_evals)
    return varied(config, variant, known) if variant else config


def _is_known_by_name(algorithm: Algorithm) -> bool:
    """Lambdas, closures, partial functions and objects share their names with others."""
    if isinstance(algorithm, bfoa.Variant):
        return all(map(_is_known_by_name, operators_of(algorithm).values()))
    return not callable(algorithm) or (
        inspect.isfunction(algorithm) and "<" not in algorithm.__qualname__
    )


def require_its_objects(entry: Entry, stored: Mapping[str, Any], originals: Originals) -> None:
    """`stored` is the entry's configuration as a space has read it, if there is a space."""
    for name in entry.objects:
        if name not in stored or stored[name] not in originals.get(name, {}):
            raise ValueError(
                f"its {name} was an object, which {inputs.brief(entry.parameters.get(name))} only "
                "stands for. Give the Result that tune returned, or state that study's space, "
                "with its target or algorithm"
            )


def contender_of(name: str, optimiser: Optimiser) -> Contender:
    if isinstance(optimiser, OwnOptimiser):
        values = as_stored(optimiser.parameters)
        return Contender(name, name_of(optimiser.function), values, optimiser.max_evals)
    if isinstance(optimiser, Varied):
        config, variant = optimiser
        values = as_stored(parameters_of(config) | dict(variant.parameters))
        return Contender(name, name_of(variant), values, config.max_evals, config.reading)
    values = as_stored(parameters_of(optimiser))
    return Contender(name, optimiser.algorithm, values, optimiser.max_evals, optimiser.reading)


def parameters_in(entry: Entry) -> Mapping[str, Any]:
    """For a function or a program."""
    if entry.is_for_problems or entry.file:
        raise ValueError(f"{entry.name} holds no configuration of this target")
    return entry.parameters
