"""Made-up routes as real GTFS and counts files, for the demo, the tests and the benchmarks.

`python -m benchmarks.made_up src/skipstop/demo` writes the demo's files again.
"""

import csv
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skipstop.common.clock import hm, hms

DATE = "2026-03-03"  # a Tuesday
AGENCY = "Example Transit (made up)"
DEMO_STOPS = """North Terminal, Orchard Ln, Heron Way, Alder Ct, Quarry Rd, Foxglove Ave, Linden
School, Birch St, Chapel Hill, Oak St, Tanner Row, Weir Ln, Mill Rd, Canal Bridge, Poplar Ave,
Library, Cooper St, Elm Park, Stadium, Juniper St, Foundry Rd, Hospital, Maple Ave, Garden Row,
College Gate, Ash St, Market Hall, Baker Ln, Old Town, Cedar St, Museum, Ferry Rd, Courthouse,
Union Square, Bank St, City Hall, Theatre, Exchange, Dock St, Central Station"""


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
        _add_route(tables, route, number, with_ids=len(routes) > 1)
    for name, rows in tables.items():
        write_rows(folder / name, rows)
    return folder


def write_rows(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def riders_per_trip(route):
    """Origins × destinations: riders get on early and off late, and some stops are far busier."""
    chance, along = np.random.default_rng([route.seed, 1]), np.linspace(0, 1, route.stops)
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


def _add_route(tables, route, number, with_ids):
    chance = np.random.default_rng([route.seed, 0])
    links_s = (route.link_s * chance.uniform(0.6, 1.4, route.stops - 1)).round()
    offsets_s = np.concatenate([[0], links_s.cumsum()])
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
    # A bus comes back as the trip that leaves this many headways later, after a layover.
    turn_s = offsets_s[-1] + 300
    fleet = int(np.ceil(2 * turn_s / route.headway_s))
    for direction in range(1 + route.both_ways):
        ids = [str(10_000 * number + 1000 * (direction + 1) + s + 1) for s in range(route.stops)]
        own_names, own_s = (
            (names[::-1], offsets_s[-1] - offsets_s[::-1]) if direction else (names, offsets_s)
        )
        for stop_id, name, offset_s in zip(ids, own_names, own_s, strict=True):
            north = (offset_s if direction else offsets_s[-1] - offset_s) * 5 / 111_000
            east = 0.01 * number + 0.0003 * direction
            tables["gtfs/stops.txt"].append(
                {
                    "stop_id": stop_id,
                    "stop_name": name,
                    "stop_lat": f"{40 + north:.5f}",
                    "stop_lon": f"{east - 104:.5f}",
                }
            )
        for turn, start_s in enumerate(range(route.start_s, route.end_s, route.headway_s)):
            leaving_s = start_s - direction * turn_s
            clock = (hms if route.headway_s % 60 else hm)(leaving_s).replace(":", "")
            trip_id = f"{route.id}{'SN'[direction]}-{clock}"
            tables["gtfs/trips.txt"].append(
                {
                    "route_id": route.id,
                    "service_id": "daily",
                    "trip_id": trip_id,
                    "trip_headsign": own_names[-1],
                    "direction_id": direction,
                    "block_id": f"{route.id}-{turn % fleet + 1}",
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
        if direction == 0:
            scope = {"route_id": route.id, "direction_id": 0} if with_ids else {}
            tables["counts.csv"] += [scope | row for row in _counts(route, ids, offsets_s)]


def _counts(route, ids, offsets_s):
    riders = riders_per_trip(route)
    doors = np.array([riders.sum(axis=1), riders.sum(axis=0)])
    first_s, last_s = route.start_s - route.headway_s + offsets_s, route.end_s + offsets_s
    for hour_s in range(route.start_s // 3600 * 3600, int(last_s[-1]), 3600):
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


def write_demo(folder):
    names = tuple(" ".join(name.split()) for name in DEMO_STOPS.split(","))
    folder = write_network(folder, [Route(stop_names=names, both_ways=True)])
    late_s = {
        "07:06": 40,
        "07:18": 250,
        "07:24": -20,
        "07:42": 330,
        "07:48": 30,
        "08:06": 200,
        "08:18": 60,
    }
    rows = []
    for due, seconds in late_s.items():
        due_s = int(due[:2]) * 3600 + int(due[3:]) * 60
        rows.append({"trip_id": f"7S-{due.replace(':', '')}", "departure": hms(due_s + seconds)})
    write_rows(folder / "departures.csv", rows)


if __name__ == "__main__":
    write_demo(sys.argv[1])
