import pytest

import skipstop
from benchmarks.made_up import DATE
from skipstop.network.day.network_day import service_day


@pytest.mark.parametrize("flags", [("--direction", 0), ("--both-directions",)])
def test_import_assumes_so_many_riders_a_trip_and_says_so(run, demo, flags):
    command = ("import", demo / "gtfs", "--route", 7, "--date", DATE, "-o", "out.json", *flags)
    facts = run(*command, "--assume-riders-per-trip", 40, "--json").json
    assert any("assumed" in warning for warning in facts["warnings"])
    stored = (skipstop.Route if "lines" in facts else skipstop.Line).read("out.json")
    for line in getattr(stored, "lines", [stored]):
        day = service_day(line)
        assert line.assumed_riders_per_trip == 40
        assert day.demand.riders.sum() == pytest.approx(40 * len(day.trips), rel=0.02)


@pytest.mark.parametrize("given", [0, -1, 5000, float("nan"), "40", True])
def test_an_impossible_number_is_refused(demo, given):
    with pytest.raises(skipstop.InputError, match="more than 0"):
        skipstop.import_route(demo / "gtfs", route="7", date=DATE, assume_riders_per_trip=given)


def test_counts_and_an_assumption_are_not_mixed(demo):
    both = {"ridership": demo / "counts.csv", "assume_riders_per_trip": 40}
    with pytest.raises(skipstop.InputError, match="either"):
        skipstop.import_line(demo / "gtfs", route="7", direction=0, date=DATE, **both)
