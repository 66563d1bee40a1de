"""A study file's command as the target, and iRace's flags."""

import json
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import tuning
from tests.helpers import ROOT
from tuning import run as run_command
from tuning.core.runs import Run
from tuning.readers.irace.scenario import read_scenario
from tuning.readers.study_file import read_study

LOG = 'for a; do printf "[%s]" "$a"; done >> calls.log; echo >> calls.log\n'
QUIET = ["--no-report", "--quiet", "--out", "out"]
DEPTH = {"depth": {"low": 1, "high": 12}}


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755)


def target(script="echo 1", **keys):
    write({"solver": f"#!/bin/sh\n{script}\n"})
    return read_study(None, {"command": "./solver {parameters}", "space": DEPTH} | keys).target


def cost(script, **keys):
    return target(script, **keys).run(Run(0, {"depth": 3}, 0, 1, "search")).cost


def test_a_study_file_tunes_a_program_and_prints_a_command_that_runs(capsys):
    script = 'echo "objective: $(($2 * $2 - 14 * $2 + $(cat "$3")))"; echo "took 3 s"; exit 10'
    study = """
        command = "solver {parameters} {instance}"
        cost = 'objective: (\\S+)'
        exit_codes = [10, 20]
        instances = "data/*.txt"
        budget = 40
        space.depth = { low = 1, high = 12, switch = "--depth " }
    """
    write({"p/solver": f"#!/bin/sh\n{script}", "p/s.toml": study, "p/data/a b;'c.txt": "60"})
    assert run_command.main(["p/s.toml", "--check"]) == 0
    assert "./solver --depth " in capsys.readouterr().out
    assert run_command.main(["p/s.toml", *QUIET]) == 0
    printed = capsys.readouterr().out.partition("\nUse:")[2].splitlines()[0]
    assert shlex.split(printed) == ["./solver", "--depth", "7", "{instance}"]
    assert json.loads(Path("out/best.json").read_text())["held_out"]["tuned"]["cost"] == 11
    write({"p/solver": f"#!/bin/sh\n{script.replace('14', '10')}"})
    assert run_command.main(["p/s.toml", *QUIET]) == 2


def test_every_value_stays_one_argument():
    space = {
        "mode": ["a b", "$(x) {seed} 'q'"],
        "rate": {"low": 1e-9, "high": 1.0, "switch": "-r"},
        "on": {"choices": [True, False], "switch": "--set on "},
        "n": {"low": 1, "high": 9, "when": "mode == 'a b'"},
    }
    command = "./solver 'x {mode}' --n={n} {parameters} {{mode}} -s{seed} -b {bound} {instance}"
    program = target(command=command, space=space, instances=["* ;"[2:]], bound=50)
    values = {"mode": space["mode"][1], "rate": 1e-7, "on": False}
    assert program.call(Run(0, values, 0, 5, "search", 20.0)).arguments[1:] == [
        *("x $(x) {seed} 'q'", "--mode=$(x) {seed} 'q'", "-r0.0000001", "--set", "on", "false"),
        *("{mode}", "-s5", "-b", "20", ";"),
    ]


@pytest.mark.parametrize(
    ("stated", "names"),
    [
        ("data", ["data/a.cnf", "data/sub/b.cnf"]),
        ("data/**/*.cnf", ["data/a.cnf", "data/sub/b.cnf"]),
        (["data/*.cnf", "g01", 7], ["data/a.cnf", "g01", "7"]),
    ],
)
def test_instances_are_a_folder_a_pattern_or_a_list(stated, names):
    write({"data/a.cnf": "", "data/sub/b.cnf": "", "data/.hidden": ""})
    program = target(command="./solver {parameters} {instance}", instances=stated)
    assert [each.name for each in program.instances] == names


