"""Chicago with no control: simulated mornings beside the observed ones."""

import csv
import datetime as dt
from collections import defaultdict

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, header, row
from skipstop.model.schedule.route_day import route_day
from skipstop.simulator.conditions import Conditions, WhatIf
from skipstop.simulator.draws import draw
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay

WINDOW_S, STOPS = (6.5 * 3600, 8.5 * 3600), (1, 15, 30, 45, 60, 66)


def observed_s(scenario):
    """For each morning, [trip of the window, stop] arrivals, with NaN where the log has none."""
    keys = [key for key, inside in zip(scenario.keys, scenario.in_window, strict=True) if inside]
    mornings = defaultdict(lambda: np.full((len(keys), scenario.width), np.nan))
    with (inputs.CTA / "avl_apc.csv").open(newline="") as file:
        for event in csv.DictReader(file):
            if event["trip_id"] in keys and event["avl_arr_time"]:
                at = dt.datetime.fromisoformat(event["avl_arr_time"])
                place = keys.index(event["trip_id"]), int(event["stop_sequence"]) - 1
                mornings[at.date()][place] = at.hour * 3600 + at.minute * 60 + at.second
    return list(mornings.values())


def summary(mornings):
    """Trips are timed from the second stop, since a stamp at the first includes the layover."""
    trips_s = np.concatenate([own[:, -1] - own[:, 1] for own in mornings])
    gaps_s = np.concatenate([np.diff(np.sort(own, axis=0), axis=0) for own in mornings])
    return np.nanmean(trips_s), np.nanstd(trips_s), np.nanstd(gaps_s, axis=0)[list(STOPS)]


def run():
    if not inputs.HAS_DATA:
        print("These figures are about real data, so there is nothing to measure.")
        return
    day, found = route_day(inputs.chicago("tides", "tides")), {}
    for label, what_if in (
        ("Simulated", WhatIf()),
        ("Simulated, no overtaking", WhatIf(overtaking=False)),
    ):
        scenario = Scenario(day, WINDOW_S, Conditions(what_if=what_if))
        days = (SimulatedDay(scenario, draw(scenario, 0, run)).finished() for run in range(200))
        found[label] = summary([own.traffic.arrival_s[scenario.in_window] for own in days])
    found["Observed"] = summary(observed_s(scenario))
    header("", "Mean trip", "Its sd", *(f"Headway sd at stop {s + 1}" for s in STOPS))
    for label, (mean_s, sd_s, gaps_s) in found.items():
        row(label, *(f"{seconds / 60:.1f} min" for seconds in (mean_s, sd_s, *gaps_s)))
    print()
    error = 100 * abs(found["Simulated"][0] / found["Observed"][0] - 1)
    figure("Error of the mean trip time", error, "%", at_most=5)
