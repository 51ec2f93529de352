"""A made-up route whose timetable and vehicles are known, and the log of its days."""

import datetime as dt
from typing import NamedTuple

import numpy as np

MONDAY = dt.date(2026, 3, 16)
STOPS = ["ABCDEF", "FEDCBA"]
TURNAROUND_S = 60


class Due(NamedTuple):
    id: str
    direction: int
    times_s: np.ndarray
    block: int


def timetable(peak_min=(6,), base_min=(10,), layover_s=300, hours=(6, 13)):
    """Trips of 30 min, or 36 at 08:00. Headways take turns, with the peak's from 07:00 to 09:30."""
    starts_s = [hours[0] * 3600]
    while starts_s[-1] < hours[1] * 3600:
        cycle = peak_min if 7 <= starts_s[-1] / 3600 < 9.5 else base_min
        starts_s.append(starts_s[-1] + 60 * cycle[len(starts_s) % len(cycle)])
    trips, free_s = [], []
    for start_s in starts_s:
        # Of the buses that have had their layover, the last one in goes, and the others go home.
        block = max(
            (b for b, s in enumerate(free_s) if s <= start_s),
            key=free_s.__getitem__,
            default=len(free_s),
        )
        free_s = [np.inf if s <= start_s else s for s in free_s] + [0] * (block == len(free_s))
        for direction in (0, 1):
            link_s = 360 + 72 * np.exp(-(((start_s / 3600 - 8) / 1.5) ** 2))
            times_s = (start_s + link_s * np.arange(6)).round()
            trips.append(Due(f"T{len(trips)}", direction, times_s, block))
            start_s = free_s[block] = times_s[-1] + layover_s
    return trips


def driven(trips, scatter_s, chance):
    """Each trip's times on one day. A whole trip scatters twice as much as a departure does."""
    back_s, times_s = {}, []
    for trip in trips:
        ready_s = back_s.get(trip.block, 0) + chance.gamma(4, TURNAROUND_S / 4)
        left_s = max(trip.times_s[0] + scatter_s * (chance.gamma(4, 0.5) - 1.8), ready_s)
        links_s = np.diff(trip.times_s) + scatter_s * 0.9 * (chance.gamma(4, 0.5, 5) - 2)
        times_s.append((left_s + np.append(0, links_s.clip(min=30).cumsum())).round())
        back_s[trip.block] = times_s[-1][-1]
    return times_s


def log_rows(days, scatter_s, seed=0, missed=0.0, lasting_ids=False, vehicles=False):
    """The rows of a log, given each day's timetable. It misses a share of the runs."""
    chance, rows = np.random.default_rng(seed), []
    for day, trips in enumerate(days):
        date = dt.datetime.combine(MONDAY + dt.timedelta(day), dt.time())
        for trip, times_s in zip(trips, driven(trips, scatter_s, chance), strict=True):
            about = {"trip_id": trip.id if lasting_ids else f"{trip.id}-{day}"}
            about |= {"direction_id": trip.direction}
            about |= {"vehicle_id": f"V{trip.block + day}"} if vehicles else {}
            if chance.random() >= missed:
                rows += [
                    about | {"stop_id": stop, "arrival": at, "departure": at}
                    for stop, time_s in zip(STOPS[trip.direction], times_s, strict=True)
                    for at in [date + dt.timedelta(seconds=time_s)]
                ]
    return rows
