"""A study from an iRace scenario."""

import dataclasses
import os
import re
import shutil
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tuning.core.errors import InputError, located, option
from tuning.core.parameters import Choice
from tuning.core.study import MAX_BUDGET, Study
from tuning.core.text import split_words
from tuning.readers.irace.configurations import read_configurations
from tuning.readers.irace.instances import read_instances
from tuning.readers.irace.parameters import DEFAULT_DIGITS, ParameterFile, read_parameters
from tuning.readers.irace.scenario_file import ScenarioFile
from tuning.readers.study_file import assemble, command_arguments
from tuning.targets.command import PLACEHOLDERS, CommandTarget, Instance

FEWEST_VALIDATION_RUNS = 30

_OVERRIDES = ("name", "budget", "seed", "time_limit", "validation_seeds")
_ARGUMENTS = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"


def read_scenario(path: Path, overrides: Mapping[str, Any]) -> Study:
    if strays := sorted(set(overrides) - set(_OVERRIDES)):
        raise InputError(f"{strays[0]} does not apply to an iRace scenario")
    scenario = ScenarioFile(path)
    parameters = read_parameters(
        scenario.file("parameterFile", "parameters.txt") or path.with_name("parameters.txt"),
        scenario.whole_number("digits", DEFAULT_DIGITS, 1, 15),
        scenario.file("forbiddenFile"),
    )
    training, testing = _instances(scenario)
    listed = scenario.file("configurationsFile")
    configurations = read_configurations(listed, parameters.space) if listed else []
    budget = scenario.whole_number("maxExperiments", 0, 0, MAX_BUDGET)
    if not budget and "budget" not in overrides:
        raise InputError(f"{path}: set maxExperiments, or pass {option('budget')}")

    own = {
        "name": path.resolve().parent.name or "scenario",
        "algorithm": "target-runner",
        "objective": "cost",
        "kind": "command",
        "space": parameters.space,
        "instances": tuple(each.name for each in training),
        "test_instances": tuple(each.name for each in testing),
        "baseline": configurations[0] if configurations else None,
        "baseline_name": "baseline",
        "budget": budget,
        "seed": scenario.whole_number("seed", 0, 0),
        "deterministic": bool(scenario.whole_number("deterministic", 0, 0, 1)),
        "validation_seeds": -(-FEWEST_VALIDATION_RUNS // len(testing)) if testing else 0,
        "validate_on_tuning_instances": not testing,
        "validated_elites": scenario.whole_number("testNbElites", 1, 1, 100),
    }
    target = _target(scenario, parameters, training, testing)
    arguments = command_arguments(["--scenario", str(path)], overrides)
    with located(path):
        study = assemble(target, own, {"initial": configurations[1:], **overrides}, arguments)
    return dataclasses.replace(study, jobs=scenario.whole_number("parallel", 1, 0, 1024) or 1)


def _instances(scenario: ScenarioFile) -> tuple[list[Instance], list[Instance]]:
    # iRace 3.5 looks in ./Instances by default and 4.x does not, so use it only if it is there.
    listed = scenario.file("trainInstancesFile")
    default = "Instances" if not listed or (scenario.path.parent / "Instances").is_dir() else ""
    with located(scenario.where("trainInstancesFile" if listed else "trainInstancesDir")):
        if not (training := read_instances(scenario.file("trainInstancesDir", default), listed)):
            raise ValueError("set trainInstancesDir or trainInstancesFile")
    with located(
        scenario.where(
            "testInstancesFile" if "testInstancesFile" in scenario else "testInstancesDir"
        )
    ):
        testing = read_instances(
            scenario.file("testInstancesDir"), scenario.file("testInstancesFile")
        )

    seen: Counter[str] = Counter()

    def distinct(instance: Instance) -> Instance:  # iRace lets a name recur, in either list
        seen[instance.name] += 1
        count = seen[instance.name]
        return instance if count == 1 else instance._replace(name=f"{instance.name} ({count})")

    return list(map(distinct, training)), list(map(distinct, testing))


def _target(
    scenario: ScenarioFile,
    parameters: ParameterFile,
    training: list[Instance],
    testing: list[Instance],
) -> CommandTarget:
    folder = scenario.file("execDir") or scenario.path.parent
    if not folder.is_dir():
        raise InputError(f"{scenario.where('execDir')}: execDir {folder} is not a folder")
    runner = scenario.file("targetRunner", "target-runner") or scenario.path.with_name(
        "target-runner"
    )
    with located(scenario.where("targetRunner")):
        if not runner.is_file():
            raise ValueError(f"targetRunner {runner} does not exist")
        if "targetRunnerLauncher" not in scenario and not os.access(runner, os.X_OK):
            raise ValueError(f"targetRunner {runner} is not executable; try chmod +x")
    with located(scenario.where("parameterFile")):
        for name, switch in parameters.switches.items():
            parameter = parameters.space[name]
            for value in parameter.values if isinstance(parameter, Choice) else ("0",):
                split_words(f"{switch}{value}")
    return CommandTarget(
        template=_template(scenario),
        runner=runner.absolute(),
        folder=folder.absolute(),
        switches=parameters.switches,
        instances=training + testing,
        training=len(training),
        bound=scenario.seconds("boundMax"),
        retries=scenario.whole_number("targetRunnerRetries", 0, 0, 1000),
        timeout=scenario.seconds("targetRunnerTimeout"),
    )


def _template(scenario: ScenarioFile) -> list[str]:
    """The words of the command, with placeholders."""
    key = "targetCmdline" if "targetCmdline" in scenario else "targetRunnerLauncherArgs"
    launcher = scenario.text("targetRunnerLauncher")
    with located(scenario.where(key)):
        text = scenario.text("targetCmdline") or _ARGUMENTS
        if launcher and key == "targetRunnerLauncherArgs" and key in scenario:
            text = scenario.text(key).replace("{targetRunnerArgs}", _ARGUMENTS)  # as 3.5 means it
        if strangers := set(re.findall(r"\{(\w+)\}", text)) - set(PLACEHOLDERS):
            raise ValueError(
                f"{key} has {{{min(strangers)}}}, which is none of {', '.join(PLACEHOLDERS)}"
            )
        words = split_words(text)
    if not launcher:
        return ["{targetRunner}", *words]
    beside = (scenario.path.parent / Path(launcher).expanduser()).absolute()
    if not (program := shutil.which(beside) or shutil.which(launcher)):
        raise InputError(
            f"{scenario.where('targetRunnerLauncher')}: cannot find the program {launcher!r}"
        )
    return [program, *(words if "{targetRunner}" in text else ["{targetRunner}", *words])]
