"""A made-up log gives back the timetable and the vehicles that it was made from."""

import datetime as dt
import re
from itertools import pairwise

import numpy as np
import pytest

import skipstop
from skipstop.network.day.network_day import network_day
from tests.feeds.derived.made_up_log import MONDAY, log_rows, timetable
from tests.lines import write_rows

UNEVEN = timetable(peak_min=(6, 6, 9), base_min=(8, 12))


@pytest.fixture
def route_of(tmp_path):
    def imported(rows):
        write_rows(tmp_path / "log.csv", rows)
        return skipstop.import_route(tmp_path / "log.csv", date=MONDAY)

    return imported


def trips_on(route, day=0):
    blocks = network_day(route, MONDAY + dt.timedelta(day)).blocks
    return sorted((trip for block in blocks for trip in block), key=lambda trip: trip.start_s)


def outbound_s(route, day=0):
    """[trip, start or end] of the trips from stop A."""
    return np.array([(t.start_s, t.end_s) for t in trips_on(route, day) if t.first_stop.id == "A"])


def true_s(trips):
    return np.array([trip.times_s[[0, -1]] for trip in trips if trip.direction == 0])


@pytest.mark.parametrize(
    ("days", "scatter_s", "lasting_ids"),
    [
        (1, 20, False),
        (1, 100, False),
        (2, 60, False),
        (3, 150, True),
    ],
)
def test_the_timetable_holds_little_of_the_days_own_unevenness(
    route_of, days, scatter_s, lasting_ids
):
    true = timetable()
    found_s = outbound_s(route_of(log_rows([true] * days, scatter_s, lasting_ids=lasting_ids)))
    # One day's own headways are off by √2 times the scatter, and at the end by over twice that.
    assert (np.diff(found_s - true_s(true), axis=0).std(axis=0) < 0.7 * scatter_s).all()
    assert np.diff(found_s) == pytest.approx(np.diff(true_s(true)), abs=30 + 1.5 * scatter_s)


@pytest.mark.parametrize(("days", "scatter_s", "median_error"), [(2, 20, 0.71), (5, 60, 0.54)])
def test_unevenness_that_repeats_stays_in_the_timetable(route_of, days, scatter_s, median_error):
    found_s = outbound_s(route_of(log_rows([UNEVEN] * days, scatter_s)))
    # Trips are about as near as a normal sample's median would be, and headways as uneven.
    assert (found_s - true_s(UNEVEN))[:, 0].std() < 1.25 * median_error * scatter_s
    assert np.diff(found_s[:, 0]).std() == pytest.approx(np.diff(true_s(UNEVEN)[:, 0]).std(), 0.15)


def test_a_trip_that_a_day_missed_still_runs_and_the_others_keep_their_ids(route_of):
    rows = log_rows([UNEVEN] * 5, 20, missed=0.05)
    route = route_of(rows)
    for day in range(5):
        assert outbound_s(route, day)[:, 0] == pytest.approx(true_s(UNEVEN)[:, 0], abs=45)
        logged = {row["trip_id"] for row in rows if row["trip_id"].endswith(f"-{day}")}
        assert logged < {trip.key for trip in trips_on(route, day)}


def test_a_day_with_ids_of_its_own_keeps_them_among_days_that_share_theirs(route_of):
    rows = log_rows([UNEVEN] * 3, 20)
    route = route_of([row | {"trip_id": re.sub("-[01]", "", row["trip_id"])} for row in rows])
    for day, ending in enumerate(["", "", "-2"]):
        assert {trip.key for trip in trips_on(route, day)} == {one.id + ending for one in UNEVEN}
    assert outbound_s(route, 2).tolist() == outbound_s(route, 0).tolist()


def test_one_days_missed_trip_moves_no_other(route_of):
    rows = [row for row in log_rows([timetable()], 20) if row["trip_id"] != "T30-0"]
    others_s = np.delete(true_s(timetable()), 15, axis=0)
    assert outbound_s(route_of(rows))[:, 0] == pytest.approx(others_s[:, 0], abs=45)


@pytest.mark.parametrize("usual_days", [1, 3])
@pytest.mark.parametrize("other", [timetable((7,), (11,)), timetable(hours=(6, 15))])
def test_a_day_with_another_timetable_keeps_it(route_of, other, usual_days):
    days = [*[timetable()] * usual_days, other]
    route = route_of(log_rows(days, 15))
    for day, true in enumerate(days):
        found_s = outbound_s(route, day)[:, 0]
        # Of two days, the shorter may as well have been logged only in part.
        found_s = found_s[: len(true_s(true))] if usual_days == 1 else found_s
        assert found_s == pytest.approx(true_s(true)[:, 0], abs=60)


def test_arrivals_that_are_stamped_on_layover_lengthen_no_trip(route_of):
    rows, chance = log_rows([timetable()], 20), np.random.default_rng(0)
    for first, last in zip(rows[::6], rows[5::6], strict=True):
        first["arrival"] -= dt.timedelta(seconds=int(chance.choice([0, 600, 900])))
        last["arrival"] += dt.timedelta(seconds=int(chance.choice([0, 900, 2400])))
    route = route_of([{key: row[key] for key in row if key != "departure"} for row in rows])
    assert outbound_s(route) == pytest.approx(true_s(timetable()), abs=120)


def successions(route):
    blocks = network_day(route).blocks
    return {(a.key.split("-")[0], b.key.split("-")[0]) for one in blocks for a, b in pairwise(one)}


@pytest.mark.parametrize(
    ("layover_s", "scatter_s", "days"), [(75, 20, 1), (75, 20, 5), (75, 60, 5), (480, 150, 5)]
)
def test_logged_times_show_which_trips_share_a_vehicle(route_of, layover_s, scatter_s, days):
    true = timetable(base_min=(6,), layover_s=layover_s, hours=(6, 11))
    route = route_of(log_rows([true] * days, scatter_s, lasting_ids=True))
    turns = {(out.id, back.id) for out, back in zip(true[::2], true[1::2], strict=True)}
    assert len(turns & successions(route)) > 0.9 * len(turns)
    fleet = len({trip.block for trip in true})
    assert len(network_day(route).blocks) == pytest.approx(fleet, abs=1)


def test_vehicle_ids_of_other_days_chain_a_trip_that_a_day_missed(route_of):
    rows = log_rows([UNEVEN] * 3, 20, vehicles=True)
    route = route_of([row for row in rows if row["trip_id"] != "T30-0"])
    assert route.chained_by == "vehicle_id"
    lengths = np.bincount([trip.block for trip in UNEVEN])
    assert sorted(map(len, network_day(route).blocks)) == sorted(lengths)
