"""Writes made-up routes as a GTFS feed and a table of counts."""

import csv
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skipstop.common.clock import hm, hms

DATE = "2026-03-03"  # a Tuesday
AGENCY = "Example Transit (made up)"


@dataclass(frozen=True)
class Route:
    id: str = "7"
    name: str = "Crosstown"
    stops: int = 40
    headway_s: int = 360
    start_s: int = 6 * 3600
    end_s: int = 10 * 3600
    riders_per_trip: float = 70
    link_s: float = 70
    """The mean timetabled time between stops."""
    seed: int = 0
    both_ways: bool = False
    layover_s: int = 300
    """The timetable's layover before a trip in direction 0. The other is at least as long."""
    stop_names: tuple[str, ...] = ()


def write_network(folder, routes):
    """Writes `gtfs/` and `counts.csv`, and gives the folder."""
    folder, tables = Path(folder), defaultdict(list)
    tables["gtfs/agency.txt"].append(
        {
            "agency_id": "EX",
            "agency_name": AGENCY,
            "agency_url": "https://example.com",
            "agency_timezone": "America/Denver",
        }
    )
    week = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    tables["gtfs/calendar.txt"].append(
        {
            "service_id": "daily",
            **dict.fromkeys(week, 1),
            "start_date": 20260101,
            "end_date": 20451231,
        }
    )
    for number, route in enumerate(routes):
        _add_route(tables, route, number, with_ids=len(routes) > 1 or route.both_ways)
    for name, rows in tables.items():
        write_rows(folder / name, rows)
    return folder


