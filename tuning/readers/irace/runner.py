"""The target-runner of a scenario, and its command line."""

import logging
import os
import re
import shutil
from pathlib import Path

import numpy as np

from tuning.core.errors import InputError, located
from tuning.core.space.parameters import Choice
from tuning.readers.irace.instances import read_instances
from tuning.readers.irace.parameters import ParameterFile
from tuning.readers.irace.scenario_file import ScenarioFile
from tuning.targets.program import words
from tuning.targets.program.processes import is_bare_python
from tuning.targets.program.target_runner import PLACEHOLDERS, QUOTED, TargetRunner

_ARGUMENTS = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"

log = logging.getLogger("tuning")


def read_target(scenario: ScenarioFile, parameters: ParameterFile) -> TargetRunner:
    folder = scenario.file("execDir") or scenario.path.parent
    if not folder.is_dir():
        raise InputError(f"{scenario.where('execDir')}: execDir {folder} is not a folder")
    if "execDir" not in scenario and not folder.samefile(Path()):
        log.warning(
            "%s: execDir is not set, so the target-runner is called in %s. iRace would call it in "
            "the working folder. Set execDir in the scenario to choose.",
            *(scenario.path, folder),
        )
    training, testing = read_instances(scenario, folder)
    with located(scenario.where("parameterFile")):
        _check_switches(parameters)
    template, redirections = _template(scenario)
    has_time = scenario.seconds("maxTime") is not None
    return TargetRunner(
        template=template,
        redirections=redirections,
        runner=_runner(scenario).absolute(),
        folder=folder.absolute(),
        switches=parameters.switches,
        instances=training + testing,
        training=len(training),
        bound=scenario.seconds("boundMax"),
        retries=scenario.whole_number("targetRunnerRetries", 0, 0, 1000),
        timeout=scenario.seconds("targetRunnerTimeout"),
        shortest_time=(scenario.seconds("minMeasurableTime", 0.01) or 0.0) if has_time else None,
    )


def _runner(scenario: ScenarioFile) -> Path:
    name = scenario.text("targetRunner") or "target-runner"
    runner = scenario.file("targetRunner") or scenario.default_file("targetRunner", name)
    if not runner.is_file() and "/" not in name:
        runner = Path(shutil.which(name) or runner)
    with located(scenario.where("targetRunner")):
        if not runner.is_file():
            raise ValueError(f"targetRunner {runner} does not exist")
        has_launcher = "targetRunnerLauncher" in scenario or is_bare_python(runner)
        if not has_launcher and not os.access(runner, os.X_OK):
            raise ValueError(f"targetRunner {runner} is not executable; try chmod +x")
    return runner


def _check_switches(parameters: ParameterFile) -> None:
    """Each value by itself, and then whole lines, on which every quote must be closed."""
    space, switches = parameters.space, parameters.switches
    for each in space.parameters:
        for value in each.values if isinstance(each, Choice) else (0,):
            words.split(switches.text(each.name, value), is_whole=False)
    points = np.random.default_rng(0).random((20, len(space.parameters)))
    for configuration in filter(None, map(space.decode, points.tolist())):
        switches.words(configuration)


def _template(scenario: ScenarioFile) -> tuple[list[str], dict[str, str]]:
    """The words of the command and its redirections, with placeholders."""
    key = "targetCmdline" if "targetCmdline" in scenario else "targetRunnerLauncherArgs"
    launcher = scenario.text("targetRunnerLauncher")
    with located(scenario.where(key)):
        text = scenario.text("targetCmdline") or _ARGUMENTS
        if launcher and key == "targetRunnerLauncherArgs" and key in scenario:
            text = scenario.text(key).replace("{targetRunnerArgs}", _ARGUMENTS)  # as 3.5 means it
        if strangers := set(re.findall(r"(?<!\$)\{(\w+)\}", text)) - set(PLACEHOLDERS):
            raise ValueError(
                f"{key} has {{{min(strangers)}}}, which is none of {', '.join(PLACEHOLDERS)}"
            )
        arguments, redirections = _without_redirections(_with_quoted_marked(text))
    if not launcher:
        return ["{targetRunner}", *arguments], redirections
    beside = (scenario.path.parent / Path(launcher).expanduser()).absolute()
    if not (program := shutil.which(str(beside)) or shutil.which(launcher)):
        where = scenario.where("targetRunnerLauncher")
        raise InputError(f"{where}: cannot find the program {launcher!r}")
    if "{targetRunner}" not in text:
        arguments.insert(0, "{targetRunner}")
    return [program, *arguments], redirections


def _with_quoted_marked(text: str) -> str:
    """Splitting the line takes the quotes away, so a placeholder within them is marked first."""

    def marked(found: re.Match[str]) -> str:
        return re.sub(r"(?<!\$)\{(\w+)\}", rf"{{\1{QUOTED}}}", found[0])

    return re.sub(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""", marked, text)


def _without_redirections(text: str) -> tuple[list[str], dict[str, str]]:
    arguments, redirections = [], {}
    for word in (parsed := iter(words.parse(text))):
        if isinstance(word, str):
            arguments.append(word)
        elif isinstance(file := "" if word.text == "2>&1" else next(parsed, None), str):
            redirections[word.text] = file
        else:
            raise ValueError(f"{word.text} needs the name of a file after it")
    return arguments, redirections
