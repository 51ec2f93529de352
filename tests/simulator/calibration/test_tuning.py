"""Tuning the street to made-up logs that were written by other code than the simulator's."""

import csv

import numpy as np
import pytest

from benchmarks.made_up import Route, write_network, write_rows
from benchmarks.made_up.vehicle_log import Street, log_rows
from skipstop import simulate
from skipstop.common.clock import HOUR_S, seconds_of
from skipstop.network.day.network_day import network_day
from skipstop.simulator.calibration.tuning import tunings_of
from tests.simulator.days import day_of, imported_route, scenario_of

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
