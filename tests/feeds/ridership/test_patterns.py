"""Riders on branches, short turns, starts in mid-route and expresses, from each kind of table."""

import numpy as np
import pytest

from benchmarks.made_up import Pattern, Route, write_network, write_rows
from benchmarks.made_up import route as made_up
from skipstop.common.clock import hms
from skipstop.network.day.network_day import service_day
from tests.feeds.tiny import said
from tests.lines import edit_rows, imported, rows_of

OTHER_PATTERNS = {
    "branch": Pattern(last=4, branch=3),
    "short turn": Pattern(last=4),
    "mid-route start": Pattern(first=3),
    "express": Pattern(passes=(2, 3, 4)),
}


@pytest.fixture(params=[(name, d) for name in OTHER_PATTERNS for d in (0, 1)], ids=str)
def case(request, tmp_path):
    """A route whose trips take two patterns in turn. In direction 1 a branch joins the trunk."""
    name, direction = request.param
    route = Route(
        stops=8, riders_per_trip=30, patterns=(Pattern(), OTHER_PATTERNS[name]), both_ways=True
    )
    return Case(write_network(tmp_path, [route]), route, direction)


class Case:
    def __init__(self, folder, route, direction):
        self.folder, self.route, self.direction = folder, route, direction
        self.ids = np.array(made_up.stop_ids(route, 0, direction))
        self.trips = list(made_up.trips(route, direction))

    def day(self, rows=None, **choices):
        if rows:
            write_rows(self.folder / "counts.csv", rows)
        return service_day(imported(self.folder, direction=self.direction, **choices))

    def by_stop(self, day, riders):
        """A table by the line's positions, as one by the made-up route's."""
        positions = [day.line.stop_ids.index(stop_id) for stop_id in self.ids]
        return riders[np.ix_(positions, positions)]

    def rides(self, trip):
        table = np.zeros((len(self.ids),) * 2)
        table[np.ix_(trip.path, trip.path)] = np.triu(np.ones((len(trip.path),) * 2), 1)
        return table


def test_counts_by_stop_give_back_the_pairs_that_they_were_summed_from(case):
    day = case.day()
    two_trips = case.by_stop(day, day.riders(20) + day.riders(21))
    true = 2 * made_up.riders_per_trip(case.route, case.direction)
    assert not two_trips[true == 0].any()
    assert two_trips == pytest.approx(true, abs=0.01 * true.sum())
    own = [
        r for r in rows_of(case.folder / "counts.csv") if int(r["direction_id"]) == case.direction
    ]
    assert day.demand.riders.sum() == pytest.approx(sum(float(row["boardings"]) for row in own))
    assert not said(day.line)


def test_a_logs_riders_are_found_pattern_by_pattern(case):
    """One rider takes each ride of each trip, which is as even as the estimate assumes."""
    rows = [
        {"trip_id": trip.id, "stop_id": case.ids[s], "boardings": len(trip.path) - 1 - call}
        | {"alightings": call}
        for trip in case.trips
        for call, s in enumerate(trip.path)
    ]
    day, true = case.day(rows), sum(map(case.rides, case.trips))
    assert case.by_stop(day, day.demand.riders.sum(axis=0)) == pytest.approx(true, abs=1e-3)
    assert sum(day.riders(n).sum() for n in range(len(day.trips))) == pytest.approx(
        true.sum(), abs=0.1
    )
    # A trip that was never counted has the riders of its own pattern.
    day = case.day([row for row in rows if row["trip_id"] != case.trips[21].id])
    assert day.demand.riders.sum() == pytest.approx(true.sum(), rel=0.002)


@pytest.mark.parametrize("when", [{"time": "7:10"}, {"start": "7:00", "end": "8:00", "riders": 1}])
def test_only_the_rides_that_a_trip_makes_are_kept(case, when):
    ends = [{"origin": on, "destination": off} for on in case.ids for off in case.ids if on != off]
    day = case.day([pair | when for pair in ends])
    served = sum(map(case.rides, case.trips)) > 0
    assert (case.by_stop(day, day.demand.riders.sum(axis=0)) == served).all()
    assert f"left out {len(ends) - served.sum()} riders" in said(day.line)


def test_assumed_riders_are_spread_over_each_trips_own_rides(case):
    day = case.day(ridership=None, assume_riders_per_trip=30)
    true = sum(30 * rides / rides.sum() for rides in map(case.rides, case.trips))
    assert case.by_stop(day, day.demand.riders.sum(axis=0)) == pytest.approx(true, abs=1e-3)


def test_with_no_alightings_riders_go_where_the_buses_do(tmp_path):
    patterns = (Pattern(), Pattern(), Pattern(last=1, branch=1))
    write_network(tmp_path, [Route(stops=3, patterns=patterns)])
    edit_rows(tmp_path / "counts.csv", lambda row: {"alightings": ""})
    riders = service_day(imported(tmp_path)).riders
    from_first = sum(riders(n)[0] for n in (18, 19, 20))
    assert from_first / from_first.sum() == pytest.approx([0, 3 / 6, 2 / 6, 1 / 6], abs=0.01)


def test_the_riders_of_a_rare_pattern_do_not_wait_for_hours(tmp_path):
    route = Route(stops=4, patterns=(*[Pattern()] * 19, Pattern(last=2, branch=1)))
    write_network(tmp_path, [route])
    day = service_day(imported(tmp_path, ridership=None, assume_riders_per_trip=30))
    demand, due_s = day.demand, day.departure_s[day.calls[:, 4]]
    assert list(map(hms, due_s)) == ["07:54:00", "09:54:00"]
    coming = demand.riders[:, 0, 4] > 0
    for start_s, end_s in zip(demand.start_s[coming], demand.end_s[coming], strict=True):
        assert ((due_s - 1800 <= start_s) & (end_s <= due_s)).any()
    assert demand.riders[:, 0, 4].sum() == pytest.approx(2 * 30 / 6)
