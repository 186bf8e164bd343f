import pytest

from stabilitylab import report
from tests.report import samples


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """A folder of five full-size studies. Tests only read it."""
    out = tmp_path_factory.mktemp("reports")
    for outcome in samples.full_size():
        report.write_study(outcome, out)
    report.write_index(out)
    return out


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The folder of a study in which every text looks like markup."""
    out, outcome = tmp_path_factory.mktemp("awkward"), samples.awkward()
    report.write_study(outcome, out, pdf=True)
    report.write_index(out)
    return out / outcome.name
