"""All that is known of earlier formats. A journal's lines are brought up to date as they are read.

The file is never rewritten, and a later release may have added lines to it. So the header alone
goes by the stored format, and any other line by what it holds. A field that is merely new needs
nothing here, as its default in `Settings` or `Export` behaves as the earlier releases did.
"""

import ast
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from tuning.core.records import ON_TEST_INSTANCES
from tuning.core.settings import Settings
from tuning.core.settings_table import Kind
from tuning.core.space import Space
from tuning.core.space.parameters import Configuration, Parameter, Range
from tuning.store.events import NOT_RECHECKED, Event

Body = dict[str, Any]

_KINDS_UP_TO_FORMAT_3 = {"program": Kind.COMMAND, "command": Kind.TARGET_RUNNER}


def migrated(event: str, body: Body, steps: int) -> tuple[str, Body]:
    """A line as this release would have written it. `steps` counts the plans before it."""
    match event:
        case Event.STUDY:
            fingerprint = _fingerprint(body["fingerprint"])
            return event, body | {"settings": _settings(body), "fingerprint": fingerprint}
        case Event.REPAIRED:
            return event, _fingerprint(body)
        case Event.PLAN:  # format 1 had one step at a time, and no incumbent
            return event, {"step": steps, "leader": None} | body
        case Event.RUNS:
            return event, {"step": steps - 1, "times": ()} | body
        case Event.RESULT:
            return event, _result(body)
        case "not rechecked":  # format 3 knew only this doubt
            return Event.DOUBT, {"remark": NOT_RECHECKED}
    return event, body


def _settings(header: Body) -> Body:
    settings = dict(header["settings"])
    if header["format"] == 1 and settings["max_evals"]:
        settings |= {"kind": Kind.FORAGING, "reading": "text"}
    elif header["format"] == 1:
        is_runner = settings["algorithm"] == "target-runner"
        settings["kind"] = Kind.TARGET_RUNNER if is_runner else Kind.FUNCTION
    elif header["format"] <= 3:
        settings["kind"] = _KINDS_UP_TO_FORMAT_3.get(settings["kind"], settings["kind"])
    if header["format"] <= 2:  # a target-runner's bound was kept in its fingerprint
        bound = header["fingerprint"].get("settings", {}).get("boundMax", "None")
        settings.setdefault("bound", ast.literal_eval(bound))
    return settings


def _fingerprint(stored: Body) -> Body:
    if "sources" in stored:
        return stored
    # Formats 1 and 2 had a plain hash only of a target-runner.
    runner = stored.get("code", {}).get("the target-runner")
    settings = {name: x for name, x in stored.get("settings", {}).items() if name != "boundMax"}
    return {"settings": settings, "sources": {runner: "the target-runner"} if runner else None}


def _result(stored: Body) -> Body:
    result: Body = _with_finite_differences(stored)
    if result["format"] == 1:
        result["cost_name"] = result["objective"].replace("success-rate", "failure rate")
        if result["check"] and result["test_problems"]:
            result["check"]["scope"] = ON_TEST_INSTANCES
        if result["ablation"] and not result["ablation"]["seeds"]:
            result["ablation"]["is_all_modelled"] = True
    return result


def _with_finite_differences(part: Any) -> Any:
    """A copy. With infinite runs, the finite pairs' difference once stood as the difference."""
    if not isinstance(part, dict):
        return part
    copy = {key: _with_finite_differences(value) for key, value in part.items()}
    is_of_means = "p_value" in part and not part.get("shares")
    if is_of_means and part.get("failures") and part.get("difference") is not None:
        copy |= {"difference": None, "finite_difference": part["difference"]}
    return copy


def as_read_then(
    settings: Settings, stored: Settings, stored_format: int, stated: Collection[str]
) -> Settings:
    """The user's files as the release that stored the study read them.

    So any difference from the `stored` settings that is left is an edit.
    """
    if stored_format <= 2:  # iRace's keys for capping were accepted, and had no effect
        settings = replace(settings, capping=False, bound_digits=None)
    if stored_format == 1 and settings.kind is Kind.TARGET_RUNNER:
        settings = _scenario_in_format_1(settings, stored, stated)
    return settings


def _scenario_in_format_1(
    settings: Settings, stored: Settings, stated: Collection[str]
) -> Settings:
    """Limits were not truncated, listed values not rounded, and testType and boundPar not used."""
    digits = {
        x.name: x.digits for x in stored.space.parameters if isinstance(x, Range) and x.digits
    }

    def first_read(parameter: Parameter) -> Parameter:
        if not isinstance(parameter, Range):
            return parameter
        return replace(
            parameter, truncate=False, digits=digits.get(parameter.name, parameter.digits)
        )

    def unrounded(configuration: Configuration, written: Configuration) -> Configuration:
        return configuration | {
            name: value
            for name, value in written.items()
            if name in digits and name in configuration
            if abs(float(value) - float(configuration[name])) <= 0.5 * 10.0 ** -digits[name]
        }

    initial = map(unrounded, settings.initial, (*stored.initial, *settings.initial))
    return replace(
        settings,
        space=Space(
            map(first_read, settings.space.parameters),
            settings.space.forbidden,
            settings.space.constraints,
        ),
        baseline=settings.baseline and unrounded(settings.baseline, stored.baseline or {}),
        initial=tuple(initial),
        aggregate=settings.aggregate if "aggregate" in stated else stored.aggregate,
        bound_penalty=stored.bound_penalty,
    )
