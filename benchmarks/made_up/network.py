"""Writes made-up routes as a GTFS feed and a table of counts."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.made_up.route import Route, riders_per_trip, stop_ids, timetable_s, trips, turn_s
from skipstop.common.clock import hm, hms

DATE = "2026-03-03"  # a Tuesday
AGENCY = "Example Transit (made up)"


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


def _stops(route, number, direction):
    """The name, and the degrees north and east, of each position. Routes run north and south."""
    names = list(route.stop_names or [f"{route.name} {s + 1}" for s in range(route.stops)])
    names = names[::-1] if direction else names
    own_s = timetable_s(route, direction)
    north = (own_s if direction else own_s[route.stops - 1] - own_s) * 5 / 111_000
    east = np.full(len(own_s), 0.01 * number + 0.0003 * direction)
    if shared := route.shares:
        here, there = shared.pairs(route, direction)
        their_names, their_north, their_east = _stops(shared.route, shared.number, direction)
        north += their_north[there[0]] - north[here[0]]
        away = abs(np.arange(len(east)) - np.arange(len(east)).clip(here[0], here[-1]))
        east = their_east[there[0]] + 0.002 * away
        names[here[0] : here[-1] + 1] = their_names[there[0] : there[-1] + 1]
    for letter, pattern in zip("BCDEFGH", (p for p in route.patterns if p.branch), strict=False):
        east[len(names) :][: pattern.branch] -= 0.002 * np.arange(1, pattern.branch + 1)
        names += [f"{route.name} {letter}{stop + 1}" for stop in range(pattern.branch)]
    return names, north, east


def _add_route(tables, route, number, with_ids):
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
        ids, stops = stop_ids(route, number, direction), _stops(route, number, direction)
        borrowed = route.shares.pairs(route, direction)[0] if route.shares else ()
        for s, (stop_id, name, north, east) in enumerate(zip(ids, *stops, strict=True)):
            if s in borrowed:
                continue
            tables["gtfs/stops.txt"].append(
                {
                    "stop_id": stop_id,
                    "stop_name": name,
                    "stop_lat": f"{40 + north:.5f}",
                    "stop_lon": f"{east - 104:.5f}",
                }
            )
        for trip_id, block_id, path, due_s in trips(route, direction):
            tables["gtfs/trips.txt"].append(
                {
                    "route_id": route.id,
                    "service_id": "daily",
                    "trip_id": trip_id,
                    "trip_headsign": stops[0][path[-1]],
                    "direction_id": direction,
                    "block_id": block_id,
                }
            )
            tables["gtfs/stop_times.txt"] += [
                {
                    "trip_id": trip_id,
                    "arrival_time": hms(time_s),
                    "departure_time": hms(time_s),
                    "stop_id": ids[s],
                    "stop_sequence": call + 1,
                }
                for call, (s, time_s) in enumerate(zip(path, due_s, strict=True))
            ]
        scope = {"route_id": route.id, "direction_id": direction} if with_ids else {}
        tables["counts.csv"] += [scope | row for row in _counts(route, direction, ids)]


def _counts(route, direction, ids):
    riders, offsets_s = riders_per_trip(route, direction), timetable_s(route, direction)
    doors = np.array([riders.sum(axis=1), riders.sum(axis=0)])
    first = next(trips(route, direction))
    start_s = int(first.due_s[0] - offsets_s[first.path[0]])
    end_s = route.end_s - direction * turn_s(route)
    first_s, last_s = start_s - route.headway_s + offsets_s, end_s + offsets_s
    first_hour = max(int(start_s + offsets_s.min()) // 3600, 0)
    for hour_s in range(first_hour * 3600, int(last_s.max()), 3600):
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
