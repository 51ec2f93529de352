import json

import pytest

from benchmarks.made_up import DATE
from skipstop import InputError, Line, Route, import_route


@pytest.fixture(scope="module")
def route(demo):
    tables = {"ridership": demo / "counts.csv", "events": demo / "made-up-log.csv"}
    return import_route(demo / "gtfs", route="7", date=DATE, **tables)


def test_a_route_file_gives_back_the_route(route, tmp_path):
    route.write(tmp_path / "route.json")
    assert Route.read(tmp_path / "route.json").to_dict() == route.to_dict()
    assert json.loads((tmp_path / "route.json").read_text("utf-8")) == route.to_dict()
    with pytest.raises(InputError, match=r"not a line file.*skipstop-route/2"):
        Line.read(tmp_path / "route.json")


def test_a_line_of_the_first_version_opens_whole(line):
    old = line.to_dict() | {"format": "skipstop-line/1"}
    del old["bus"]["keeps_order"]
    assert Line.from_dict(old).to_dict() == line.to_dict()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data.update(format="skipstop-route/3"), "Upgrade skipstop"),
        (lambda data: data["lines"][1].update(format="skipstop-line/9"), "entry 2.*Upgrade"),
        (lambda data: data.update(lines=[]), 'needs some "lines"'),
        (lambda data: data.update(lines=data["lines"] * 2), "is in two of its lines"),
        (lambda data: data.update(lines=data["lines"][:1] * 2), "is in two of its lines"),
        (lambda data: data["lines"][1].update(route_id="8"), "directions of one route"),
        (lambda data: data["lines"][1].update(date="2026-03-04"), "different dates"),
        (lambda data: data["lines"][1].pop("trips"), 'entry 2: the key "trips" is missing'),
        (lambda data: data["lines"][0]["trips"][0].update(timing=9), "entry 1: trip .* timing"),
        (lambda data: data.update(chained_by="luck"), '"chained_by": "luck" is not allowed'),
    ],
)
def test_a_damaged_route_is_refused_with_the_cause(route, damage, words):
    data = route.to_dict()
    damage(data)
    with pytest.raises(InputError, match=words):
        Route.from_dict(data)
