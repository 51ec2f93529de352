"""Makes up the positions that buses would have reported, from their times at the stops.

A bus stands at each stop from its arrival to its departure, and drives straight to the next at a
steady speed. So the stop times are a known answer for what is read back from the positions.
"""

import csv
import datetime as dt
from collections import defaultdict
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from skipstop.common.clock import seconds_of

METRES_A_DEGREE = 111_200


class Visit(NamedTuple):
    date: str
    trip_id: str
    vehicle_id: str
    stop_id: str
    arrival_s: float
    """Unix time, as is the next."""
    departure_s: float


def visits_in_log(rows, zone="America/Denver"):
    """The visits in the rows of a made-up vehicle log."""

    def unix_s(row, column):
        noon = dt.datetime.fromisoformat(f"{row['date']}T12:00").replace(tzinfo=ZoneInfo(zone))
        return noon.timestamp() - 12 * 3600 + seconds_of(row[column])

    ids = ("date", "trip_id", "vehicle_id", "stop_id")
    return [
        Visit(*map(row.get, ids), unix_s(row, "arrival"), unix_s(row, "departure")) for row in rows
    ]


def stop_places(gtfs):
    with (gtfs / "stops.txt").open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {row["stop_id"]: (float(row["stop_lat"]), float(row["stop_lon"])) for row in rows}


def position_rows(visits, places, route_id, every_s=30, noise_m=15, seed=0):
    """The rows of a table of positions, in order of time.

    Args:
        visits: each run's visits, in the order of its stops.
        places: each stop's latitude and longitude.
        route_id: the route that the rows name.
        every_s: the time between a bus's reports.
        noise_m: the standard deviation of their error, north and east alike.
        seed: for that error, and for when each bus reports.
    """
    chance, runs, rows = np.random.default_rng(seed), defaultdict(list), []
    for visit in visits:
        runs[visit[:3]].append(visit)
    for (_, trip_id, vehicle_id), own in runs.items():
        times_s = np.maximum.accumulate(np.ravel([visit[4:] for visit in own]))
        at_s = np.arange(times_s[0] + chance.integers(every_s), times_s[-1], every_s)
        corners = np.repeat([places[visit.stop_id] for visit in own], 2, axis=0)
        lat, lon = (np.interp(at_s, times_s, degrees) for degrees in corners.T)
        north, east = chance.normal(0, noise_m / METRES_A_DEGREE, (2, len(at_s)))
        rows += [
            {
                "timestamp": round(time_s),
                "vehicle_id": vehicle_id,
                "route_id": route_id,
                "trip_id": trip_id,
                "latitude": round(latitude, 6),
                "longitude": round(longitude, 6),
            }
            for time_s, latitude, longitude in zip(
                at_s.tolist(),
                (lat + north).tolist(),
                (lon + east / np.cos(np.radians(lat))).tolist(),
                strict=True,
            )
        ]
    return sorted(rows, key=lambda row: row["timestamp"])
