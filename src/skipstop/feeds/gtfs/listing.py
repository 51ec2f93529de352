"""Does the work of `skipstop routes`: lists a feed's routes, directions and stop patterns."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from skipstop.common.clock import hms
from skipstop.common.errors import InputError
from skipstop.feeds.gtfs.directions import directions_of
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.gtfs.services import WEEK
from skipstop.feeds.gtfs.timetable import Timetable, read_timetable
from skipstop.feeds.notes import Notes
from skipstop.network.line_parts import Trip

# A route's busiest date is looked for among this many of each service's first days.
# Two weeks hold each day of the week twice, so one holiday cannot hide a route's busiest day.
_SAMPLE_DAYS = 14
# This many of a feed's faults are named, and the rest are counted.
_MOST_FAULTS = 10


def list_routes(
    feed: Feed, date: dt.date | None, only: Route | None = None, notes: Notes | None = None
) -> list[dict[str, Any]]:
    """Return a summary of each route and direction, as `skipstop routes --json` prints it.

    Args:
        feed: the GTFS feed, which has read the stop times of these trips.
        date: the date whose trips are counted. None shows each route on its own busiest date.
        only: the one route to list, or None for all.
        notes: receives a warning about each fault in the feed.
    """
    if date:
        feed.running_on(date)  # refuses a date on which the feed has no service
    feed.read_stop_times({only.id} if only else {trip.route_id for trip in feed.trips})
    entries = []
    for route, direction, trips in directions_of(feed):
        if only in (None, route):
            fault = feed.faults.refusals.get(("route", route.id))
            try:
                timetable = read_timetable(feed, trips, Notes())
            except InputError as error:
                timetable, fault = Timetable(), str(error)
            entries.append(_entry(feed, route, direction, timetable, date) | {"fault": fault})
    if notes is not None:
        note_feed_faults(feed, notes)
    return entries


def note_feed_faults(feed: Feed, notes: Notes) -> None:
    """Warn of the faults that have been found anywhere in a feed."""
    found = [*feed.faults.refusals.values(), *feed.faults.unowned, *feed.faults.doubts.values()]
    found += feed.stray_warnings(feed.stop_by_id)
    found = list(dict.fromkeys(found))
    for fault in found[:_MOST_FAULTS]:
        notes.warn("caution", fault, "minor")
    if len(found) > _MOST_FAULTS:
        notes.warn("caution", f"The feed has {len(found) - _MOST_FAULTS:,} more faults.", "minor")


def _entry(
    feed: Feed, route: Route, direction: int | None, timetable: Timetable, date: dt.date | None
) -> dict[str, Any]:
    """Return the summary of one route in one direction."""
    services, trips_of = timetable.services, Counter(trip.service for trip in timetable.trips)
    spans = [span for service in services if (span := service.span())]

    def trips_on(day: dt.date) -> int:
        return sum(trips_of[service.id] for service in services if service.runs_on(day))

    firsts = {first.toordinal() for first, _ in spans}
    days = {min(n + day, dt.date.max.toordinal()) for n in firsts for day in range(_SAMPLE_DAYS)}
    date = date or max(map(dt.date.fromordinal, sorted(days)), key=trips_on, default=None)
    ranked = timetable.ranked(date) if date else []
    weekdays = {day for service in services for day in range(7) if service.weekdays[day] == "1"}
    weekdays = weekdays or {day.weekday() for service in services for day in service.added}
    return {
        "route_id": route.id,
        "short_name": route.short_name,
        "long_name": route.long_name,
        "direction_id": direction,
        "first_date": min(spans)[0].isoformat() if spans else None,
        "last_date": max(last for _, last in spans).isoformat() if spans else None,
        "weekdays": [WEEK[day][:3].title() for day in sorted(weekdays)],
        "date": date.isoformat() if date else None,
        "unusable_trips": {cause: len(trips) for cause, trips in timetable.unusable.items()},
        "patterns": [
            _pattern(feed, rank, timetable.patterns[pattern].stops, trips)
            for rank, (pattern, trips) in enumerate(ranked, 1)
        ],
    }


def _pattern(feed: Feed, rank: int, stops: Sequence[str], trips: Sequence[Trip]) -> dict[str, Any]:
    """Return the summary of one stop pattern, given its trips in order of departure."""
    leaving_s = np.array([trip.departure_s for trip in trips])
    return {
        "pattern": rank,
        "stops": len(stops),
        "from": feed.stop_by_id[stops[0]].name or stops[0],
        "to": feed.stop_by_id[stops[-1]].name or stops[-1],
        "trips": len(trips),
        "first_departure": hms(leaving_s[0]),
        "last_departure": hms(leaving_s[-1]),
        "median_headway_s": float(np.median(np.diff(leaving_s))) if len(trips) > 1 else None,
    }
