"""Reads the lateness that a dispatcher types, such as `--late 07:42=6`, into departures."""

from collections.abc import Iterable, Iterator
from numbers import Real

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.caveats import Caveat
from skipstop.common.clock import hm, hms, seconds_of
from skipstop.common.errors import InputError, listed, nearest, quoted
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.limits import MOST_LATE_S
from skipstop.network.network import direction_name

MAX_LATE_MIN = MOST_LATE_S // 60


def split_late(text: str) -> tuple[str, float]:
    """Split `07:42=6` into the trip's time or trip_id, and its minutes of lateness."""
    which, _, amount = text.rpartition("=")
    try:
        if which.strip():
            return which.strip(), float(amount)
    except ValueError:
        pass
    raise InputError(
        f"--late {quoted(text)}: this is not a trip and its minutes. Write its scheduled "
        "departure or its trip_id, then = and the minutes, as in 07:42=6."
    )


def late_departures(day: NetworkDay, late: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Return each late trip's departure by trip_id, in seconds on the service day.

    Args:
        day: the line or the route on one date.
        late: pairs of a trip, named by trip_id or by scheduled time, and its minutes of lateness.
            Negative minutes are early.
    """
    departures: dict[str, float] = {}
    keys = list(day.index)
    due_s = np.concatenate([one.departure_s for one in day.days])
    for which, minutes in late:
        trip = _trip_named(day, keys, due_s, which)
        if not (isinstance(minutes, Real) and abs(minutes) <= MAX_LATE_MIN):
            raise InputError(
                f"--late {quoted(which)}: {quoted(minutes)} minutes is not allowed. Give up to "
                f"{MAX_LATE_MIN}, with a minus sign for a bus that leaves early."
            )
        if keys[trip] in departures:
            raise InputError(f"--late {quoted(which)}: this trip is given twice. Keep one.")
        departures[keys[trip]] = float(due_s[trip] + 60 * minutes)
    return departures


def direction_warnings(day: NetworkDay, named: Iterable[str]) -> Iterator[Caveat]:
    """Say which trip each time in `--late` was taken for, if a route has two directions."""
    keys = list(day.index)
    due_s = np.concatenate([one.departure_s for one in day.days])
    for which in named if day.days[1:] else ():
        if which not in day.index:
            key = keys[_trip_named(day, keys, due_s, which)]
            d, n = day.index[key]
            other = day.days[1 - d]
            near = other.keys[abs(other.departure_s - day.days[d].departure_s[n]).argmin()]
            yield Caveat(
                f"--late {which} is taken for {_described(day, key)}. For a bus in the other "
                f"direction, give its trip_id: the nearest is {_described(day, near)}."
            )


def _described(day: NetworkDay, key: str) -> str:
    """Name a trip by its id, its time and, on a route, its direction."""
    d, n = day.index[key]
    direction = f", {direction_name(day.days[d].line)}" if day.days[1:] else ""
    return f"{key} at {hms(day.days[d].departure_s[n])}{direction}"


def _trip_named(day: NetworkDay, keys: list[str], due_s: Floats, which: str) -> int:
    """Return which of the day's trips has this trip_id or scheduled time."""
    if which in day.index:
        return keys.index(which)
    place, time_s = f"--late {quoted(which)}", seconds_of(which)
    if time_s is None:
        near = nearest(which, keys)
        hint = f"Did you mean {quoted(near[0])}?" if near else "Give a trip_id or a time."
        raise InputError(
            f"{place}: no trip of {day.network.name} on {day.date} has this id. {hint}"
        )
    found = np.flatnonzero(due_s == time_s)
    if which.count(":") < 2 or not (len(found) or time_s % 60):
        # Timetables are read to the minute, so an exact match rules out only its own direction.
        directions = np.array([day.index[key][0] for key in keys])
        is_rival = (due_s // 60 == time_s // 60) & ~np.isin(directions, directions[found])
        found = np.union1d(found, np.flatnonzero(is_rival))
    if len(found) == 1:
        return int(found[0])
    if len(found):
        trips = listed(_described(day, keys[trip]) for trip in found)
        raise InputError(f"{place}: several trips leave then ({trips}). Name one by its trip_id.")
    near_s = sorted(due_s[np.argsort(abs(due_s - time_s))[:2]])
    raise InputError(
        f"{place}: no trip is due to leave then. The nearest: {' and '.join(map(hm, near_s))}."
    )
