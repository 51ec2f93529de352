"""Reads what `plan` is told of departures: which buses are late, and which a file leaves out.

A file that lists most trips is a record of the day. A trip that is missing from it may have left at
any time, or not at all. A file that lists only a few names the late buses, and the rest run.
"""

from collections.abc import Collection, Iterable
from numbers import Real

from skipstop.common.clock import hm, hms, seconds_of
from skipstop.common.errors import InputError, listed, nearest, quoted
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.limits import MOST_LATE_S

UNKNOWN, NOT_LISTED = "unknown", "not listed"
MAX_LATE_MIN = MOST_LATE_S // 60
# Lateness beyond this draws a warning, since it was probably typed in seconds and not in minutes.
_SUSPICIOUSLY_LATE_MIN = 60
# A record of the day lists at least this many trips of a line, and at least this share of
# those that are due between its first and its last.
_LEAST_TRIPS, _LEAST_SHARE = 5, 2 / 3


def unlisted_trips(day: NetworkDay, in_file: Collection[str]) -> dict[str, str]:
    """Return "unknown" or "not listed" for each trip that a departures file has no time for.

    An unknown trip is missing from a record of the day. It gets no advice, and no riders are left
    for it. One that is not listed among the late buses is taken to leave on time.
    """
    unlisted: dict[str, str] = {}
    for line in day.all_days:
        own = [n for n, key in enumerate(line.keys) if key in in_file]
        is_record = len(own) >= _LEAST_TRIPS and len(own) >= _LEAST_SHARE * (own[-1] - own[0] + 1)
        missing = (key for key in line.keys if key not in in_file)
        unlisted |= dict.fromkeys(missing, UNKNOWN if is_record else NOT_LISTED)
    return unlisted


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


def late_departures(
    day: NetworkDay, late: Iterable[tuple[str, float]], span_s: tuple[float, float]
) -> tuple[dict[str, float], list[str]]:
    """Return each late trip's departure by trip_id, and warnings of what may not be meant.

    Args:
        day: the network on one date.
        late: pairs of a trip, named by trip_id or by scheduled time, and its minutes of lateness.
            Negative minutes are early. A neighbour's trip can be named only by its id.
        span_s: the window that is planned, in seconds on the service day.
    """
    departures_s, warnings = dict[str, float](), list[str]()
    for which, minutes in late:
        key, place = _trip_named(day, which), f"--late {quoted(which)}"
        if not (isinstance(minutes, Real) and abs(minutes) <= MAX_LATE_MIN):
            raise InputError(
                f"{place}: {quoted(minutes)} minutes is not allowed. Give up to {MAX_LATE_MIN}, "
                "with a minus sign for a bus that leaves early."
            )
        if key in departures_s:
            raise InputError(f"{place}: this trip is given twice. Keep one.")
        departures_s[key] = _due_s(day, key) + 60 * float(minutes)
        if abs(minutes) > _SUSPICIOUSLY_LATE_MIN:
            hours = abs(minutes) / 60
            warnings.append(
                f"--late is in minutes: {quoted(key)} is {hours:.1f} hours off its time."
            )
        if key != which and day.days[1:]:
            others = [k for one in day.days if key not in one.index for k in one.keys]
            near = min(others, key=lambda other: abs(_due_s(day, other) - _due_s(day, key)))
            warnings.append(
                f"--late {which} is taken for {_described(day, key)}. For a bus of another "
                f"direction or route, give its trip_id: the nearest is {_described(day, near)}."
            )
        if day.index[key][0] < len(day.days) and not span_s[0] <= _due_s(day, key) < span_s[1]:
            warnings.append(
                f"The late trip {_described(day, key)} is outside the window, so it gets no advice."
            )
    return departures_s, warnings


def _due_s(day: NetworkDay, key: str) -> float:
    d, n = day.index[key]
    return float(day.all_days[d].departure_s[n])


def _described(day: NetworkDay, key: str) -> str:
    """Name a trip by its id, its time and, if there are several, its line."""
    line = f" ({day.network.label(day.all_days[day.index[key][0]].line)})" * bool(day.days[1:])
    return f"{key} at {hms(_due_s(day, key))}{line}"


def _trip_named(day: NetworkDay, which: str) -> str:
    """Return the trip that has this trip_id or scheduled time."""
    if which in day.index:
        return which
    place, time_s = f"--late {quoted(which)}", seconds_of(which)
    if time_s is None:
        near = nearest(which, list(day.index))
        hint = f"Did you mean {quoted(near[0])}?" if near else "Give a trip_id or a time."
        raise InputError(
            f"{place}: no trip of {day.network.name} on {day.date} has this id. {hint}"
        )
    due_s = {key: _due_s(day, key) for one in day.days for key in one.keys}
    found = [key for key in due_s if due_s[key] == time_s]
    if which.count(":") < 2 or not (found or time_s % 60):
        # Timetables are read to the minute, so an exact match rules out only its own line.
        matched = {day.index[key][0] for key in found}
        rivals = (key for key in due_s if day.index[key][0] not in matched)
        found += [key for key in rivals if due_s[key] // 60 == time_s // 60]
    if found[1:]:
        trips = listed(_described(day, key) for key in found)
        raise InputError(f"{place}: several trips leave then ({trips}). Name one by its trip_id.")
    if not found:
        near_s = sorted(sorted(due_s.values(), key=lambda due: abs(due - time_s))[:2])
        raise InputError(
            f"{place}: no trip is due to leave then. The nearest: {' and '.join(map(hm, near_s))}."
        )
    return found[0]
