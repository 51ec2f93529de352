import pytest

from tests.studies.diagnosis.logs import TURNAROUND_S, Made


@pytest.fixture(scope="session")
def roomy(tmp_path_factory):
    """A route whose layovers absorb any delay."""
    return Made(tmp_path_factory.mktemp("roomy"), layover_s=1200)


@pytest.fixture(scope="session")
def tight(tmp_path_factory):
    return Made(tmp_path_factory.mktemp("tight"), layover_s=TURNAROUND_S)
