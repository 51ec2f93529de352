"""Writes what an agency would have of a street, and imports that as its planner would."""

import csv
import datetime as dt

import numpy as np

import skipstop
from benchmarks.made_up import DATE, write_network, write_rows
from benchmarks.truth.day import Day, Luck
from skipstop.common.clock import hms

WEEKDAYS = np.busday_offset(DATE, np.arange(-4, 1)).astype(dt.date)


def write_files(folder, street, week=0):
    """Writes `gtfs/`, five weekdays of `log.csv`, and the same for use alone as `log-alone.csv`.

    Each `week` has days of its own.
    """
    write_network(folder, [street.route])
    with (folder / "gtfs/stops.txt").open(encoding="utf-8") as file:
        stops = {row["stop_id"]: row for row in csv.DictReader(file)}
    rows = [row for day in range(len(WEEKDAYS)) for row in _logged_day(street, week, day)]
    write_rows(folder / "log.csv", rows)
    numbers = {}
    for row in rows:
        row |= stops[row["stop_id"]]
        if not street.logs_vehicles:
            del row["vehicle_id"]
        if not street.repeats_trip_ids:
            row["trip_id"] = numbers.setdefault((row["date"], row["trip_id"]), 1001 + len(numbers))
    write_rows(folder / "log-alone.csv", rows)


def import_files(folder, street, has_gtfs):
    """The route as `import --both-directions` makes it, with every setting at its default."""
    if not has_gtfs:
        return skipstop.import_route(folder / "log-alone.csv")
    log = folder / "log.csv"
    return skipstop.import_route(
        folder / "gtfs", route=street.route.id, date=DATE, ridership=log, events=log
    )


def _logged_day(street, week, number):
    day = Day(street, Luck(street, (1, week, number)))
    chance = np.random.default_rng([street.route.seed, 2, week, number])
    for n, trip in enumerate(street.trips):
        if chance.random() < street.missed_share:
            continue
        counts = chance.binomial(day.counts[n], 1 - street.miscount_share)
        counts += chance.binomial(counts, street.miscount_share / 2)
        # As in real logs, the arrival at the first stop is stamped during the layover.
        free_s = 0 if trip.previous is None else day.departures_s[trip.previous][-1]
        left_s, *later_s = day.arrivals_s[n]
        arrivals_s = [min(max(free_s, left_s - 120), left_s), *later_s]
        for s, stop_id in enumerate(street.stop_ids[trip.direction]):
            yield {
                "date": WEEKDAYS[number].isoformat(),
                "direction_id": trip.direction,
                "trip_id": trip.id,
                "vehicle_id": trip.vehicle,
                "stop_sequence": s + 1,
                "stop_id": stop_id,
                "arrival": hms(arrivals_s[s]),
                "departure": hms(day.departures_s[n][s]),
                "boardings": counts[s, 0],
                "alightings": counts[s, 1],
            }
