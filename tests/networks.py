"""Made-up lines with any stop patterns, simple enough for answers to be worked by hand."""

from itertools import combinations

import skipstop
from skipstop.network.alignment import MergedStops
from skipstop.network.network import Network

DATE, FROM_S, TO_S = "2026-03-03", 5 * 3600, 12 * 3600
INSTANT_STOPS = {"boarding_s": 0, "alighting_s": 0, "stop_loss_s": 0}


def line_of(route_id, trips, per_hour=6.0, link_s=100, **fields):
    """Return a line whose stops are letters, with the same time on every link.

    Args:
        trips: for each pattern, such as "ABCD", its departures. The first is the main pattern. A
            trip is named like "Y:ABCD:25200".
        per_hour: the riders between each pair of stops that a pattern serves, or a dict of them by
            pair, such as {"AC": 10}.
    """
    patterns = list(trips)
    merged = MergedStops(patterns, 0)
    stops = [merged.stop_ids[s] for s in merged.order]
    if not isinstance(per_hour, dict):
        per_hour = {a + b: per_hour for pattern in patterns for a, b in combinations(pattern, 2)}
    hours = (TO_S - FROM_S) / 3600
    riders = [[hours * per_hour.get(a + b, 0) for b in stops[i + 1 :]] for i, a in enumerate(stops)]
    data = {
        "format": "skipstop-line/3",
        "route_id": route_id,
        "direction_id": 0,
        "made_up": True,
        "timezone": "UTC",
        "date": DATE,
        "stops": [{"id": stop} for stop in dict.fromkeys("".join(patterns))],
        "patterns": [{"stops": list(p), "distance_m": list(range(len(p)))} for p in patterns],
        "services": [{"id": "day", "added": [DATE]}],
        "timings": [
            {
                "pattern": number,
                "stop_sequence": list(range(1, len(p) + 1)),
                "arrival_s": list(range(0, link_s * len(p), link_s)),
            }
            for number, p in enumerate(patterns)
        ],
        "trips": [
            {"id": f"{route_id}:{p}:{s}", "service": "day", "timing": number, "departure_s": s}
            for number, p in enumerate(patterns)
            for s in trips[p]
        ],
        "demand_stops": stops,
        "demand": {"weekday": [{"start_s": FROM_S, "end_s": TO_S, "riders": riders[:-1]}]},
    }
    return skipstop.Line.from_dict(data | fields)


def every(headway_s, offset_s=0):
    """Return departures from 06:00 until 10:00."""
    return range(6 * 3600 + offset_s, 10 * 3600, headway_s)


def network_of(*lines, neighbours=()):
    return Network(chained_by="block_id", lines=list(lines), neighbours=list(neighbours))


def tangled(**fields):
    """A trunk C to I, with a branch at each end, a short turn, an express, and a neighbour."""
    patterns = {
        "ABCDEFGHIJK": every(720),
        "xyCDEFGHIuvw": every(720, 360),
        "EFGHI": every(1440, 940),
        "ACFIK": every(2880, 500),
    }
    neighbour = line_of("N", {"pqDEFrGHst": every(900, 200)}, **fields)
    return line_of("Y", patterns, **fields).changed(neighbours=[neighbour])
