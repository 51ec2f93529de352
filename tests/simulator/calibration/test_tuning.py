"""Tuning the street to made-up logs that were written by other code than the simulator's."""

import csv

import numpy as np
import pytest

from benchmarks.made_up import DATE, Route, write_network, write_rows
from benchmarks.made_up.vehicle_log import Street, log_rows
from skipstop import Advice, simulate
from skipstop.common.clock import HOUR_S, hms, seconds_of
from skipstop.network.day.network_day import network_day
from skipstop.network.parameters import Bus
from skipstop.network.street import FAR_OFF_S
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.draws import draw
from skipstop.simulator.street import Incidents, Tuning
from tests.simulator.days import CALM, TRIP, changed, day_of, imported_route, scenario_of, telling

SHAPE = Route(both_ways=True, stops=20, headway_s=360, riders_per_trip=25, end_s=12 * HOUR_S)


def fitted_to(folder, rows):
    write_network(folder, [SHAPE])
    write_rows(folder / "log.csv", rows)
    return imported_route(folder, folder / "log.csv")


def cv_of(days):
    """The mean over the stops of the headways' sd ÷ mean, given a [trip, stop] table a day."""
    gaps_s = np.vstack([np.diff(np.sort(times_s, axis=0), axis=0) for times_s in days])
    return (gaps_s.std(axis=0) / gaps_s.mean(axis=0)).mean()


@pytest.fixture(scope="module")
def calm_and_then_wild(tmp_path_factory):
    """Five days on which drivers scatter by 20 s until 09:00, and by 2 minutes from then on."""
    folder, rows = tmp_path_factory.mktemp("periods"), []
    for scatter_sd_s, is_later in ((20, False), (120, True)):
        whole = log_rows(SHAPE, Street(days=5, scatter_sd_s=scatter_sd_s, link_cv=0.1))
        rows += [row for row in whole if (row["trip_id"][-4:] >= "0900") == is_later]
    return folder, fitted_to(folder, rows)


@pytest.mark.parametrize(("first", "last"), [("0700", "0859"), ("0900", "1059")])
def test_each_period_gets_its_own_unevenness(calm_and_then_wild, first, last):
    folder, route = calm_and_then_wild
    logged = {}
    with (folder / "log.csv").open() as file:
        for row in csv.DictReader(file):
            if row["trip_id"].startswith("7S") and first <= row["trip_id"][-4:] <= last:
                trip = logged.setdefault(row["date"], {}).setdefault(row["trip_id"], [])
                trip.append(seconds_of(row["arrival" if trip else "departure"]))
    day, from_s = network_day(route), int(first[:2]) * HOUR_S
    scenario = scenario_of(route, (from_s, from_s + 2 * HOUR_S), tunings=tunings_of(day))
    rows = [scenario.index[key] for key in next(iter(logged.values()))]
    simulated = [day_of(scenario, run=run).traffic.arrival_s[rows] for run in range(60)]
    wanted = cv_of([list(trips.values()) for trips in logged.values()])
    assert cv_of(simulated) == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize(("planted", "least", "most"), [(0.0, 0.0, 0.08), (0.3, 0.2, 0.4)])
def test_tuning_finds_planted_hurrying(tmp_path, planted, least, most):
    route = fitted_to(tmp_path, log_rows(SHAPE, Street(days=5, scatter_sd_s=90, hurrying=planted)))
    assert least <= np.mean([one.hurrying for one in tunings_of(network_day(route))]) <= most


def test_tuning_does_not_undo_faster_boarding(calm_and_then_wild):
    _, route = calm_and_then_wild

    def figures(**bus):
        result = simulate(
            route, "7:00", "9:00", runs=4, policies=[], workers=1, settings={"bus": bus}
        )
        return result.policies["all-stop"]

    usual, faster = figures(), figures(boarding_s=route.lines[0].bus.boarding_s - 2)
    # Those who board at the first stop do so during the layover.
    riders = network_day(route).days[0].demand.riders
    boarding_later = usual["riders"] / 40 * riders[:, 1:].sum() / riders.sum()
    assert usual["trip_time_s"] - faster["trip_time_s"] == pytest.approx(
        2 * boarding_later, rel=0.25
    )


