import pytest

from tests.simulator.days import imported_route, two_way_route, write_log


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    """A folder with a two-way route, three days of its log, and the route fitted to that log."""
    folder = tmp_path_factory.mktemp("street")
    route = two_way_route(folder, stops=20, headway_s=240, riders_per_trip=50)
    route.write(folder / "route.json")
    imported_route(folder, write_log(folder / "log.csv", route, 3)).write(folder / "fitted.json")
    return folder


@pytest.fixture(scope="session")
def two_way(street):
    return imported_route(street)