@pytest.mark.parametrize(
    ("script", "pattern", "expected"),
    [
        ("echo 'run 1: best -2.5e3.'; echo 'warning 7' >&2", None, -2500),
        (r"printf '\033[1m12\033[0m ms\r\n'", None, 12),
        ("echo 'x2 information: 4 of v1'", None, 4),
        ("echo c 1; echo c 2; seq 20000", r"^c (\d+)$", 2),
        ("echo 5; echo c 3 >&2", r"c (\d+)", 3),
        ("echo inf", None, float("inf")),
    ],
)
def test_the_cost_that_is_read(script, pattern, expected):
    assert cost(script, **{"cost": pattern} if pattern else {}) == expected


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo 1,234", "not one plain number"),
        ("echo 3 nan", "printed nan"),
        ("echo done", "no number"),
        ("echo 1; exit 10", "exited with 10"),
    ],
)
def test_output_that_is_no_cost(script, message):
    with pytest.raises(tuning.TargetError, match=message):
        cost(script)


def test_a_failure_shows_the_command_and_twenty_lines():
    with pytest.raises(tuning.TargetError) as caught:
        cost("seq 5000; echo boom >&2; exit 3")
    _, command, _, *output = str(caught.value).splitlines()
    assert command == "command: ./solver --depth=3"
    assert [line.split()[-1] for line in output] == [*map(str, range(4982, 5001)), "boom"]


def test_time_is_measured_and_ends_at_the_bound():
    assert 0.2 <= cost("sleep 0.2", cost="time", bound=60) < 60
    assert cost("sleep 60", cost="time", bound=0.3) == 0.3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "./solver {dept}"}, "did you mean 'depth'"),
        ({"command": "./solver"}, "depth is tuned, but"),
        ({"command": "./missing {depth}"}, "cannot find the program"),
        ({"command": "./solver {depth} | tail"}, "a pipe"),
        ({"command": "./solver {depth} {instance}"}, "go together"),
        ({"command": "./solver {depth} {instance}", "instances": "x/*"}, "no file matches"),
        ({"command": "./solver {depth} {bound}"}, "needs the key bound"),
        ({"bound": 9, "capping": True}, "capping needs {bound}"),
        ({"cost": "(a)(b)"}, "2 groups"),
        ({"target": "t.py:f"}, "'command' does not go with a 'target'"),
        (
            {
                "command": "./solver -n {n}",
                "space": DEPTH | {"n": {"choices": [1, 2], "when": "depth > 2"}},
            },
            "-n would be left without its value",
        ),
    ],
)
def test_a_command_that_cannot_work_is_refused(keys, message):
    with pytest.raises(tuning.InputError, match=message):
        target(**keys)


@pytest.mark.skipif(not shutil.which("cadical"), reason="needs Debian's cadical")
def test_the_sat_example_reads_the_solvers_own_count():
    study = ROOT / "studies/examples/sat.toml"
    result = tuning.tune(study, budget=60, out="out", report=False, quiet=True)
    row = result.runs.query("phase == 'validation'").iloc[0]
    line = result.summary["command_line"].format(instance=row["problem"])
    printed = subprocess.run(shlex.split(line), cwd=study.parent, capture_output=True, text=True)
    assert printed.stdout.split("conflicts:")[-1].split()[0] == f"{row['cost']:.0f}"


def write_scenario(keys="", lines="one\n"):
    write({"s/scenario.txt": f'maxExperiments = 40\ntrainInstancesFile = "list.txt"\n{keys}\n'})
    write({"s/parameters.txt": 'x "--x " r (0, 1)\n', "s/list.txt": lines})
    write({"s/target-runner": f"#!/bin/sh\n{LOG}echo 1\n"})


def arguments():
    study = read_scenario(Path("s/scenario.txt"), {})
    return study.target.call(Run(0, {"x": 0.5}, 0, 9, "search")).arguments[1:]


def test_iraces_flags_override_the_scenario_and_start_at_the_working_folder():
    write_scenario()
    write({"p.txt": 'y "" r (0, 1)\n', "no.txt": "y < 0.3 |\n y > 0.9\n", "work/keep": ""})
    write({"runner": f"#!/bin/sh\n{LOG}echo $5\n"})
    flags = "-s s/scenario.txt -p p.txt --forbidden-file no.txt --target-runner ./runner"
    flags += " --exec-dir work --max-experiments 30 --test-num-elites 0 --debug-level 1 --capping 0"
    assert run_command.main([*flags.split(), *QUIET]) == 0
    best = json.loads(Path("out/best.json").read_text())
    assert 0.3 <= best["parameters"]["y"] < 0.4
    assert len(Path("work/calls.log").read_text().splitlines()) <= 30
    assert run_command.main([*best["provenance"]["arguments"], *QUIET]) == 0


