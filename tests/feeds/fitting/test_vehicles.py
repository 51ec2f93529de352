"""The fits of what belongs to a route's vehicles find what was planted, and degrade gently."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.dwell import first_runs, fitted_bus, miscounted, one_time
from benchmarks.made_up import DATE, Route, Street, log_rows, write_network, write_rows
from skipstop import import_line, import_network, import_route
from skipstop.feeds.fitting.regression import median_with_prior
from skipstop.network.parameters import Bus

ROUTE = Route(both_ways=True, stops=25, link_s=90, headway_s=300, riders_per_trip=60)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("vehicles"), [ROUTE])


@pytest.fixture(scope="module")
def rows():
    return log_rows(ROUTE, Street(boarding_s=2, alighting_s=0.8, stop_loss_s=18, link_cv=0.1))


def imported(folder, rows, uses=("events",), **options):
    write_rows(log := folder / "log.csv", rows)
    options |= dict.fromkeys(uses, log)
    return import_route(folder / "gtfs", route="7", date=DATE, **options)


def texts(route, words):
    notes = [*route.notes, *(note for line in route.lines for note in line.notes)]
    return [note.text for note in notes if words in note.text]


def test_both_directions_have_one_fit_and_one_note(folder, rows):
    route = imported(folder, rows, settings={"bus": {"alighting_s": 1.1}})
    there, back = (line.bus for line in route.lines)
    assert there == back and there.alighting_s == 1.1
    [note] = texts(route, "a boarding takes")
    assert "alighting" not in note and "behave as" not in note


@pytest.mark.parametrize("stamped", ["arrival", "departure"])
@pytest.mark.parametrize("called", ["arrival", "departure"])
def test_dwell_is_found_whatever_the_times_are_called(folder, rows, stamped, called):
    route = imported(folder, one_time(rows, stamped, called))
    bus = route.lines[0].bus
    assert (bus.boarding_s, bus.stop_loss_s) == pytest.approx((2, 18), rel=0.15)
    assert bus.alighting_s == pytest.approx(0.8, abs=0.25)
    assert bool(texts(route, "behave as departures")) == (stamped != called)


def test_riders_whom_a_delay_gathers_are_not_taken_for_its_cause(folder):
    """A plain regression finds about 0.9 s here, since a delayed bus meets more riders."""
    rows = log_rows(ROUTE, Street(days=10, boarding_s=0.3, alighting_s=0.3))
    assert fitted_bus(folder, rows).boarding_s == pytest.approx(0.3, abs=0.25)


def test_miscounts_and_a_few_wild_counts_do_little_harm(folder, rows):
    rows = miscounted(rows)
    for row in rows[::500]:
        row["boardings"] = 99
    assert fitted_bus(folder, rows).boarding_s == pytest.approx(2, rel=0.2)


def test_the_fit_goes_from_the_default_to_the_truth_as_the_log_grows(folder):
    rows = log_rows(ROUTE, Street(days=1, boarding_s=0.6, link_cv=0.1))
    found_s = [fitted_bus(folder, first_runs(rows, runs)).boarding_s for runs in (2, 6, 96)]
    # One run each way has no other to be compared with.
    assert found_s[0] == Bus().boarding_s
    assert 0.3 < found_s[1] < 2.5
    assert found_s[2] == pytest.approx(0.6, abs=0.3)


@pytest.mark.parametrize("estimate", [-1.0, 0.3, 8.0])
def test_an_estimate_is_drawn_to_the_prior_with_no_jump(estimate):
    errors, ones = np.geomspace(1e-2, 1e3, 400), np.ones(400)
    found = median_with_prior(estimate * ones, errors, 1000, 3 * ones, 0.9 * ones)
    assert found[-1] == pytest.approx(3, abs=0.01) and (found > 0).all()
    assert found[0] == pytest.approx(max(estimate, 0), abs=0.1)
    assert abs(np.diff(np.log(found))).max() < 0.05


def test_the_posterior_median_is_that_of_weighted_draws():
    draws = np.sort(np.random.default_rng(0).lognormal(np.log(3), 0.9, 200_000))
    weights = np.exp(-(((draws - 0.5) / 0.7) ** 2) / 2).cumsum()
    [found] = median_with_prior(*np.array([[0.5], [0.7]]), 10**6, *np.array([[3.0], [0.9]]))
    assert found == pytest.approx(draws[weights.searchsorted(weights[-1] / 2)], rel=0.02)


def test_a_few_punctual_departures_give_a_punctual_street(folder, rows):
    """Drivers scatter by 30 s. With no log, departures would scatter by minutes."""
    for line in imported(folder, first_runs(rows, 16)).lines:
        assert 15 < np.std(line.observed.lateness_s) < 50


def fullest(rows):
    """The made-up counts balance, and each run's rows are in order, so a running sum will do."""
    by_run = {}
    for row in rows:
        by_run.setdefault((row["date"], row["trip_id"]), []).append(row)
    changes = ([row["boardings"] - row["alightings"] for row in own] for own in by_run.values())
    return max(np.cumsum(own).max() for own in changes)


