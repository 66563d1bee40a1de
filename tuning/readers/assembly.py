"""From a target and the stated settings to a `Study`: what is the same for every kind of target."""

import dataclasses
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bfoa import inputs
from tuning.core.errors import located
from tuning.core.settings import Settings
from tuning.core.settings_table import (
    FUNCTION_OR_COMMAND,
    MAX_INITIAL,
    MAX_INSTANCES,
    MAX_VALIDATION_RUNS,
    MEASURES_ON_PROBLEMS,
    NO_VALUE,
    ON_PROBLEMS,
    OPTIONAL_VALUE,
    SETTINGS,
    Kind,
    OnResuming,
    Type,
    defaults_for,
    names_with,
)
from tuning.core.space import Space, identity
from tuning.core.space.parameters import Configuration
from tuning.core.space.table import as_list, few_whole_numbers, narrowed_limits
from tuning.core.study import Study
from tuning.core.target import Target
from tuning.readers.results import read_results
from tuning.tuner.policy import Policy

_FIELDS = {each.name for each in dataclasses.fields(Settings)}
# Nobody states these. They are decided when a study begins, and it keeps them.
_DECIDED_ONCE = (
    *("other_reading", "compiled", "notes", "seed_offset"),
    *("is_sample_independent", "starts_from_baseline", "population"),
)


def assemble(
    target: Target,
    own: dict[str, Any],
    stated: Mapping[str, Any],
    arguments: tuple[str, ...] | None,
    *,
    is_tuned: bool = True,
) -> Study:
    """`own` has the fields that the target's reader has filled in, and `stated` checked values."""
    values = _plain_fields(defaults_for(own["kind"])) | own | _plain_fields(stated)
    if values.get("deterministic"):
        values["validation_seeds"] = min(values["validation_seeds"], 1)
    values["ablation_seeds"] = min(own.get("ablation_seeds", 0), values["validation_seeds"])
    sampler = stated.get("sampler", SETTINGS["sampler"].default)
    values["sampler"], make_sampler = _read_sampler(sampler)
    remarks: tuple[str, ...] = ()
    if make_sampler:
        from tuning.tuner.samplers.other_samplers import population_of, remarks_on

        values["population"] = population_of(own_sampler := make_sampler(0), values["space"])
        with located("sampler"):
            remarks += tuple(remarks_on(own_sampler, values["space"]))
    initial = stated.get("initial", ())
    values["initial"] = _read_initial(initial, values["space"], values["baseline"], target)
    values.setdefault("starts_from_baseline", values["baseline"] is not None)

    settings = Settings(**values, is_sample_independent=True)
    _check_sizes(settings)
    _check_measures(settings)
    if settings.trade_off and is_tuned:
        _check_trade_off(settings)
        settings = dataclasses.replace(settings, validated_elites=Policy.offers, ablation_seeds=0)
    if is_tuned and not settings.space.tuned:
        raise ValueError("the space has nothing to tune: every parameter is fixed")
    digests = tuple(map(target.instance_digest, range(len(settings.all_instances))))
    settings = dataclasses.replace(settings, not_held_out=_tuned_on_too(settings, digests))
    if settings.baseline is not None and (reason := target.traits.why_invalid(settings.baseline)):
        raise ValueError(
            f"the baseline ({settings.baseline_name}) cannot run: {reason}. "
            "Change that, or state another baseline, or baseline = false"
        )
    if settings.kind in (*FUNCTION_OR_COMMAND, Kind.OPTIMISER):
        remarks += few_whole_numbers(stated["space"], settings.space) + _misplaced_keys(settings)
    study = Study(
        settings,
        target,
        arguments,
        defaulted=_kept_if_stored(settings, stated),
        stated=frozenset(stated),
        make_sampler=make_sampler,
        digests=digests,
        remarks=remarks + narrowed_limits(settings.space),
    )
    return _with_reuse(study, stated["reuse"]) if "reuse" in stated and is_tuned else study


def _check_measures(settings: Settings) -> None:
    """An optimiser's are known beforehand."""
    for name in settings.needed_measures if settings.kind in ON_PROBLEMS else ():
        if name not in MEASURES_ON_PROBLEMS and name == settings.trade_off:
            cause = inputs.unknown("measure", name, MEASURES_ON_PROBLEMS)
            raise ValueError(f"trade_off: {cause}")
        if name not in MEASURES_ON_PROBLEMS:
            cause = inputs.unknown("parameter", name, settings.space.names)
            raise ValueError(
                f"constraints: {cause}. An optimiser's measures are evaluations and seconds"
            )


def _check_trade_off(settings: Settings) -> None:
    refusals = {
        "it must name a measure other than the cost": settings.trade_off == "cost",
        "it names a parameter. Let the target give that as a measure, under another name": (
            settings.trade_off in settings.space.names
        ),
        "it needs the default sampler": settings.sampler not in ("model", "ModelSampler"),
        'a front is of means, so it does not go with aggregate = "scale-free"': (
            settings.is_scale_free
        ),
        "a capped run has no measure, so state capping = false": settings.capping,
    }
    for reason, applies in refusals.items():
        if applies:
            raise ValueError(f"trade_off: {reason}")


def _plain_fields(table: Mapping[str, Any]) -> dict[str, Any]:
    """Those that `Settings` holds just as they were read."""
    return {
        name: value
        for name, value in table.items()
        if name in _FIELDS and SETTINGS[name].type is not Type.OTHER
    }


