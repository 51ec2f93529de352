"""Builds simulated days, and vehicle logs of them, for the simulator's tests."""

import datetime as dt

import numpy as np

import skipstop
from benchmarks.made_up import DATE, Route, write_network, write_rows
from skipstop import Advice
from skipstop.common.clock import hms
from skipstop.control.policies import all_stop
from skipstop.network.day.network_day import network_day
from skipstop.simulator.conditions import Conditions, Noise, WhatIf
from skipstop.simulator.control_room import run_day
from skipstop.simulator.draws import draw
from skipstop.simulator.scenario import Scenario

WINDOW_S = (7 * 3600, 8 * 3600)
CALM = {"dispatch_sd_s": 0, "noise": Noise(link_cv=0)}
TRIP = "7S-0712"


def two_way_route(folder, **route):
    write_network(folder, [Route(both_ways=True, **route)])
    return imported_route(folder)


def imported_route(folder, events=None):
    return skipstop.import_route(
        folder / "gtfs", route="7", date=DATE, ridership=folder / "counts.csv", events=events
    )


def changed(route, **changes):
    return route.changed(lines=[line.changed(**changes) for line in route.lines])


def scenario_of(network, window_s=WINDOW_S, tunings=(), **conditions):
    return Scenario(network_day(network), window_s, Conditions(**conditions), tunings)


def day_of(scenario, policy=all_stop, run=0, **changes):
    drawn = draw(scenario, 0, run)
    for name, value in changes.items():
        # An array of another type or layout would have the kernel compiled again.
        changes[name] = np.ascontiguousarray(value, getattr(drawn, name).dtype)
    return run_day(scenario, drawn._replace(**changes), policy)


def telling(advice):
    return lambda line, state: advice if state.trip_id == TRIP else Advice()


def write_log(path, route, days, overtaking="usual", dispatch_sd_s=150):
    """Simulate whole days, and write them as a vehicle log that starts on DATE, a Tuesday."""
    what_if, rows = WhatIf(overtaking=overtaking), []
    scenario = scenario_of(route, (0, 1e6), dispatch_sd_s=dispatch_sd_s, what_if=what_if)
    for run in range(days):
        date = dt.date.fromisoformat(DATE) + dt.timedelta(run)
        arrival_s = day_of(scenario, run=run).traffic.arrival_s
        for n, s in zip(*np.nonzero(scenario.calls), strict=True):
            d, m = scenario.network_day.index[scenario.keys[n]]
            day = scenario.network_day.days[d]
            rows.append(
                {
                    "date": date,
                    "trip_id": scenario.keys[n],
                    "vehicle_id": day.trips[m].block,
                    "stop_id": day.line.stop_ids[s],
                    "arrival": hms(arrival_s[n, s]),
                    "departure": "" if s else hms(arrival_s[n, s]),
                }
            )
    write_rows(path, rows)
    return path
