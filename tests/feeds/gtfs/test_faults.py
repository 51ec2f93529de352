"""A fault in a feed is named, and stops no route but its own."""

import pytest

import skipstop
from skipstop import InputError
from tests.feeds.tiny import DATE, said

FREQUENCIES = "trip_id,start_time,end_time,headway_secs"
EXCEPTIONS = "service_id,date,exception_type"
# The file, the rows that are added to it, and the words that must name the fault in route Q.
REFUSED = {
    "time": ("stop_times.txt", ["Q1,soon,soon,203,3"], '_time "soon"'),
    "sequence": ("stop_times.txt", ["Q1,7:04:00,7:04:00,203,"], "a blank stop_sequence"),
    "unknown stop": ("stop_times.txt", ["Q1,7:04:00,7:04:00,999,3"], '"999" is not in stops.txt'),
    "blank stop": ("stop_times.txt", ["Q1,7:04:00,7:04:00,,3"], "stop_id is blank"),
    "long call": ("stop_times.txt", ["Q1,7:04:00,7:04:00,203,3,x"], "has 6 cells"),
    "long stop": ("stops.txt", ["202,Oak, North,41.1,-87"], "has 5 cells"),
    "long trip": ("trips.txt", ["Q,S,Q2,0,x"], "has 5 cells"),
    "long route": ("routes.txt", ["Q,A,6,Hill, Dale,3"], "has 6 cells"),
    "direction": ("trips.txt", ["Q,S,Q2,north"], 'direction_id "north"'),
    "trip twice": ("trips.txt", ["Q,WK,Q1,1"], '"Q1" is defined twice'),
    "service twice": (
        "calendar.txt",
        ["S,0,0,0,0,0,1,1,20260101,20261231"],
        '"S" is defined twice',
    ),
    "weekday": ("calendar.txt", ["S,y,1,1,1,1,0,0,20260101,20261231"], 'monday "y"'),
    "date": ("calendar_dates.txt", [EXCEPTIONS, "S,someday,1"], 'date "someday"'),
    "headway": ("frequencies.txt", [FREQUENCIES, "Q1,7:00:00,8:00:00,0"], 'headway_secs "0"'),
}
WARNED = {
    "stop twice": ("stops.txt", ["202,Elm,42,-87"], 'stop_id "202" is defined twice'),
    "route twice": ("routes.txt", ["Q,A,66,Other,3"], 'route_id "Q" is defined twice'),
    "added and removed": (
        "calendar_dates.txt",
        [EXCEPTIONS, "S,20260318,1", "S,20260318,2"],
        "both added and removed",
    ),
    "overlap": (
        "frequencies.txt",
        [FREQUENCIES, "Q1,7:00,8:00,600", "Q1,7:35,9:00,600"],
        "overlap at 07:35",
    ),
    "call of no trip": ("stop_times.txt", [",7:04:00,7:04:00,202,3"], "blank trip_id"),
    "call of an unknown trip": (
        "stop_times.txt",
        ["Q9,7:04:00,7:04:00,202,3"],
        '"Q9" of stop_times.txt',
    ),
}
UNOWNED = {
    "stop": ("stops.txt", [",Elm,42,-87"], "stops.txt has 1 row with a blank stop_id"),
    "route": ("routes.txt", [",A,9,Nine,3"], "routes.txt has 1 row with a blank route_id"),
    "trip": ("trips.txt", ["Q,S,,0"], "trips.txt has 1 row with a blank trip_id"),
    "service": ("calendar_dates.txt", [EXCEPTIONS, ",20260317,2"], "a blank service_id"),
    "frequency": (
        "frequencies.txt",
        [FREQUENCIES, "Q9,7:00,8:00,600"],
        'unknown trip_id, such as "Q9"',
    ),
    "transfer": (
        "transfers.txt",
        ["from_stop_id,to_stop_id,transfer_type", "999,202,1"],
        "unknown from_stop_id",
    ),
}


@pytest.fixture
def network(tiny):
    tiny.add("routes.txt", "Q,A,6,Other,3")
    tiny.add("calendar.txt", "S,1,1,1,1,1,0,0,20260101,20261231")
    tiny.add("stops.txt", *(f"{201 + s},Stop {s},41.{s + 1},-87" for s in range(3)))
    tiny.add_trip("Q1", "Q", 0, 420, (201, 202))
    tiny.replace("Q,WK", "Q,S", "trips.txt")
    return tiny


@pytest.mark.parametrize("fault", [*REFUSED, *WARNED])
def test_a_fault_is_named_for_its_route_and_the_other_goes_on(run, network, fault):
    clean, (name, rows, words) = network.line(), (REFUSED | WARNED)[fault]
    network.add(name, *rows)
    assert network.line().to_dict() == clean.to_dict()
    assert len(skipstop.import_route(network.feed, route="R", date=DATE).lines[0].trips) == 6
    if fault in REFUSED:
        assert run("import", "gtfs", "--route", "Q", "--date", DATE, "-o", "q.json").refused(
            name, words
        )
    else:
        assert words in said(network.line(route="Q"))
    listing = run("routes", "gtfs", "--json")
    assert listing.json["routes"][0]["patterns"][0]["trips"] == 6
    assert words in listing.err


@pytest.mark.parametrize("fault", UNOWNED)
def test_a_row_with_a_blank_or_unknown_id_is_named(network, fault):
    name, rows, words = UNOWNED[fault]
    network.add(name, *rows)
    assert words in said(network.line(route="Q"))


def test_a_trip_with_no_route_is_named(tiny):
    tiny.replace("R,WK,T2", ",WK,T2", "trips.txt")
    assert 'trip "T2" has a blank route_id' in said(tiny.line())
    tiny.replace("R,WK", "5,WK", "trips.txt")
    with pytest.raises(InputError, match='the route_id "5", which is not in routes'):
        tiny.line()


def test_an_agency_that_is_defined_twice_is_named(tiny):
    tiny.add("agency.txt", "A,Other (made up),https://example.org,Europe/Paris")
    assert 'agency_id "A" is defined twice' in said(tiny.line())


def test_an_on_demand_zone_is_no_blank_stop(tiny):
    tiny.replace("stop_sequence\n", "stop_sequence,location_id\n", "stop_times.txt")
    tiny.add("stop_times.txt", "T1,,,,6,zone")
    assert len(tiny.line().stop_ids) == 5


def test_screen_goes_on_past_faults_in_the_feed_and_in_the_counts(run, network):
    network.add("stop_times.txt", "Q1,soon,soon,203,3")
    counts = {"start": "7:00", "end": "8:00", "boardings": 9, "alightings": 9}
    rows = [{"route_id": "R", "direction_id": 0, "stop_id": 101 + s} | counts for s in range(5)]
    network.write("counts.csv", [*rows, rows[0] | {"route_id": "Q", "direction_id": "north"}])
    flags = ("--date", DATE, "--ridership", "counts.csv", "--runs", 2, "--workers", 1)
    result = run("screen", "gtfs", *flags, "-o", "out", "--json").json
    assert [line["route_id"] for line in result["lines"]] == ["R"]
    assert any('"soon"' in line["reason"] for line in result["failed"])
