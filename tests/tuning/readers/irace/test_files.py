import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import tuning
from tests.helpers import FIXTURES, ROOT
from tuning.core.runs import Run
from tuning.core.text import format_value
from tuning.outputs.exports import format_configurations
from tuning.readers.irace import keys
from tuning.readers.irace.configurations import read_configurations
from tuning.readers.irace.parameters import read_parameters
from tuning.readers.irace.scenario import read_scenario


@pytest.fixture(autouse=True)
def _scenario(_in_an_empty_folder):
    shutil.copytree(FIXTURES / "scenario", ".", dirs_exist_ok=True)


def study(extra=""):
    Path("scenario.txt").write_bytes(Path("scenario.txt").read_bytes() + extra.encode())
    return read_scenario(Path("scenario.txt"), {})


def test_a_scenario_fills_the_same_study():
    settings = study().settings
    assert (settings.budget, settings.seed, settings.validation_seeds) == (60, 5, 1)
    assert settings.all_instances == ("a one", "b;two", "far --scale 2", '"far away"')
    assert settings.baseline == {
        "shape": "line",
        "effort": "very high",
        "rate": 1e-5,
        "level": "0",
        "extra": "",
        "mode": "a#b",
    }
    assert [each["width"] for each in settings.initial] == [8]  # the third row is forbidden
    assert settings.space["effort"].ordered


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(encoding):
    clean = study().settings.to_json()
    for path in Path().glob("*.txt"):
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert study().settings.to_json() == clean


def test_the_3_5_form_equals_the_4_x_form():
    modern = study().settings.to_json()
    Path("parameters.txt").write_text(
        Path("parameters.txt").read_text().partition("[forbidden]")[0]
    )
    Path("rules.txt").write_text('shape == "web" & width > 32')
    assert study('forbiddenFile = "rules.txt"\ndigits = 6').settings.to_json() == modern


def test_samples_keep_every_rule_and_survive_a_configurations_file():
    space = read_parameters(Path("parameters.txt")).space
    drawn = list(
        filter(None, map(space.decode, np.random.default_rng(0).random((1000, 9)).tolist()))
    )
    for each in drawn:
        assert ("width" in each) == ("depth" in each) == (each["shape"] != "line")
        assert ("mix" in each) == (each["level"] != "0" and each["rate"] > 0.001)
        assert each.get("depth", 1) <= min(each.get("width", 1), 6)
        assert each["shape"] != "web" or each["width"] <= 32
        assert 1e-5 <= each["rate"] == round(each["rate"], 6) <= 1
    Path("drawn.txt").write_text(format_configurations(space, drawn))
    assert read_configurations(Path("drawn.txt"), space) == drawn


def test_the_runners_arguments():
    definition = study("boundMax = 30")
    settings, target = definition.settings, definition.target
    here = Path.cwd()
    assert target.call(Run(-1, settings.baseline, 0, 77, "race")).arguments == [
        *(str(here / "target-runner"), "1", "1", "77", str(here / "my instances/a one"), "30"),
        *("--line", "-e", "very", "high", "--rate", "0.00001", "--level", "0", "--mode", "a#b"),
    ]
    assert " ".join(target.call(Run(0, settings.initial[0], 2, 9, "validation")).arguments[1:]) == (
        "2 1t 9 far --scale 2 30 --depth 3 --width=8 --tree "
        "-e low --rate 0.5 --mix 0.25 --level 1 --extra --mode a#b"
    )


@pytest.mark.parametrize(
    ("lines", "start"),
    [
        ('targetRunnerLauncher = "sh"', "sh target-runner 1 1 7 a one --line"),
        (
            'targetRunnerLauncher = "sh"\n'
            'targetRunnerLauncherArgs = "-e {targetRunner} {targetRunnerArgs}"',
            "sh -e target-runner 1 1 7",
        ),
        (
            'targetCmdline = "--seed={seed} {instance} {targetRunnerArgs}"',
            "target-runner --seed=7 a one --line",
        ),
    ],
)
def test_launchers_and_command_lines(lines, start):
    definition = study(lines)
    words = definition.target.call(Run(-1, definition.settings.baseline, 0, 7, "race")).arguments
    assert " ".join(Path(word).name for word in words).startswith(start)


