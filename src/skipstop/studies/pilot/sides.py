"""Sorts a pilot's days into days on and days off, and says why any other day is left out."""

import datetime as dt
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from skipstop.network.calendar import kind_of_day
from skipstop.studies.pilot.measures import DayMeasures

# A day still counts as wholly on or off if up to this share of its passages was not.
STRAY_SHARE = 0.1
# With fewer trips than this share of the usual number, it was a holiday or the log has a hole.
_LEAST_SHARE_OF_TRIPS = 2 / 3
# Fewer trips than this give too few headways to measure a wait.
_LEAST_TRIPS = 3


class PilotDay(NamedTuple):
    """One line on one service day, and the side of the comparison that it is on."""

    measures: DayMeasures
    is_on: bool | None
    """None if it is on neither side."""
    left_out: str = ""
    """Why it is not compared. It is blank if it is."""

    @property
    def group(self) -> tuple[str, str]:
        return _group(self.measures)


def sorted_days(days: Sequence[DayMeasures], lot: Mapping[dt.date, bool]) -> list[PilotDay]:
    """Return each day with its side.

    With a lot, a day is on the side that was drawn for it, even if a dispatcher paused it. To drop
    such a day would flatter the pilot, since it is the bad days that get paused.

    Args:
        days: the measures of every line on every day.
        lot: the days that were drawn, with True for a day on. It is empty if none was.
    """
    trips: dict[tuple[str, str], list[int]] = {}
    ends: dict[str, Counter[int]] = defaultdict(Counter)
    for day in days:
        trips.setdefault(_group(day), []).append(day.trips)
        ends[day.line].update({s: len(times_s) for s, times_s in day.running_s.items()})
    broken = (d.date for d in days if lot.get(d.date) is False and d.paused_share < 1 - STRAY_SHARE)
    lot_ends = min(broken, default=dt.date.max)

    def side_of(day: DayMeasures) -> PilotDay:
        # Only trips of one length are compared: those to the line's commonest last stop.
        for last in day.running_s.keys() & dict(ends[day.line].most_common(1)):
            day = replace(day, trip_time_s=float(day.running_s[last].mean()))
        if day.trips < _LEAST_TRIPS or math.isnan(day.wait_s):
            return PilotDay(day, None, "too few buses were seen")
        if day.trips < _LEAST_SHARE_OF_TRIPS * statistics.median(trips[_group(day)]):
            return PilotDay(day, None, "far fewer buses were seen than usual")
        if lot and day.date not in lot:
            return PilotDay(day, None, "not drawn by lot")
        if lot and day.date >= lot_ends:
            return PilotDay(day, None, "the lot was no longer kept")
        if lot:
            return PilotDay(day, lot[day.date])
        if STRAY_SHARE < day.paused_share < 1 - STRAY_SHARE:
            return PilotDay(day, None, "paused for part of the day")
        return PilotDay(day, day.paused_share <= STRAY_SHARE)

    found = list(map(side_of, days))
    sides = {(day.group, day.is_on) for day in found}
    return [
        day
        if day.left_out or (day.group, not day.is_on) in sides
        else day._replace(
            left_out=f"no {day.group[1].capitalize().replace('Week', 'week')} "
            f"{'off' if day.is_on else 'on'} to compare with"
        )
        for day in found
    ]


def _group(day: DayMeasures) -> tuple[str, str]:
    """Days are compared only within a line and a kind of day, which share a timetable."""
    return day.line, kind_of_day(day.date, ())
