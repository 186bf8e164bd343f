import pytest

from stabilitylab import report
from tests.report import samples


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """A folder of one full-size study. Tests only read it."""
    out = tmp_path_factory.mktemp("reports")
    report.write_study(samples.full_size(), out)
    report.write_index(out)
    return out


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The folder of a study in which every text looks like markup."""
    out, outcome = tmp_path_factory.mktemp("awkward"), samples.awkward()
    report.write_study(outcome, out, pdf=True)
    report.write_index(out)
    return out / outcome.name
