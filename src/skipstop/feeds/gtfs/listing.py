"""Does the work of `skipstop routes`: lists a feed's routes, directions and stop patterns."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from skipstop.common.clock import hms
from skipstop.common.errors import InputError
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.gtfs.lines import stray_warning
from skipstop.feeds.gtfs.stop_times import StopTimes
from skipstop.feeds.gtfs.timetable import Timetable, read_timetable
from skipstop.feeds.notes import Notes
from skipstop.network.calendar import Service
from skipstop.network.line_parts import Trip

_WEEK = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# Two weeks hold each day of the week twice, so one holiday cannot hide a route's busiest day.
_SAMPLE_DAYS = 14
# This many of a feed's faults are named, and the rest are counted.
_MOST_FAULTS = 10


def directions_of(feed: Feed) -> Iterator[tuple[Route, int | None, list[int]]]:
    """Yield each route with each of its direction_ids, and those trips' indices in `feed.trips`.

    A route without direction_ids comes once, with None. A trip without one is listed under every
    direction of its route, as it is in an import.
    """
    by_route: dict[str, list[int]] = defaultdict(list)
    for index, trip in enumerate(feed.trips):
        by_route[trip.route_id].append(index)
    for route in feed.routes.values():
        own = by_route[route.id]
        given = {feed.trips[i].direction_id for i in own}
        directions = sorted(direction for direction in given if direction is not None)
        for direction in directions or (None,):
            trips = [i for i in own if feed.trips[i].direction_id in (direction, None)]
            yield route, direction, trips


def list_routes(
    feed: Feed, date: dt.date | None, only: Route | None = None, notes: Notes | None = None
) -> list[dict[str, Any]]:
    """Return a summary of each route and direction, as `skipstop routes --json` prints it.

    Args:
        feed: the GTFS feed.
        date: the date whose trips are counted. None shows each route on its own busiest date.
        only: the one route to list, or None for all.
        notes: receives a warning about each fault in the feed.
    """
    if date:
        feed.running_on(date)  # refuses a date on which the feed has no service
    stop_times = feed.stop_times(
        np.array([only is None or trip.route_id == only.id for trip in feed.trips], dtype=np.bool_)
    )
    entries = []
    for route, direction, trips in directions_of(feed):
        if only in (None, route):
            fault = feed.faults.refusals.get(("route", route.id))
            try:
                timetable = read_timetable(feed, stop_times, trips, Notes())
            except InputError as error:
                timetable, fault = Timetable(), str(error)
            entries.append(_entry(feed, route, direction, timetable, date) | {"fault": fault})
    if notes is not None:
        note_feed_faults(feed, stop_times, notes)
    return entries


def note_feed_faults(feed: Feed, stop_times: StopTimes, notes: Notes) -> None:
    """Warn of the faults that have been found anywhere in a feed."""
    found = [*feed.faults.refusals.values(), *feed.faults.unowned, *feed.faults.doubts.values()]
    found += [stray_warning(feed, trip) for trip in list(stop_times.strays.values())[:1]]
    found = list(dict.fromkeys(found))
    for fault in found[:_MOST_FAULTS]:
        notes.warn("caution", fault, "minor")
    if len(found) > _MOST_FAULTS:
        notes.warn("caution", f"The feed has {len(found) - _MOST_FAULTS:,} more faults.", "minor")


def _entry(
    feed: Feed, route: Route, direction: int | None, timetable: Timetable, date: dt.date | None
) -> dict[str, Any]:
    """Return the summary of one route in one direction."""
    by_service: dict[str, list[Trip]] = defaultdict(list)
    for trip in timetable.trips:
        by_service[trip.service].append(trip)
    services = [feed.services[service_id] for service_id in by_service]
    spans = [span for service in services if (span := service.span())]

    def trips_on(day: dt.date) -> list[Trip]:
        return [
            trip for service in services if service.runs_on(day) for trip in by_service[service.id]
        ]

    date = date or max(_sample_dates(services), key=lambda day: len(trips_on(day)), default=None)
    running = trips_on(date) if date else []
    ranked = timetable.ranked(sorted(running, key=lambda trip: (trip.departure_s, trip.id)))
    weekdays = {day for service in services for day in range(7) if service.weekdays[day] == "1"}
    weekdays = weekdays or {day.weekday() for service in services for day in service.added}
    return {
        "route_id": route.id,
        "short_name": route.short_name,
        "long_name": route.long_name,
        "direction_id": direction,
        "first_date": min(spans)[0].isoformat() if spans else None,
        "last_date": max(last for _, last in spans).isoformat() if spans else None,
        "weekdays": [_WEEK[day] for day in sorted(weekdays)],
        "date": date.isoformat() if date else None,
        "unusable_trips": {cause: len(trips) for cause, trips in timetable.unusable.items()},
        "patterns": [
            _pattern(feed, rank, timetable.patterns[pattern].stops, trips)
            for rank, (pattern, trips) in enumerate(ranked, 1)
        ],
    }


def _sample_dates(services: Sequence[Service]) -> list[dt.date]:
    """Return the first days of each service, among which to look for the busiest date."""
    firsts = {span[0].toordinal() for service in services if (span := service.span())}
    days = {first + day for first in firsts for day in range(_SAMPLE_DAYS)}
    return [dt.date.fromordinal(day) for day in sorted(days) if day <= dt.date.max.toordinal()]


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
