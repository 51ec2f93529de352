"""The measures of visits, against answers worked by hand and a rider-by-rider count."""

import statistics

import numpy as np
import pytest

from skipstop.measures.riders import with_riders
from skipstop.measures.table import MEASURES, Sample
from skipstop.measures.visits import Visits
from skipstop.network.day.network_day import network_day, service_day
from tests.networks import every, line_of, tangled


def on_time(trips):
    day = service_day(line_of("Y", trips))
    return day, day.timetable_s.copy()


def test_a_bus_that_ends_at_a_stop_is_of_no_use_there():
    day, times_s = on_time({"ABCD": every(600), "AB": every(600, 300)})
    (line,) = Sample([Visits.of(day, times_s)]).by_line
    assert np.nanmean(line.actual_s, axis=0).tolist() == [300, 600, 600, 600]


def test_a_stop_that_few_buses_serve_is_not_measured():
    day, times_s = on_time({"ABCD": every(300), "ABsCD": [7 * 3600 + 150, 9 * 3600 + 150]})
    assert Sample([Visits.of(day, times_s)], stop=4).figures("wait_s") == {"wait_s": None}


def test_trips_are_compared_only_with_others_of_their_length():
    day, times_s = on_time({"ABCDE": every(600), "CDE": every(600, 500)})
    extra_s = np.random.default_rng(0).uniform(0, 60, len(times_s))
    times_s[:, 4] += extra_s
    is_long = np.equal(day.first_stops, 0)
    variance = statistics.mean(statistics.variance(extra_s[own]) for own in (is_long, ~is_long))
    keys = "trip_time_s", "scheduled_trip_time_s", "trip_time_sd_s", "overrun_share"
    assert list(Sample([Visits.of(day, times_s)]).figures(*keys).values()) == pytest.approx(
        [400 + extra_s[is_long].mean(), 400, variance**0.5, extra_s.sum() / (24 * 600)]
    )


def test_a_pass_counts_between_patterns_but_not_where_they_part():
    day, times_s = on_time({"ABCD": [30_000], "ABCxy": [30_060]})
    times_s[0, 2:4] += 200  # The first bus is passed between B and C.
    figures = Sample([Visits.of(day, times_s)]).figures("passes_per_trip", "overtaking_share")
    assert figures == {"passes_per_trip": 0.5, "overtaking_share": None}


def test_the_mean_wait_weights_each_stop_by_its_riders():
    day, times_s = on_time({"ABC": every(600, 60)[:5]})
    times_s[1::2, 1:] += 200
    # A has the riders for two stops, and B those for one.
    at_b_s = (800**2 + 400**2) / 2 / 1200
    found = MEASURES["mean_wait_s"](Sample([Visits.of(day, times_s)]))
    assert found == pytest.approx((2 * 300 + at_b_s) / 3)


def test_no_measure_fails_on_buses_that_were_never_seen():
    day, times_s = on_time({"ABC": every(600)})
    for tables in ([], [Visits.of(day, times_s * np.nan)]):
        assert set(Sample(tables).figures(*MEASURES).values()) == {None}


@pytest.mark.parametrize("seed", range(3))
def test_the_riders_wait_is_that_of_each_pair_of_stops_for_any_bus_that_serves_it(seed):
    days, chance = network_day(tangled()).all_days, np.random.default_rng(seed)
    tables = [Visits.of(d, d.timetable_s + chance.normal(0, 200, (len(d.keys), 1))) for d in days]
    buses = [
        ({day.line.stop_ids[s]: times_s[s] for s in path}, is_known)
        for day, visits in zip(days, tables, strict=True)
        for path, times_s, known in zip(day.paths, visits.times_s, visits.headways_s, strict=True)
        for is_known in [dict(zip(day.line.stop_ids, ~np.isnan(known), strict=True))]
    ]
    riders = waited_s = 0
    for day in days:
        for origin, destination in np.argwhere(day.demand.riders[0]):
            a, b = day.line.stop_ids[origin], day.line.stop_ids[destination]
            calls = sorted((at[a], is_known[a]) for at, is_known in buses if a in at and b in at)
            gaps_s = np.diff([at_s for at_s, _ in calls]) * [is_known for _, is_known in calls[1:]]
            riders += 6 / 3600 * gaps_s.sum()
            waited_s += 6 / 3600 * (gaps_s**2).sum() / 2
    tables = with_riders(days, tables)
    assert sum(visits.boardings.sum() for visits in tables) == pytest.approx(riders)
    assert MEASURES["rider_wait_s"](Sample(tables)) == pytest.approx(waited_s / riders)