def _kept_if_stored(settings: Settings, stated: Mapping[str, Any]) -> frozenset[str]:
    kept = set(names_with(OnResuming.KEPT, OnResuming.MAY_CHANGE)) - set(stated)
    if "validation_seeds" in kept:  # these follow from it
        kept |= {"ablation_seeds", "validated_sample"}
    if settings.kind is Kind.COMMAND:  # a scenario states it
        kept.add("bound_digits")
    return frozenset({*kept, *_DECIDED_ONCE})


def command_arguments(start: Sequence[str], overrides: Mapping[str, Any]) -> tuple[str, ...] | None:
    """The arguments that say the same on the command line, but for seed, budget and reuse.

    None if the command line cannot say it.
    """
    arguments = list(start)
    for name, value in sorted(overrides.items()):
        if name in ("seed", "budget", "reuse"):
            continue
        form, flag = SETTINGS[name].flag, f"--{name.replace('_', '-')}"
        words = as_list(value, name, MAX_INSTANCES)
        if form is None or not all(isinstance(word, str | int | float) for word in words):
            return None
        if name == "command" and not isinstance(value, str):
            return None
        if form == OPTIONAL_VALUE:
            arguments.append(f"{flag}={str(value).lower()}")
        elif form != NO_VALUE:
            arguments += [flag, *map(str, words)]
        elif inputs.flag(name, value):
            arguments.append(flag)
    return tuple(arguments)


def _misplaced_keys(settings: Settings) -> tuple[str, ...]:
    """In TOML, a line that is added at the end of a file falls into the last table."""
    return tuple(
        f"{each.name} is in the space, so it is passed to the target as a fixed parameter. "
        "If you meant the study's setting of that name, move it above [space]."
        for each in settings.space.parameters
        if each.is_fixed and each.name in SETTINGS
    )


def _with_reuse(study: Study, source: Any) -> Study:
    # Unless Optuna is loaded, which is slow, it cannot be one of its studies.
    if "optuna" in sys.modules and isinstance(source, sys.modules["optuna"].Study):
        study = dataclasses.replace(study, arguments=None)
    elif not isinstance(source, str | os.PathLike) or not str(source):
        raise ValueError(
            "reuse must be the folder of a study, a CSV file or an Optuna study, "
            f"got {inputs.brief(source)}. Save a table with to_csv()"
        )
    elif re.search(r"^\w[\w+]+:/|\.(db|sqlite3?)$", str(source)) and not Path(source).is_dir():
        raise ValueError("reuse takes no database; pass it the study from optuna.load_study()")
    elif not (source := Path(source).expanduser()).is_file():
        return dataclasses.replace(study, reuse=source)
    with located("reuse"):
        results = read_results(source, study.settings, study.target.traits, study.identities)
    return dataclasses.replace(study, results=results)


def _tuned_on_too(settings: Settings, digests: Sequence[str | None]) -> tuple[int, ...]:
    tests = range(len(settings.instances), len(settings.all_instances))
    tuned_on = set(digests[: tests.start]) - {None}
    return tuple(k for k in tests if digests[k] in tuned_on)


def _read_initial(
    entries: object, space: Space, baseline: Configuration | None, target: Target
) -> tuple[Configuration, ...]:
    """What one leaves out is the baseline's, unless the space fixes it."""
    defaults = {x.name: baseline[x.name] for x in space.tuned if baseline and x.name in baseline}
    tables = as_list(entries, "initial configurations", MAX_INITIAL)
    distinct = {}
    for number, table in enumerate(tables, 1):
        with located(f"initial configuration {number}"):
            given = inputs.with_known_keys("parameter", table, space.names)
            configuration = space.read(defaults | target.traits.checked(given))
            if rule := space.broken_rule(configuration):
                raise ValueError(rule.objection)
            if reason := target.traits.why_invalid(configuration):
                raise ValueError(reason)
            distinct[identity(configuration)] = configuration
    return tuple(distinct.values())


def _read_sampler(sampler: object) -> tuple[str, Callable[[int], Any] | None]:
    if isinstance(sampler, str):
        return inputs.one_of("sampler", sampler, [str(x) for x in SETTINGS["sampler"].limits]), None
    from optuna.samplers import BaseSampler

    expected = "sampler must be a name, or a function such as lambda seed: TPESampler(seed=seed)"
    try:
        made = sampler(0) if callable(sampler) else None
    except Exception as error:
        raise ValueError(f"{expected}; calling it gave {error!r}") from None
    if not callable(sampler) or not isinstance(made, BaseSampler):
        raise ValueError(f"{expected}, got {inputs.brief(sampler)}")
    return type(made).__name__, sampler


def _check_sizes(settings: Settings) -> None:
    names = settings.all_instances
    if not settings.instances:
        raise ValueError("there is no problem or instance to tune on")
    inputs.whole_number("the number of instances", len(names), 1, MAX_INSTANCES)
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"{name!r} is listed twice; every problem needs a name of its own, "
            "and a test problem must not be tuned on"
        )
    if settings.validation_seeds * len(names) > MAX_VALIDATION_RUNS:
        raise ValueError(
            f"validation_seeds × problems must be at most {MAX_VALIDATION_RUNS:,}, "
            f"got {settings.validation_seeds:,} × {len(names):,}"
        )
