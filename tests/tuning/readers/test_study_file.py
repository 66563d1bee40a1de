import json
from pathlib import Path

import pytest

import bfoa
import tuning
from tests.helpers import ROOT
from tuning.core.settings import Settings
from tuning.readers.study_file import read_study

CLEAN = """name = "étude"
max_evals = 15000
[space]
sb = { low = 10, high = 100, log = true }
beta = { low = 0.1, high = 1.0 }
repair = ["clip", "reflect"]
"""


def settings_of(data):
    Path("study.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_study(Path("study.toml"), {}).settings


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("sb", "Sb").replace("beta", "β").replace("max_evals", "Max-Evals"),
        CLEAN.replace("15000", "15e3").replace("100,", "1e2,").replace("1.0 ", "1 "),
        CLEAN.replace("15000", '"15000"').replace("0.1", '"0.1"').replace("true", '"true"'),
        CLEAN.replace("clip", "Clip"),
        CLEAN.encode() + "# résumé\n".encode("cp1252"),
    ],
    ids=range(9),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(data):
    assert settings_of(data).to_json() == settings_of(CLEAN).to_json()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("budgit = 5", "unknown key 'budgit'; did you mean 'budget'"),
        ("[space]\nsbb = 5", "did you mean 'sb'"),
        (
            "[space]\nsb = { low = 5, hihg = 9 }",
            "space.sb: unknown key 'hihg'; did you mean 'high'",
        ),
        ("[space]\nsb = { low = 9, high = 5 }", r"space.sb: low \(9\) is above high"),
        ("[space]\nsb = { low = 1, high = 5 }", "at least 2"),
        ("[space]\nsb = { low = 5, high = 9, choices = [5] }", "does not go with"),
        ("[space]\nsb = [5, 5]", "given twice"),
        ("[space]\nsb = 5", "nothing to tune"),
        ("[space]\nrestart = { low = 0, high = 1, log = true }", "log scale"),
        ("[space]\nrepair = { low = 0, high = 1 }", "unknown repair"),
        ("[space]\nsb = { low = 5, high = 9, when = 'x > 1' }", "unknown parameter 'x'"),
        ("[[initial]]\nsb = 500", "initial configuration 1: sb = 500 is outside"),
        ("baseline = { sb = 9000 }", "baseline.*cannot run"),
        ("test_problems = ['P01']", "must not be tuned on"),
        ("problems = []", "no problem"),
        ("instances = [1]", "needs a 'target'"),
        ("format = 6", "format 6 is newer"),
        ("name = “x”", "line 1.*straight quotes"),
        ("budget = 1\nbudget = 2", "line 2"),
        ("validation_seeds = 900000", "at most 1,000,000"),
        ("a = " + "[" * 5000, "nested too deeply"),
        (CLEAN.encode("cp1252"), "line 1: byte 0xe9 is not UTF-8"),
        ("", "states nothing"),
    ],
    ids=range(23),
)
def test_a_bad_file_names_itself_and_the_cause(data, message):
    with pytest.raises(tuning.InputError, match=rf"study\.toml.*{message}"):
        settings_of(data)


def test_what_the_space_leaves_out_is_held_at_the_baseline():
    text = (
        'baseline = { nc = 9, step = "shrinking" }\ninitial = [{ sb = 12 }]\n[space]\nsb = [12, 14]'
    )
    settings = settings_of(text)
    assert settings.baseline == {"sb": 40, "nc": 9, "beta": 0.68, "step": "shrinking"}
    assert settings.initial == (settings.baseline | {"sb": 12},)
    assert settings.space.decode([0.9] * 4) == settings.baseline | {"sb": 14}
    assert (
        Settings.from_json(json.loads(json.dumps(settings.to_json()))).to_json()
        == settings.to_json()
    )


def test_a_space_where_nothing_can_run_is_refused():
    with pytest.raises(tuning.InputError, match=r"no configuration.*GMax < 1"):
        tuning.tune(space={"sb": {"low": 900, "high": 999}})


@pytest.mark.parametrize(
    "name",
    [
        "paper",
        "mbfoa",
        "design",
        "cec2006",
        "authors",
        "both",
        "general",
        "general-foraging",
        "general-small-swarm",
        "general-small",
    ],
)
def test_each_shipped_configuration_belongs_to_its_study_file(name):
    settings = read_study(ROOT / "studies" / f"{name}.toml", {}).settings
    export = ROOT / "studies" / f"{name}.best.json"
    best = json.loads(export.read_text())
    assert settings.space.read(best["parameters"]) == best["parameters"]
    assert best["provenance"]["budgets"] == [settings.budget]
    assert bfoa.Config.load(export).algorithm == settings.algorithm


@pytest.mark.parametrize("beta", [0.6, {"low": 0.6, "high": 0.6}])
def test_an_initial_configuration_takes_what_the_space_fixes(beta):
    table = {"space": {"sb": [20, 40], "beta": beta}, "initial": [{"sb": 20}]}
    settings = read_study(None, table).settings
    assert settings.initial == ({"sb": 20, "nc": 20, "beta": 0.6},)
    assert settings.baseline["beta"] == 0.68
