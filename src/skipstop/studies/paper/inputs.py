"""Builds the horizons that Gkiotsalitis (2020) experiments on, as far as its text gives them."""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.network.day.running_times import time_at_stops_s
from skipstop.network.parameters import Bus
from skipstop.paper.horizon.horizon import Horizon

# Sections 5.1 to 5.3. The paper multiplies dollars an hour by seconds, so its costs are ×3600.
PRINTED_SCALE = 3600
TOY_PLAN, TOY_COST = "11111 11111 11111 10001", 563_491
DENVER_PLAN, DENVER_COST = "11111 10111 11111 11001", 85_192_498
DENVER_LEAD_S = 1800

# What the stand-in for Denver assumes where our copy of the paper lacks the figures.
ASSUMED_LINK_S, ASSUMED_RIDERS_PER_HOUR = 600, 24
_PAPER_KEYS = ("model", "waiting", "lead_headway_s", "first_waiting_trip")


def toy(stops: int, trips: int = 4, first_waiting_trip: int = 3) -> Horizon:
    """Return the toy line of section 5.1, with the parameters of the author's released program.

    From 6 stops on every plan overfills a bus of 75, so the capacity is lifted.

    Args:
        stops: the number of stops.
        trips: the number of trips, which leave 10 minutes apart.
        first_waiting_trip: the first trip, from 1, whose riders' waiting is counted. The author's
            program has 3, and equation (17) as printed has 2.
    """
    return _uniform(
        stops,
        [600 * n for n in range(trips)],
        lead_headway_s=600,
        link_s=60,
        riders_per_hour=0.0166 * 3600,
        capacity=75 if stops <= 5 else 8000,
        boarding_s=2,
        alighting_s=1,
        value_per_hour={"waiting": 10, "riding": 5, "vehicle": 7},
        first_waiting_trip=first_waiting_trip,
    )


def denver(trips: int = 4) -> Horizon:
    """Return a stand-in for Denver's line 15L of section 5.2, with this many trips.

    The text gives the first four departures, and a usual headway of 18 minutes for the rest. Each
    link is assumed to take 10 minutes, as it spans about 10 of the line's 42 stops. Each pair of
    stops is assumed to have 24 riders an hour, which makes the given 12 in the first 30 minutes.
    """
    minutes = [2, 32, 62, 86, *range(104, 104 + 18 * trips, 18)][:trips]
    return _uniform(
        5,
        [6 * 3600 + 60 * minute for minute in minutes],
        link_s=ASSUMED_LINK_S,
        riders_per_hour=ASSUMED_RIDERS_PER_HOUR,
        lead_headway_s=DENVER_LEAD_S,
        capacity=80,
        boarding_s=4,
        alighting_s=2,
        value_per_hour={"waiting": 20, "riding": 10, "vehicle": 50},
    )


def closed_denver(trips: int, followers: int) -> Horizon:
    """Return the Denver stand-in for the closed model: `trips` to decide, then `followers`.

    That model also needs a bus before them and one after, which each meet a usual headway's riders.
    """
    paper = denver(trips + followers + 1)
    data = {key: value for key, value in paper.to_dict().items() if key not in _PAPER_KEYS}

    def arrivals_s(leaving_s: float, headway_s: float) -> Floats:
        riders = paper.demand_per_hour * headway_s / 3600
        bus = Bus(capacity=80, boarding_s=4, alighting_s=2, stop_loss_s=20, request_stops=False)
        links_s = ASSUMED_LINK_S + np.append(0, time_at_stops_s(riders, bus)[1:-1])
        return np.cumsum(np.append(leaving_s, links_s))

    *_, last_s, closing_s = paper.dispatch_s
    data |= {
        "dispatch_s": paper.dispatch_s[:-1],
        "decided_trips": trips,
        "leader_arrival_s": arrivals_s(paper.dispatch_s[0] - DENVER_LEAD_S, DENVER_LEAD_S),
        "closing_arrival_s": arrivals_s(closing_s, closing_s - last_s),
    }
    return Horizon.from_dict(data)


def _uniform(
    stops: int, dispatch_s: list[int], link_s: float, riders_per_hour: float, **rest: object
) -> Horizon:
    """Return a paper-model horizon whose links and pairs of stops are all alike."""
    pairs = np.triu(np.ones((stops, stops)), 1)
    return Horizon.from_dict(
        {
            "model": "paper",
            "stops": [str(s + 1) for s in range(stops)],
            "dispatch_s": dispatch_s,
            "running_s": [link_s] * (stops - 1),
            "demand_per_hour": riders_per_hour * pairs,
            "waiting": 12 * pairs,
            "stop_loss_s": 20,
            **rest,
        }
    )
