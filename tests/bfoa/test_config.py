import json

import pytest

import bfoa

DOCUMENT = '{"format": 1, "max_evals": 9000,\n "parameters": {"sb": 20, "nc": 50, "beta": 0.6}}'


def test_the_defaults_are_table_1():
    assert bfoa.Config() == bfoa.Config(40, 20, 0.68)
    assert bfoa.Config().generations() == 18
    mbfoa = bfoa.Config(algorithm="MBFOA")
    assert (mbfoa.sb, mbfoa.nc, mbfoa.beta, mbfoa.r, mbfoa.max_evals) == (
        50,
        12,
        1.76,
        0.0162,
        48_000,
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sb": 1}, "sb must be at least 2, got 1"),
        ({"sb": 2.5}, "whole number"),
        ({"sb": True}, "finite number"),
        ({"beta": 0}, "above 0"),
        ({"beta": float("nan")}, "finite"),
        ({"beta": "0,68"}, "decimal point"),
        ({"max_evals": "15.000"}, "ambiguous"),
        ({"repair": "reflection"}, "did you mean 'reflect'"),
        ({"reproduction": 0.6}, "from 0 to 0.5"),
        ({"r": 0.1}, "not a parameter of bfoam-ds"),
        ({"algorithm": "mbfoa", "step": "shrinking"}, "not a parameter of mbfoa"),
    ],
)
def test_a_bad_value_names_the_rule(fields, message):
    with pytest.raises(ValueError, match=message):
        bfoa.Config(**fields)


@pytest.mark.parametrize(
    "data",
    [
        *(DOCUMENT.encode(x) for x in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        DOCUMENT.replace("\n", "\r\n").encode(),
        DOCUMENT.replace("sb", "Sb").replace("beta", "β").encode(),
        DOCUMENT.replace("9000", "9e3").replace("20", '"20"').replace("50", "50.0").encode(),
    ],
)
def test_a_file_as_people_save_it_loads_like_a_clean_one(tmp_path, data):
    (path := tmp_path / "best.json").write_bytes(data)
    config = bfoa.Config.load(path)
    assert config == bfoa.Config(20, 50, 0.6)
    assert bfoa.minimize("spring", config, seed=0).evaluations == 20 + 8 * 1001


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DOCUMENT.replace(": 1,", ": 6,"), "format 6 is newer"),
        (DOCUMENT[:-3], "not valid JSON.*line 2"),
        (DOCUMENT.replace('"nc"', '"sb"'), "given twice"),
        (DOCUMENT.replace('"nc"', '"Sb"'), "given twice"),
        (DOCUMENT.replace("beta", "betta"), "did you mean 'beta'"),
        (DOCUMENT.replace("20", "null"), "sb must be a finite number"),
        (json.dumps({"sb": 3}), '"parameters"'),
        ("[" * 100_000, "nested too deeply"),
        (" " * (8 * 2**20 + 1), "limit of 8 MiB"),
    ],
    ids=lambda text: text[:12],
)
def test_a_bad_file_names_itself_and_the_cause(tmp_path, text, message):
    (path := tmp_path / "best.json").write_text(text)
    with pytest.raises(ValueError, match=rf"best\.json: .*{message}"):
        bfoa.Config.load(path)