def test_flags_alone_make_a_scenario_and_stay_out_of_the_help(monkeypatch, capsys):
    write_scenario()
    monkeypatch.chdir("s")
    Path("scenario.txt").unlink()
    flags = ["--train-instances-file", "list.txt", "--max-experiments", "20"]
    assert run_command.main([*flags, *QUIET]) == 0
    assert run_command.main([*flags, "--batchmode", "slurm"]) == 2
    assert "--batchmode: batchmode is not supported" in capsys.readouterr().err
    tests = ["--test-instances-file", "list.txt", "--only-test", "out/elites.txt"]
    assert run_command.main([*flags, *tests]) == 0
    assert "[1t]" in Path("calls.log").read_text()
    with pytest.raises(SystemExit):
        run_command.main(["--help"])
    assert "--max-experiments" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("'{instance}' {seed}", ["one 7", "9"]),
        ("--in={instance}", ["--in=one", "7"]),
        ("\\\"-i {instance}\\\" {bound} '{bound}'", ["-i one 7", ""]),
        ("-c '{targetRunnerArgs}' {targetRunnerArgs}x", ["-c", "--x 0.5", "--x", "0.5x"]),
    ],
)
def test_placeholders_are_filled_before_the_line_is_split(template, expected):
    write_scenario(f'targetCmdline = "{template}"', "one 7\n")
    assert arguments() == expected


def test_a_stated_folder_goes_before_every_line_and_getwd_is_the_scenarios_folder():
    write_scenario('trainInstancesDir = file.path(getwd(), "getwd()")')
    write({"s/one": ""})
    assert arguments()[3] == f"{Path.cwd()}/s/getwd()/one"


def test_an_empty_cell_is_na_and_a_launcher_may_be_a_path():
    write_scenario('configurationsFile = "start.txt"\ntargetRunnerLauncher = "/bin/sh"')
    write(
        {"s/parameters.txt": 'm "" c (a, b)\nx "" r (0, 1) | m == "b"', "s/start.txt": 'm x\na ""'}
    )
    study = read_scenario(Path("s/scenario.txt"), {})
    assert study.settings.baseline == {"m": "a"}
    assert study.target.run(Run(0, {"m": "a"}, 0, 1, "search")).cost == 1


def test_the_budget_flag_scales_the_held_out_runs():
    write_scenario()
    assert read_scenario(Path("s/scenario.txt"), {"budget": 600}).settings.validation_seeds == 20


@pytest.mark.parametrize(("bound", "is_whole"), [(5, True), ("5", True), (5.0, False)])
def test_a_program_whose_bound_is_written_whole_gets_only_whole_bounds(bound, is_whole):
    write({"p": '#!/bin/sh\necho "$1" >> bounds; echo 0.25\n'})
    study = {"command": "./p {bound} {depth}", "space": DEPTH, "budget": 30, "bound": bound}
    result = tuning.tune(**study, jobs=1, report=False, quiet=True)
    assert ("with a decimal point" in str(result)) == is_whole
    assert set(Path("bounds").read_text().split()) == {"5", "1" if is_whole else "0.5"}


def test_an_empty_choice_with_an_empty_switch_is_no_argument():
    switches = {"pre": "", "tag": "-t ", "end": "--end="}
    space = {name: {"choices": ["", "a"], "switch": x} for name, x in switches.items()}
    run = Run(0, dict.fromkeys(space, ""), 0, 1, "search")
    assert target(space=space).call(run).arguments[1:] == ["-t", "", "--end="]


@pytest.mark.parametrize(
    "keys",
    [
        {"space": {"c": range(10**30)}},
        {"space": {"c": {"choices": range(10**12)}}},
        {"instances": range(10**12)},
        {"exit_codes": range(10**12)},
        {"forbidden": range(10**12)},
        {"initial": range(10**12)},
        {"command": None, "target": max, "test_instances": range(10**12)},
        {"command": None, "space": None, "problems": range(10**12)},
    ],
)
def test_a_vast_list_is_refused_before_it_is_made(keys):
    with pytest.raises(tuning.InputError, match="the number of"):
        tuning.tune(**{"command": "echo {parameters}", "space": DEPTH} | keys)
