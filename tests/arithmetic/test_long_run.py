"""The long check against MPFR passes, and fails when a rounding is wrong."""

import pytest
from click.testing import CliRunner

from experiments.check_rounding import main
from stabilitylab.arithmetic import formats


@pytest.fixture(autouse=True)
def few_cases(monkeypatch):
    monkeypatch.setattr("experiments.check_rounding.CASES_PER_REGION", 10)


def test_a_short_run_finds_no_mismatch():
    result = CliRunner().invoke(main, ["--operations", "1"])
    assert (result.exit_code, result.output.split(": ")[-1]) == (0, "0 mismatches.\n")


def test_a_rounding_that_always_truncates_is_caught(monkeypatch):
    monkeypatch.setattr(formats, "rounds_away", lambda *_: False)
    result = CliRunner().invoke(main, ["--operations", "1"])
    assert result.exit_code == 1
    assert "rounding=up add by direct" in result.output