@pytest.mark.parametrize(
    ("value", "text"),
    [(1e-10, "0.0000000001"), (1e20, "1" + "0" * 20), (2.0, "2"), (0.1 + 0.2, "0.3")],
)
def test_numbers_never_have_an_exponent(value, text):
    assert format_value(value) == text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("maxTime = 100", "not both"),
        ('testType = "z"', "unknown testType"),
        ('targetEvaluator = "./e"', "targetEvaluator is not supported"),
        ("targetRunner <- function(experiment, scenario)\n{ 1 }", "targetRunner is an R function"),
        ('instances = list.files(".")', "instances is not supported"),
        ("library(irace)", "R code is not supported"),
        ("maxExperimnts = 5", "did you mean 'maxExperiments'"),
        ("maxExperiments = -5", "at least 0"),
        ("execDir = nowhere", "text needs quotes"),
        ('execDir = "nowhere"', "not a folder"),
        ('targetRunner = "test.txt"', "not executable"),
        ('trainInstancesDir = "nowhere"', "not a folder of instances"),
        ('targetCmdline = "{sed}"', "{sed}"),
    ],
)
def test_a_scenario_error_gives_file_line_and_cause(line, message):
    with pytest.raises(tuning.InputError, match=rf"scenario\.txt, line 7: .*{re.escape(message)}"):
        study(line)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b -b i (1, 2)", "switch of b"),
        ('b "" x (1, 2)', "unknown type"),
        ('b "" i (1, 2', "closing bracket"),
        ('b "" i (1, 2, 3)', "(low, high)"),
        ('b "" i (1.5, 2)', "must be whole"),
        ('b "" r (2, 1)', "above high"),
        ('b "" r,log (0, 1)', "log scale"),
        ('b "" c (x, x)', "given twice"),
        ('b "" c (x,, y)', "missing"),
        ('b "" c (x, y) a == 1', "expected |"),
        ('b "" c (x, y) | a ==', "ends too early"),
        ('b "" c (x, y) | aa == 1', "did you mean 'a'"),
        ('b "" i (1, "b + 1")', "cycle"),
        ('a "" c (x, y)', "defined twice"),
        ("[forbiden]", "did you mean 'forbidden'"),
        ("#" * 30_000, "limited to"),
    ],
    ids=lambda text: text[:24],
)
def test_a_parameter_error_gives_file_line_and_cause(line, message):
    Path("bad.txt").write_text(f'a "" i (1, 5)\n{line}\n')
    with pytest.raises(tuning.InputError, match=rf"bad\.txt, line 2: .*{re.escape(message)}"):
        read_parameters(Path("bad.txt"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8 ", "99 ", "line 4: width = '99' is outside"),
        ("8 ", "NA ", "line 4: width needs a value"),
        ("8 ", "", "line 4: expected 8 values"),
        ("mix", "mux", "line 2: unknown"),
    ],
)
def test_a_configuration_error_gives_file_line_and_cause(old, new, message):
    Path("configurations.txt").write_text(Path("configurations.txt").read_text().replace(old, new))
    with pytest.raises(tuning.InputError, match=rf"configurations\.txt, {message}"):
        study()


def test_the_manual_lists_every_key_under_its_status():
    rows = re.findall(
        r"^\| (`.*?) \| (used|notice|refused)", (ROOT / "docs/irace.md").read_text(), re.M
    )
    listed = {key: status for names, status in rows for key in re.findall(r"`(\w+)`", names)}
    groups = {"used": keys.USED, "notice": keys.NOTICED, "refused": keys.REFUSED}
    assert listed == {key: status for status, group in groups.items() for key in group}
