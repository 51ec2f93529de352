import pytest

from tests.simulator.days import two_way_route


@pytest.fixture(scope="session")
def route(tmp_path_factory):
    """24 stops each way, with a bus every 6 minutes."""
    return two_way_route(tmp_path_factory.mktemp("route"), stops=24, riders_per_trip=80)
