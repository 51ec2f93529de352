import pytest

from tests.made_up_positions import small_agency


@pytest.fixture(scope="session")
def reporting(tmp_path_factory):
    return small_agency(tmp_path_factory.mktemp("reporting"))
