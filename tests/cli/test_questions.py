"""`advise` and `explain` on a study file, against their Python twins."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import stabilitylab as sl
from stabilitylab.cli import main

STUDY = """
title = "Walk"
algorithms = ["rts", "sqrt-rts"]
arithmetics = ["float32"]
[model]
kind = "state-space"
F = [[1]]
H = [[1]]
Q = [[0.1]]
R = [[0.4]]
x0 = [0]
P0 = { diagonal = [1], scale = "prior" }
[data]
steps = 6
[sweep]
prior = [1, 1e8, 100]
"""
ADVISE = ["advise", "walk.toml", "--tolerance", "1e-3"]
EXPLAIN = ["explain", "walk.toml", "--algorithm", "rts", "--arithmetic", "float32"]


@pytest.fixture(autouse=True)
def in_a_folder_with_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("walk.toml").write_text(STUDY)


def command(*arguments, code=0):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def test_advice_as_json_is_the_twins_and_writes_nothing():
    rows = json.loads(command(*ADVISE, "--json"))["rows"]
    assert rows == sl.advise(Path("walk.toml"), tolerance=1e-3).rows
    assert rows[0]["min_bits"] > 24 >= rows[1]["min_bits"]
    assert not Path("reports").exists()


def test_the_plot_replaces_our_own_and_never_the_users():
    for _ in range(2):
        assert "Use sqrt-rts in float32" in command(*ADVISE)
    assert "sqrt-rts" in Path("reports/walk-advice/bits.svg").read_text(encoding="utf-8")
    (theirs := Path("mine/walk-advice/bits.svg")).parent.mkdir(parents=True)
    theirs.write_text("mine")
    assert "in the way" in command(*ADVISE, "--out", "mine", code=2)
    assert theirs.read_text() == "mine"


def test_the_worst_case_is_explained_unless_another_is_chosen():
    found = json.loads(command(*EXPLAIN, "--json"))
    assert found["case"] == {"prior": 1e8}
    assert found["rows"] == sl.explain("walk.toml", algorithm="rts", arithmetic="float32").rows
    shares = [row["share"] for row in found["rows"]]
    assert shares == sorted(shares, reverse=True)
    assert "(case prior=100): ok" in command(*EXPLAIN, "--case", "prior=1e2")


def test_advice_on_chosen_cases_and_null_where_nothing_will_do():
    easy = json.loads(command(*ADVISE, "--case", "prior=1", "--json"))["rows"]
    assert easy == sl.advise("walk.toml", tolerance=1e-3, case={"prior": 1}).rows
    assert easy[0]["min_bits"] < 24
    rows = json.loads(command(*ADVISE[:3], "1e-12", "--case", "prior=1e8", "--json"))["rows"]
    assert rows[0]["min_bits"] is None and "Even in float64" in rows[0]["note"]


def test_a_cure_meets_the_tolerance_given():
    found = json.loads(command(*EXPLAIN, "--case", "prior=100", "--tolerance", "1e-9", "--json"))
    assert found["result"]["verdict"] == "ok" and found["cure"]["error"] <= 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*ADVISE[:3], "nan"], "positive number"),
        ([*ADVISE[:3], "0"], "positive number"),
        (["advise", "splnes", *ADVISE[2:]], "'splines'"),
        ([*ADVISE, "--out", "walk.toml"], "expected a folder"),
        ([*EXPLAIN, "--algorithm", "kalmann"], "'kalman'"),
        ([*EXPLAIN, "--algorithm", "rls"], "is for regression models"),
        ([*EXPLAIN, "--arithmetic", "flaot32"], "'float32'"),
        ([*EXPLAIN, "--tolerance", "-1"], "positive number"),
        ([*ADVISE, "--case", "prior=1", "--case", "prior=100"], "twice"),
        ([*EXPLAIN, "--case", "prior"], "key=value"),
        ([*EXPLAIN, "--case", "prio=1"], "'prior'"),
        ([*EXPLAIN, "--case", "prior=7"], "The values are"),
    ],
)
def test_bad_input_exits_2(arguments, message):
    assert message in command(*arguments, code=2)
