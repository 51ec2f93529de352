"""How well `import` finds the seconds that a boarding takes, where they were planted in a log."""

import numpy as np

from benchmarks import inputs
from benchmarks.made_up import DATE, Route, Street, log_rows, write_network, write_rows
from benchmarks.measure import header, row
from skipstop import import_route

ROUTE = Route(both_ways=True, stops=25, link_s=90, headway_s=300, riders_per_trip=60)
PLANTED_S, SEEDS = (0.3, 1.0, 5.0), 6
# This share of the riders is missed by a poor counter, and as many are counted who are not there.
MISCOUNTED_SHARE = 0.1


def one_time(rows, stamped, called):
    """The rows with one of their two times, under either name."""
    return [one | {"arrival": "", "departure": "", called: one[stamped]} for one in rows]


def first_runs(rows, count):
    """The rows of the first day's first runs in each direction, with half of `count` in each."""
    trips = sorted({one["trip_id"] for one in rows})
    kept = {*trips[: count // 2], *trips[len(trips) // 2 :][: count // 2]}
    return [one for one in rows if one["date"] == rows[0]["date"] and one["trip_id"] in kept]


def miscounted(rows):
    chance, rows = np.random.default_rng(0), [dict(one) for one in rows]
    for column in ("boardings", "alightings"):
        riders = np.array([one[column] for one in rows])
        missed = chance.binomial(riders, MISCOUNTED_SHARE)
        invented = chance.poisson(MISCOUNTED_SHARE * riders.mean(), len(rows))
        for one, count in zip(rows, riders - missed + invented, strict=True):
            one[column] = count
    return rows


LOGS = {
    "4 runs": lambda rows: first_runs(rows, 4),
    "10 runs": lambda rows: first_runs(rows, 10),
    "30 runs": lambda rows: first_runs(rows, 30),
    "96 runs, one morning": lambda rows: first_runs(rows, 96),
    "288 runs, three mornings": lambda rows: rows,
    "Those, with arrivals only": lambda rows: one_time(rows, "arrival", "arrival"),
    "With departures only": lambda rows: one_time(rows, "departure", "departure"),
    "With departures that are called arrivals": lambda rows: one_time(rows, "departure", "arrival"),
    "With a tenth of the riders miscounted": miscounted,
}


def fitted_bus(folder, rows):
    write_rows(log := folder / "log.csv", rows)
    return import_route(folder / "gtfs", route="7", date=DATE, events=log).lines[0].bus


def run():
    folder, found_s = write_network(inputs.scratch(), [ROUTE]), {label: [] for label in LOGS}
    for boarding_s in PLANTED_S:
        for seed in range(SEEDS):
            habits = {"traffic_cv": 0.15, "hurrying": 0.1, "easing_off": 0.1}
            street = Street(seed=seed, boarding_s=boarding_s, alighting_s=boarding_s / 2, **habits)
            rows = log_rows(ROUTE, street)
            for label, changed in LOGS.items():
                found_s[label].append(fitted_bus(folder, changed(rows)).boarding_s)
    header(f"Mean ± sd of {SEEDS} made-up logs", *(f"{one:g} s planted" for one in PLANTED_S))
    for label, own_s in found_s.items():
        by_planted_s = np.reshape(own_s, (-1, SEEDS))
        row(label, *(f"{one.mean():.2f} ± {one.std(ddof=1):.2f}" for one in by_planted_s))