def with_more_riders(rows, factor):
    return [row | {key: factor * row[key] for key in ("boardings", "alightings")} for row in rows]


@pytest.mark.parametrize("uses", [["events"], ["ridership"]])
def test_a_bus_holds_its_fullest_logged_load_but_not_a_faulty_counters(folder, uses):
    rows = with_more_riders(log_rows(ROUTE, Street(days=1, boarding_s=1)), 3)
    faulty = with_more_riders(rows[:25], 10)
    drifting = [row | {"load": n} for n, row in enumerate(faulty + rows[25:])]
    route = imported(folder, drifting, uses)
    assert [line.bus.capacity for line in route.lines] == [pytest.approx(fullest(rows), abs=3)] * 2
    assert fullest(rows) > 100 and len(texts(route, "a bus holds")) == 1


def test_a_capacity_is_never_lowered_and_the_settings_win(folder):
    rows = log_rows(ROUTE, Street(days=1, boarding_s=1))
    assert fullest(rows) < 70 and fitted_bus(folder, rows).capacity == 70
    route = imported(folder, with_more_riders(rows, 3), settings={"bus": {"capacity": 70}})
    assert route.lines[0].bus.capacity == 70


@pytest.mark.parametrize(("riders", "capacity"), [(65, 70), (100, 125), (3000, 200)])
def test_a_table_of_riders_raises_the_capacity_as_far_as_a_bus_can_go(folder, riders, capacity):
    """Twelve buses an hour take all the riders over the same link."""
    timetable = import_line(folder / "gtfs", route="7", direction=0, date=DATE)
    first, second = timetable.stop_ids[:2]
    pair = {"origin": first, "destination": second, "start": "6:00", "end": "10:00"}
    write_rows(table := folder / "pairs.csv", [pair | {"riders": 48 * riders}])
    line = import_line(folder / "gtfs", route="7", direction=0, date=DATE, ridership=table)
    assert line.bus.capacity == capacity
    said = " ".join(note.text for note in line.notes if note.warning)
    assert ("is taken to hold" in said) == (riders > 70)
    assert ("more than their 200 places" in said) == (riders > 200)


def test_each_route_of_a_network_has_its_own_vehicles(tmp_path):
    routes, rows = [ROUTE, replace(ROUTE, id="8", name="Other")], []
    write_network(tmp_path, routes)
    for number, boarding_s in enumerate((1, 4)):
        street = Street(days=1, boarding_s=boarding_s, link_cv=0.05)
        rows += log_rows(routes[number], street, number)
    write_rows(log := tmp_path / "log.csv", rows)
    network = import_network(tmp_path / "gtfs", routes=["7", "8"], date=DATE, events=log)
    assert [line.bus.boarding_s for line in network.lines] == pytest.approx([1, 1, 4, 4], rel=0.2)
    assert [text[:7] for text in texts(network, "a boarding takes")] == ["Route 7", "Route 8"]