def write_rows(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def riders_per_trip(route, direction=0):
    """Origins × destinations: riders get on early and off late, and some stops are far busier."""
    chance, along = (
        np.random.default_rng([route.seed, 1 + direction]),
        np.linspace(0, 1, route.stops),
    )
    on = chance.lognormal(0, 0.8, route.stops) * (1.3 - along)
    off = chance.lognormal(0, 0.8, route.stops) * (0.4 + along)
    on[0], off[-1] = 3 * on.mean(), 3 * off.mean()
    riders = np.triu(np.outer(on, off) * np.exp(-abs(along[:, None] - along) / 0.4), 1)
    return riders * route.riders_per_trip / riders.sum()


def long_horizon(seed):
    """Return a horizon file of 45 to 55 stops, 4 decided trips and 2 followers, with no limits.

    Every four seeds cover both kinds of doors and both modes. The rest is drawn: the headway, 40 to
    160 riders a trip on buses of 60 to 120 places, and how far the departures scatter.
    """
    rng = np.random.default_rng([seed, 2])
    stops, headway_s = int(rng.integers(45, 56)), float(rng.choice([240, 300, 360, 480, 600]))
    riders = riders_per_trip(Route(stops=stops, riders_per_trip=rng.uniform(40, 160), seed=seed))
    doors = ("shared", "separate")[seed % 2]
    boarding_s, alighting_s = rng.uniform(2, 4.5), rng.uniform(1, 2.5)
    stop_loss_s, request_stops = rng.uniform(10, 30), bool(rng.random() < 0.6)
    running_s = rng.uniform(35, 95, stops - 1)
    on, off = riders.sum(axis=1), riders.sum(axis=0)
    combine = np.maximum if doors == "separate" else np.add
    at_stop_s = combine(boarding_s * on, alighting_s * off)
    at_stop_s += stop_loss_s * (1 - np.exp(-on - off) * request_stops)
    at_stop_s[0] = 0
    timetable_s = np.append(0, np.cumsum(running_s + at_stop_s[:-1]))
    leaving_s = headway_s * (np.arange(8) + rng.normal(0, rng.uniform(0.15, 0.6), 8))
    leader_s, *dispatch_s, closing_s = np.sort(leaving_s - leaving_s.min())
    return {
        "model": "closed",
        "stops": [f"S{stop + 1}" for stop in range(stops)],
        "dispatch_s": dispatch_s,
        "decided_trips": 4,
        "running_s": running_s.tolist(),
        "demand_per_hour": (riders * 3600 / headway_s).tolist(),
        "capacity": int(rng.choice([60, 80, 120])),
        "boarding_s": boarding_s,
        "alighting_s": alighting_s,
        "stop_loss_s": stop_loss_s,
        "request_stops": request_stops,
        "doors": doors,
        "mode": ("skip", "drop-off-only")[seed // 2 % 2],
        "value_per_hour": {
            "waiting": 20,
            "riding": 10,
            "vehicle": float(rng.choice([50, 100, 150])),
        },
        "leader_arrival_s": (leader_s + timetable_s).tolist(),
        "closing_arrival_s": (closing_s + timetable_s).tolist(),
    }


def timetable_s(route, direction):
    """The timetable's seconds from a direction's first stop to each of its stops."""
    chance = np.random.default_rng([route.seed, 0])
    links_s = (route.link_s * chance.uniform(0.6, 1.4, route.stops - 1)).round()
    return np.concatenate([[0], links_s[:: -1 if direction else 1].cumsum()])


def stop_ids(route, number, direction):
    return [str(10_000 * number + 1000 * (direction + 1) + s + 1) for s in range(route.stops)]


def scheduled_trips(route, direction):
    """Yields each trip's id, block and departure. Direction 1 brings the buses for direction 0."""
    turn_s = timetable_s(route, 0)[-1] + route.layover_s
    fleet = int(np.ceil(2 * turn_s / route.headway_s))
    for turn, start_s in enumerate(range(route.start_s, route.end_s, route.headway_s)):
        if (leaving_s := start_s - direction * turn_s) >= 0:
            clock = (hms if route.headway_s % 60 else hm)(leaving_s).replace(":", "")
            yield (
                f"{route.id}{'SN'[direction]}-{clock}",
                f"{route.id}-{turn % fleet + 1}",
                leaving_s,
            )


def _add_route(tables, route, number, with_ids):
    names = route.stop_names or [f"{route.name} {s + 1}" for s in range(route.stops)]
    tables["gtfs/routes.txt"].append(
        {
            "route_id": route.id,
            "agency_id": "EX",
            "route_short_name": route.id,
            "route_long_name": route.name,
            "route_type": 3,
        }
    )
    for direction in range(1 + route.both_ways):
        ids, own_s = stop_ids(route, number, direction), timetable_s(route, direction)
        own_names = names[::-1] if direction else names
        for stop_id, name, offset_s in zip(ids, own_names, own_s, strict=True):
            north = (offset_s if direction else own_s[-1] - offset_s) * 5 / 111_000
            east = 0.01 * number + 0.0003 * direction
            tables["gtfs/stops.txt"].append(
                {
                    "stop_id": stop_id,
                    "stop_name": name,
                    "stop_lat": f"{40 + north:.5f}",
                    "stop_lon": f"{east - 104:.5f}",
                }
            )
        for trip_id, block_id, leaving_s in scheduled_trips(route, direction):
            tables["gtfs/trips.txt"].append(
                {
                    "route_id": route.id,
                    "service_id": "daily",
                    "trip_id": trip_id,
                    "trip_headsign": own_names[-1],
                    "direction_id": direction,
                    "block_id": block_id,
                }
            )
            tables["gtfs/stop_times.txt"] += [
                {
                    "trip_id": trip_id,
                    "arrival_time": hms(time_s),
                    "departure_time": hms(time_s),
                    "stop_id": stop_id,
                    "stop_sequence": s + 1,
                }
                for s, (stop_id, time_s) in enumerate(zip(ids, leaving_s + own_s, strict=True))
            ]
        scope = {"route_id": route.id, "direction_id": direction} if with_ids else {}
        tables["counts.csv"] += [scope | row for row in _counts(route, direction, ids)]


def _counts(route, direction, ids):
    riders, offsets_s = riders_per_trip(route, direction), timetable_s(route, direction)
    doors = np.array([riders.sum(axis=1), riders.sum(axis=0)])
    start_s = int(next(scheduled_trips(route, direction))[2])
    end_s = route.end_s - direction * (offsets_s[-1] + route.layover_s)
    first_s, last_s = start_s - route.headway_s + offsets_s, end_s + offsets_s
    for hour_s in range(start_s // 3600 * 3600, int(last_s[-1]), 3600):
        served_s = np.minimum(last_s, hour_s + 3600) - np.maximum(first_s, hour_s)
        counts = doors * np.maximum(served_s, 0) / route.headway_s
        for stop_id, (on, off) in zip(ids, counts.T, strict=True):
            yield {
                "stop_id": stop_id,
                "start": hm(hour_s),
                "end": hm(hour_s + 3600),
                "boardings": f"{on:.2f}",
                "alightings": f"{off:.2f}",
            }
