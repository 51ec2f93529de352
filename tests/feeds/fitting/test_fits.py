"""Each fit finds the value that was planted in a made-up log, and finds none where none was."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np
import pytest

from benchmarks.made_up import DATE, Pattern, Route, Street, log_rows, write_network, write_rows
from skipstop import import_route
from skipstop.common.clock import hms
from skipstop.measures.logged_days import logged_days
from skipstop.measures.regularity import overtakes

ROUTE = Route(both_ways=True, stops=25, link_s=90, headway_s=300, riders_per_trip=60, layover_s=240)
RUN = itemgetter("date", "trip_id")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    write_network(tmp_path := tmp_path_factory.mktemp("fits"), [ROUTE])

    @cache
    def fitted(without=None, **planted):
        rows = log_rows(ROUTE, Street(days=5, **planted))
        write_rows(tmp_path / "log.csv", [row | {without or "remark": ""} for row in rows])
        return import_route(tmp_path / "gtfs", route="7", date=DATE, events=tmp_path / "log.csv")

    return fitted


@pytest.mark.parametrize("seed", range(2))
def test_no_habit_and_no_traffic_is_found_where_none_is_planted(fit, seed):
    for line in fit(seed=seed).lines:
        seen = line.observed
        assert (seen.easing_off, seen.hurrying, seen.early_wait_share) == (0, 0, [])
        assert max(seen.next_bus_correlation, seen.whole_line_correlation) < 0.05


@pytest.mark.parametrize(("turnaround_s", "scatter_sd_s"), [(60, 20), (200, 70)])
def test_the_turnaround_and_the_scatter(fit, turnaround_s, scatter_sd_s):
    for line in fit(turnaround_s=turnaround_s, scatter_sd_s=scatter_sd_s, slowness=1.03).lines:
        terminal = line.observed.terminal
        assert np.median(terminal.turnaround_s) == pytest.approx(turnaround_s, abs=15)
        assert np.median(terminal.scatter_s) == pytest.approx(0, abs=20)
        assert np.std(terminal.scatter_s) == pytest.approx(scatter_sd_s, rel=0.25)


def test_waits_at_timepoints_which_do_not_spoil_the_dwell(fit):
    for line in fit(timepoints=(8, 16), slowness=0.95).lines:
        shares = np.array(line.observed.early_wait_share)
        assert np.flatnonzero(shares).tolist() == [8, 16]
        # The rest of a bus's earliness passes while its riders board.
        assert shares[[8, 16]].min() > 0.7
        assert line.bus.boarding_s == pytest.approx(Street.boarding_s, rel=0.1)


@pytest.mark.parametrize(
    ("habit", "other"), [("easing_off", "hurrying"), ("hurrying", "easing_off")]
)
def test_a_drivers_habit(fit, habit, other):
    seen = [line.observed for line in fit(**{habit: 0.15}).lines]
    assert np.mean([getattr(one, habit) for one in seen]) == pytest.approx(0.15, rel=0.2)
    assert [getattr(one, other) for one in seen] == [0, 0]


def test_shared_traffic(fit):
    """Traffic and a bus's own luck vary alike, so two buses together share half their variance."""
    for line in fit(traffic_cv=0.2, link_cv=0.2, traffic_memory_s=900).lines:
        assert line.observed.next_bus_correlation == pytest.approx(0.5, abs=0.1)
        assert 600 <= line.observed.traffic_memory_s <= 1200


def test_boardings_alone_give_the_time_of_a_boarding(fit):
    for line in fit(without="alightings", boarding_s=5).lines:
        assert line.bus.boarding_s == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize("without", ["arrival", "departure"])
def test_one_time_a_stop_gives_the_same_overtaking_and_lateness(fit, without):
    def measures(route):
        records = [record for day in logged_days(route, None) for record in day.directions]
        passed, judged = np.sum([overtakes(record.times_s) for record in records], axis=(0, 2))
        late_s = np.concatenate([record.late_s for record in records])
        return passed / judged, late_s.mean(), late_s.std()

    full, half = measures(fit(slowness=1.05)), measures(fit(without, slowness=1.05))
    assert full[0] > 0.1
    assert half[0] == pytest.approx(full[0], abs=0.03)
    assert half[1:] == pytest.approx(full[1:], abs=10)


def test_every_pattern_is_fitted_from_the_runs_that_take_its_links(tmp_path):
    patterns = Pattern(), Pattern(last=15, branch=6), Pattern(passes=range(5, 10)), Pattern(first=8)
    route = replace(ROUTE, patterns=patterns)
    write_network(tmp_path, [route])
    rows = log_rows(route, Street(days=5, slowness=1.2))
    write_rows(log := tmp_path / "log.csv", rows)
    taken_s = defaultdict(list)
    for _, run in groupby(sorted(rows, key=RUN), RUN):
        run = sorted(run, key=lambda row: row["arrival"])
        times = [run[0]["departure"], *(row["arrival"] for row in run[1:])]
        links_s = np.diff(
            [np.dot(list(map(float, time.split(":"))), [3600, 60, 1]) for time in times]
        )
        for link, link_s in zip(pairwise(row["stop_id"] for row in run), links_s, strict=True):
            taken_s[link].append(link_s)
    lines = import_route(tmp_path / "gtfs", route="7", date=DATE, events=log).lines
    assert {link for line in lines for link in line.observed.links} == taken_s.keys()
    for line in lines:
        seen = line.observed
        assert len(seen.runs) == 5 * len(line.trips) and seen.terminal
        assert line.bus.boarding_s == pytest.approx(Street.boarding_s, rel=0.1)
        spans = seen.link_times["weekday"]
        fitted_s = np.mean([np.add(span.link_s, span.dwell_s or 0) for span in spans], axis=0)
        assert fitted_s == pytest.approx([np.mean(taken_s[link]) for link in seen.links], rel=0.05)


@pytest.mark.parametrize(("most_s", "added_s"), [(3600, 0), (400, 300)])
def test_a_stand_at_the_last_stop_is_no_running_time_but_a_slow_link_is(tmp_path, most_s, added_s):
    write_network(tmp_path, [ROUTE])
    rows, chance = log_rows(ROUTE, Street(days=1)), np.random.default_rng(0)

    def trip_time_s():
        write_rows(log := tmp_path / "log.csv", [row | {"departure": ""} for row in rows])
        line = import_route(tmp_path / "gtfs", route="7", date=DATE, events=log).lines[0]
        return np.mean([time_s for _, time_s in line.observed.trip_times_s])

    true_s = trip_time_s()
    for _, (*_, last) in groupby(rows, RUN):
        arrival_s = np.dot(list(map(int, last["arrival"].split(":"))), [3600, 60, 1])
        last["arrival"] = hms(arrival_s + chance.uniform(200, most_s))
    assert trip_time_s() == pytest.approx(true_s + added_s, abs=30)
