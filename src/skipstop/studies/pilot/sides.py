"""Sorts a pilot's days into days on and days off, and says why any other day is left out."""

import datetime as dt
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from skipstop.studies.pilot.measures import PilotDay

# A day still counts as wholly on or off if up to this share of its passages was not.
STRAY_SHARE = 0.1
# With fewer trips than this share of the usual number, it was a holiday or the log has a hole.
_LEAST_SHARE_OF_TRIPS = 2 / 3
# Fewer trips than this give too few headways to measure a wait.
_LEAST_TRIPS = 3


def sorted_days(days: Sequence[PilotDay], lot: Mapping[dt.date, bool]) -> list[PilotDay]:
    """Return each day with its side.

    With a lot, a day is on the side that was drawn for it, even if a dispatcher paused it. To drop
    such a day would flatter the pilot, since it is the bad days that get paused.

    Args:
        days: the measures of every line on every day.
        lot: the days that were drawn, with True for a day on. It is empty if none was.
    """
    trips, ends = defaultdict(list), defaultdict[str, Counter[int]](Counter)
    for day in days:
        trips[day.group].append(day.trips)
        ends[day.line].update({s: len(times_s) for s, times_s in day.running_s.items()})
    broken = (d.date for d in days if lot.get(d.date) is False and d.paused_share < 1 - STRAY_SHARE)
    lot_ends = min(broken, default=dt.date.max)

    def with_side(day: PilotDay) -> PilotDay:
        # Only trips of one length are compared: those to the line's commonest last stop.
        for last in day.running_s.keys() & dict(ends[day.line].most_common(1)):
            day = replace(day, trip_time_s=float(day.running_s[last].mean()))
        usual_trips = statistics.median(trips[day.group])
        faults = {
            "too few buses were seen": day.trips < _LEAST_TRIPS or math.isnan(day.wait_s),
            "far fewer buses were seen than usual": day.trips < _LEAST_SHARE_OF_TRIPS * usual_trips,
            "not drawn by lot": lot and day.date not in lot,
            "the lot was no longer kept": day.date >= lot_ends,
            "paused for part of the day": not lot
            and STRAY_SHARE < day.paused_share < 1 - STRAY_SHARE,
        }
        if why := next(filter(faults.get, faults), ""):
            return replace(day, left_out=why)
        return replace(day, is_on=lot[day.date] if lot else day.paused_share <= STRAY_SHARE)

    found = list(map(with_side, days))
    sides = {(day.group, day.is_on) for day in found}
    for i, day in enumerate(found):
        if not day.left_out and (day.group, not day.is_on) not in sides:
            kind = day.group[1].capitalize().replace("Week", "week")
            found[i] = replace(
                day, left_out=f"no {kind} {'off' if day.is_on else 'on'} to compare with"
            )
    return found
