"""iRace set-ups as people really write them."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

import tuning
from tests.helpers import exports, lines_in
from tuning import evaluate
from tuning import run as run_command
from tuning.core.runs import Run
from tuning.readers.irace.scenario import read_scenario
from tuning.targets.program import words

LISTED = 'trainInstancesDir = ""\ntrainInstancesFile = "instances.txt"\n'


def write(keys="maxExperiments = 60", runner='echo "$6"', parameters='x "--x " r (0, 1)', **files):
    given = {"scenario.txt": files.pop("listing", LISTED) + keys, "target-runner": runner}
    given |= {"parameters.txt": parameters, "instances.txt": files.pop("instances", "a\nb")}
    for name, text in (given | files).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(text if isinstance(text, bytes) else f"{text}\n".encode())
        Path(name).chmod(0o755)


def tune(**settings):
    return tuning.tune(
        scenario="scenario.txt", **{"out": "out", "report": False, "quiet": True} | settings
    )


def study():
    definition = read_scenario(Path("scenario.txt"), {})
    definition.target.adopt(definition.settings)
    return definition


def one_run(**values):
    return study().target.run(Run(0, values or {"x": 0.5}, 0, 1, "search"))


def arguments(**values):
    return study().target.call(Run(0, values or {"x": 0.5}, 0, 1, "search")).arguments[4:]


def test_runs_of_one_configuration_never_overlap_but_others_do():
    write(
        runner="mkdir c$1 || touch clash\nls -d c[0-9]* | wc -l >> busy\n"
        'sleep 0.03\nrmdir c$1\necho "$6"'
    )
    tune(jobs=4)
    assert not Path("clash").exists()
    assert max(map(int, Path("busy").read_text().split())) >= 3


TIMED = """echo >> calls.log; awk "BEGIN { print $6, ($3 % 7 ? 1 : 40) }" """


@pytest.mark.slow
@pytest.mark.parametrize("budget", [90, 700])
def test_a_budget_of_time_is_kept_on_any_number_of_jobs_and_can_be_extended(budget):
    write(f"maxTime = {budget}\ntestNbElites = 0", TIMED)
    times = tune(jobs=3).runs["time"]
    assert times[:-1].sum() < budget
    assert times.sum() > 0.8 * budget
    assert lines_in("calls.log") <= len(times) + 3
    tune(jobs=1, out="one")
    assert exports("one") == exports("out")

    lines = Path("out/journal.jsonl").read_bytes().splitlines(keepends=True)
    Path("cut").mkdir()
    Path("cut/journal.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    tune(jobs=2, out="cut")
    assert exports("cut") == exports("out")
    longer = tune(budget=3 * budget).runs["time"]
    assert longer[: len(times)].equals(times)
    assert longer[:-1].sum() < 3 * budget < 1.25 * longer.sum()


def test_fast_first_runs_do_not_spend_a_budget_of_time_on_random_trials():
    write("maxTime = 200\ntestNbElites = 0", 'echo "$6" $([ "$1" -le 5 ] && echo 0.02 || echo 1)')
    summary = tune(jobs=1).summary
    assert summary["runs"]["race"] > 20
    assert not any("before the race" in remark for remark in summary["remarks"])


def test_it_says_if_a_budget_of_time_left_no_race():
    write("maxTime = 200\ntestNbElites = 0", 'echo "$6" $([ "$1" -le 20 ] && echo 1 || echo 200)')
    summary = tune(jobs=1).summary
    assert summary["runs"]["race"] == 0
    assert "ran out before the race" in summary["remarks"][-1]


def test_a_budget_of_time_needs_times_and_has_a_shortest_one():
    write("maxTime = 100\nminMeasurableTime = 0.5", "echo 1")
    with pytest.raises(tuning.TargetError, match="as maxTime is set"):
        one_run()
    write("maxTime = 100\nminMeasurableTime = 0.5", "echo Inf 0")
    assert one_run()[:2] == (float("inf"), {"time": 0.5})


def test_the_bound_is_passed_and_penalised():
    write("maxTime = 100\nboundMax = 5\nboundPar = 10\ncapping = 1", "echo $7 $5")
    assert [one_run(x=x)[:2] for x in (4.5, 5)] == [(4.5, {"time": 5}), (50, {"time": 5})]


@pytest.mark.parametrize(("least", "budget"), [(10, 3 * 2 * 7), (500, 500)])
def test_min_experiments(least, budget):
    write(f"minExperiments = {least}\nmaxExperiments = 9000")
    assert study().settings.budget == budget


@pytest.mark.parametrize(
    ("key", "aggregate"),
    [("", "scale-free"), ("F-test", "scale-free"), ("t-test", "mean"), ("t-test-holm", "mean")],
)
def test_the_test_type_chooses_the_aggregate(key, aggregate):
    write(f'maxExperiments = 60\ntestType = "{key}"')
    assert study().settings.aggregate == aggregate


@pytest.mark.parametrize(
    ("runner", "cost"), [("echo 3 >&2", 3), ("echo -Inf", float("inf")), ("echo 1; echo 2 >&2", 1)]
)
def test_other_ways_to_print_a_cost(runner, cost):
    write(runner=runner)
    assert one_run().cost == cost


def test_a_runner_on_the_path_and_redirections(monkeypatch):
    keys = 'maxExperiments = 60\ntargetRunner = "solve"\n'
    keys += 'targetCmdline = "$WHO < {instance} 2> e{seed}"'
    write(keys, **{"bin/solve": "#!/bin/sh\ncat; echo $2 >&2", "a": "7"})
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}:{os.environ['PATH']}")
    monkeypatch.setenv("WHO", "me you")
    assert (one_run().cost, Path("e1").read_text()) == (7, "you\n")


@pytest.mark.parametrize(
    "line",
    [
        'a "b c" d\\ e',
        "~/x a~ '~'",
        "$V \"$V\" x${V}y '$V' \\$V",
        '"" a""b "\\$V \\" \\n"',
        "$EMPTY a$EMPTY",
    ],
)
def test_words_are_split_as_the_shell_splits_them(line, monkeypatch):
    monkeypatch.setenv("V", " p  q")
    monkeypatch.setenv("EMPTY", "")
    printed = subprocess.check_output(["sh", "-c", f"printf '%s|' {line}"], text=True)
    assert words.split(line) == printed.split("|")[:-1]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("$(touch x)", "command substitution"),
        ("`touch x`", "command substitution"),
        ("| tail", "a pipe"),
        ("; touch x", "a second command"),
        ("> x", "a redirection"),
        ("$NOT_SET_HERE", "not set"),
    ],
)
def test_shell_code_is_refused_by_name_wherever_it_stands(text, name):
    for place in (
        {"keys": f'maxExperiments = 60\ntargetCmdline = "{{seed}} {text}"'},
        {"parameters": f'm "--m " c (a, "b {text}")'},
        {"instances": f"a {text}"},
    ):
        write(**place)
        with pytest.raises(tuning.InputError, match=name):
            study()


def test_quotes_in_values_and_across_switches():
    write(parameters="""m "--m " c ('a b', "c d")\nk "--eval 'f(" i (1, 3)\nend ")'" c ("")""")
    assert arguments(m="a b", k=2, end="") == ["a", "--m", "a b", "--eval", "f(2 )"]
    assert arguments(m="c d", k=2, end="")[2:4] == ["c", "d"]


def test_forms_that_irace_accepts():
    write(
        parameters=b'# par\xe2metros\nm "" c (ga1, ga2, sa,)\ny "" i (3, 4) | grepl("^ga", m)\n'
        b'z "" i ("y/2", "y/2 + 0.4") | any(m == c("ga1", "sa"))\n'
        b'r "" r,log (0.000001, 0.001) # \xe9\n'
    )
    space = study().settings.space
    assert space.decode([0, 0, 0, 0]) == {"m": "ga1", "y": 3, "z": 1, "r": 1e-6}
    assert space.decode([0.5, 1, 0, 0.5]) == {"m": "ga2", "y": 4, "r": 3.16e-5}
    write(parameters=b'm "" c (caf\xe9, b)\n')
    with pytest.raises(tuning.InputError, match="line 1: byte 0xe9"):
        study()


def test_a_log_integer_is_drawn_as_in_irace():
    write(parameters='n "" i,log (1, 100)')
    space = study().settings.space
    assert [space.decode([u])["n"] for u in (0.150, 0.151, 0.997, 0.999)] == [1, 2, 99, 100]


def test_initial_configurations_are_rounded():
    write('maxExperiments = 60\nconfigurationsFile = "c.txt"', **{"c.txt": "x\n0.123456"})
    assert study().settings.baseline == {"x": 0.1235}


@pytest.mark.parametrize("line", ["a", "Instances/a"])
def test_a_line_that_names_a_file_arrives_as_that_file(line):
    write(listing='trainInstancesFile = "instances.txt"\n', instances=line, **{"Instances/a": ""})
    assert Path(arguments()[0]).samefile("Instances/a")


def test_the_studys_own_output_is_no_instance():
    write(listing='trainInstancesDir = "./"\n')
    assert tune().summary == tune().summary


@pytest.mark.parametrize(("instances", "runs"), [(2, 18), (40, 18)])
def test_without_test_instances_the_elites_get_a_few_fresh_runs(instances, runs, capsys):
    write(instances="\n".join(map(str, range(instances))))
    assert run_command.main(["--scenario", "scenario.txt", "--out", "out", "--no-report"]) == 0
    best, printed = json.loads(Path("out/best.json").read_text()), capsys.readouterr().out
    assert [x["held_out_cost"] for x in best["elites"][:3]] == pytest.approx(
        [x["parameters"]["x"] for x in best["elites"][:3]]
    )
    assert f"{runs} validation" in printed
    assert "For a verdict, put the default configuration" in printed


def test_check_shows_the_command_makes_three_runs_and_stores_nothing(capsys):
    write("maxTime = 600", "echo >> calls.log; echo 1 3")
    assert run_command.main(["--scenario", "scenario.txt", "--check"]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"Run: \S+target-runner 2 [12] \d+ [ab] --x 0.\d+", printed)
    assert "for 290 runs" in printed
    assert lines_in("calls.log") == 3
    assert not Path("studies").exists()
    write(runner="exit 4")
    assert run_command.main(["--scenario", "scenario.txt", "--check"]) == 1


def test_evaluate_runs_a_configurations_file_once_on_each_test_instance(capsys):
    files = {"t.txt": "\n".join("stuvwxyz"), "c.txt": "x\n0.75\n0.25"}
    write(
        'maxExperiments = 60\ntestInstancesFile = "t.txt"',
        'echo $1 $2 $3 >> calls.log; echo "$6"',
        **files,
    )
    assert evaluate.main(["c.txt", "--scenario", "scenario.txt"]) == 0
    calls = [line.split() for line in Path("calls.log").read_text().splitlines()]
    assert [x[:2] for x in calls] == [[c, f"{k}t"] for k in range(1, 9) for c in "12"]
    printed = capsys.readouterr().out
    assert re.search(rf"\ns +{calls[0][2]} +0.75 +0.25\n", printed)
    assert "is better than #1" in printed


def test_a_python_runner_with_no_first_line_runs_under_python():
    write('maxExperiments = 60\ntargetRunner = "run.py"')
    Path("run.py").write_text("import sys\nprint(2 * float(sys.argv[6]))\n")
    assert one_run(x=0.25).cost == 0.5


def test_a_default_file_is_taken_from_beside_the_scenario_or_else_the_working_folder(notices):
    write(**{"sub/scenario.txt": "maxExperiments = 60", "Instances/one": "1"})
    found = read_scenario(Path("sub/scenario.txt"), {})
    assert (found.settings.space.names, found.settings.instances) == (["x"], ("one",))
    assert (found.target.runner.parent, found.target.folder) == (Path.cwd(), Path.cwd() / "sub")
    assert "iRace would call it in the working folder" in notices.text
    Path("sub/parameters.txt").write_text('y "" r (0, 1)')
    assert read_scenario(Path("sub/scenario.txt"), {}).settings.space.names == ["y"]
    assert "parameterFile is not set" in notices.text
    notices.clear()
    study()
    assert not notices.text


def test_the_default_folder_is_put_only_before_a_name_in_it():
    lines = "--file Instances/a.txt\na.txt\na\nb"
    write(
        listing='trainInstancesFile = "instances.txt"\n', instances=lines, **{"Instances/a.txt": ""}
    )
    folder = Path("Instances").absolute()
    assert [each.words for each in study().target.instances] == [
        *(("--file", "Instances/a.txt"), (f"{folder}/a.txt",), (f"{folder}/a",), ("b",))
    ]


def test_a_backslash_is_undone_once():
    write(parameters=r'b "--a\\b " c ("w\\ z", "w\ y")')
    values = study().settings.space["b"].values
    assert [arguments(b=x)[1:] for x in values] == [["--a\\b", "w\\", "z"], ["--a\\b", "w y"]]


def test_the_value_of_a_flag_may_start_with_a_dash(capsys):
    write(runner="echo 1")
    assert run_command.main(["--target-cmdline", "-s {seed} -i {instance}", "-c"]) == 0
    assert " -i a " in capsys.readouterr().out


def test_the_advice_for_a_verdict_works_for_a_scenario(capsys):
    keys = 'maxExperiments = 30\ntestNbElites = 0\nconfigurationsFile = "default.txt"'
    write(keys, **{"default.txt": "x\n0.9"})
    start = ["-s", "scenario.txt", "--no-report", "--quiet"]
    assert run_command.main([*start, "--out", "old"]) == 0
    advice = re.search(r"For a verdict, use (\S+) (\d+)\.", capsys.readouterr().out).groups()
    assert run_command.main([*start, *advice, "--out", "new", "--reuse", "old"]) == 0
    summary = capsys.readouterr().out
    assert "is better than" in summary
    write(f"{keys}\n{re.search(r'or set (.*)[.]', ' '.join(summary.split()))[1].split('.')[0]}")
    assert study().settings.deterministic