def test_an_incident_is_a_lasting_delay_of_one_bus_and_is_drawn_as_often(tmp_path):
    rows = log_rows(SHAPE, Street(days=2, scatter_sd_s=5, link_cv=0.02))

    def delay(trips, stops, by_s):
        for trip in trips:
            for row in [r for r in rows if (r["trip_id"], r["date"]) == (trip, DATE)][stops]:
                row |= {key: hms(seconds_of(row[key]) + by_s) for key in ("arrival", "departure")}

    delay(["7S-0712", "7S-0912", "7S-1012"], slice(8, None), 300)
    delay(["7S-0800"], slice(12, 13), 200)  # one wrong time
    delay(["7S-1100", "7S-1106", "7S-1112"], slice(14, None), 300)  # a jam
    route = fitted_to(tmp_path, rows)
    tunings = tunings_of(network_day(route))
    (chance, lasted_s), other_way = (one.incidents for one in tunings)
    # The dwell of this bus and of those around it makes a difference.
    assert lasted_s == pytest.approx([300] * 3, abs=75)
    assert chance == pytest.approx(3 / (2 * len(route.lines[0].trips) * 17))
    assert not other_way.chance

    still = Tuning(incidents=Incidents(0.01, (1000.0, 2000.0)))
    scenario = scenario_of(route, tunings=[still, still])
    added_s = np.array([draw(scenario, 0, run).link_s - scenario.running_s for run in range(40)])
    shares = [(added_s.round(-3) == lasted).mean() for lasted in (1000, 2000)]
    assert shares == pytest.approx([0.005, 0.005], rel=0.25)


def test_a_driver_makes_up_lateness_but_not_a_hold(two_way):
    def lost_s(hurrying, late_s, hold_s):
        route = changed(two_way, bus=Bus(boarding_s=0, alighting_s=0, stop_loss_s=0))
        scenario = scenario_of(route, tunings=[Tuning(1.0, hurrying)] * 2, **CALM)
        is_own = np.array(scenario.keys) == TRIP
        day = day_of(scenario, telling(Advice(hold_s=hold_s)), late_s=late_s * is_own)
        (usual_s,), (arrived_s,) = scenario.expected_s[is_own], day.end_s[is_own]
        return arrived_s - usual_s[-1], usual_s[-1] - usual_s[0]

    late_s, trip_s = lost_s(0.2, 100, 0)
    assert late_s == pytest.approx(100 * np.exp(-0.2 * trip_s / FAR_OFF_S), rel=0.03)
    assert lost_s(0.2, 0, 100)[0] == pytest.approx(100, abs=3)


def test_a_longer_gap_costs_a_trip_time_only_as_far_as_the_log_shows(tmp_path):
    """Every third trip is taken off the timetable, but the others' logged times stay even."""
    whole = fitted_to(tmp_path, log_rows(SHAPE, Street(days=3, link_cv=0.05, scatter_sd_s=10)))
    thinned = [line.changed(trips=line.trips[::3] + line.trips[1::3]) for line in whole.lines]
    route = whole.changed(lines=thinned)

    def lost_after_a_gap_s(tunings):
        scenario = scenario_of(route, (7 * HOUR_S, 10 * HOUR_S), tunings=tunings)
        own = np.flatnonzero(scenario.in_window & (scenario.direction == 0))
        days = [day_of(scenario, run=run) for run in range(20)]
        taken_s = np.mean([day.end_s - day.departure_s for day in days], axis=0)[own[1:]]
        is_after_gap = np.diff(scenario.due_s[own]) > SHAPE.headway_s
        return taken_s[is_after_gap].mean() - taken_s[~is_after_gap].mean()

    # About 20 more riders take over 4 s each.
    assert lost_after_a_gap_s(()) > 80
    assert abs(lost_after_a_gap_s(tunings_of(network_day(route)))) < 40
