"""Makes a line from one route and direction of a GTFS feed, with a timetable but no riders."""

import datetime as dt
import math
from collections.abc import Sequence

import numpy as np

from skipstop.common.clock import hm
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.gtfs.directions import Direction
from skipstop.feeds.gtfs.faults import Record
from skipstop.feeds.gtfs.feed import Feed, FeedStop, Route
from skipstop.feeds.gtfs.timetable import Timetable, read_timetable
from skipstop.feeds.notes import Notes
from skipstop.network.alignment import MergedStops
from skipstop.network.calendar import dates_near
from skipstop.network.day.network_day import service_day
from skipstop.network.limits import MAX_STOPS, MAX_TRIPS
from skipstop.network.line import Line
from skipstop.network.line_parts import Stop
from skipstop.network.timetable import Timetable as Inbound

# The demo feed says so in its agency's name, and so may any other.
MADE_UP = "made up"
# A line names this many of the faults in its records, and counts the rest.
_MOST_DOUBTS = 5


def line_without_riders(
    feed: Feed,
    route: Route,
    direction: Direction,
    date: dt.date,
    pattern: int | None,
    notes: Notes,
) -> Line:
    """Make a line that has a timetable and default settings, but no riders yet.

    Args:
        feed: the GTFS feed, which has read the stop times of these trips.
        route: the route.
        direction: the direction, with its trips.
        date: the service date whose trips decide which stop pattern is the main one.
        pattern: the main pattern's rank by number of trips, from 1. None takes the most used.
        notes: receives what was read, dropped, repaired and assumed.
    """
    direction_id, trips = direction
    timetable = read_timetable(feed, trips, notes)
    place = f"{feed.name}: route {quoted(route.id)}"
    place += "" if direction_id is None else f", direction {direction_id},"
    services = timetable.services
    ranked = timetable.ranked(date)
    if not ranked:
        _refuse_unusable(feed, timetable, date, place)
        doubts = feed.faults.doubts_of(("service", service.id) for service in services)
        raise InputError(
            f"{place} has no service on {date} (a {date:%A}). "
            + " ".join([dates_near(date, services), *doubts[:1], *feed.faults.unowned])
        )
    if sum(len(found) for _, found in ranked) > MAX_TRIPS:
        raise InputError(
            f"{place} is over the limit of {MAX_TRIPS:,} trips in a day. Split the route."
        )
    if pattern is not None and not 1 <= pattern <= len(ranked):
        raise InputError(
            f"{place} has {counted(len(ranked), 'stop pattern')} on {date}, and no pattern "
            f"{pattern}. `skipstop routes --date {date}` lists them."
        )
    main = ranked[(pattern or 1) - 1][0]
    if len(MergedStops([one.stops for one in timetable.patterns], main).order) > MAX_STOPS:
        raise InputError(f"{place} is over the limit of {MAX_STOPS:,} stops. Split the route.")
    agency, zone = feed.agency_of(route)
    if zone is None:
        notes.warn("assumed", "agency.txt names no time zone that exists, so UTC is assumed.")
    line = Line(
        route_id=route.id,
        direction_id=direction_id,  # type: ignore[arg-type]
        short_name=route.short_name,
        long_name=route.long_name,
        agency=agency,
        made_up=MADE_UP in agency.casefold(),
        derived_timetable=feed.is_derived,
        scheduled_in_log=feed.scheduled_in_log,
        timezone=zone or "UTC",
        date=date,
        stops=_stops(feed, route.id, timetable, trips),
        patterns=timetable.patterns,
        main_pattern=main,
        services=services,
        timings=timetable.timings,
        trips=timetable.trips,
    )
    _note_faults(line, feed, notes)
    _describe(line, feed, notes)
    return line


def _note_faults(line: Line, feed: Feed, notes: Notes) -> None:
    """Refuse a line with a stop that cannot be read, and warn of the faults that may concern it."""
    records: list[Record] = [("stop", stop.id) for stop in line.stops]
    for refusal in filter(None, map(feed.faults.refusals.get, records)):
        raise InputError(refusal)
    records += [("agency", line.route_id), ("route", line.route_id)]
    records += [("service", service.id) for service in line.services]
    records += [("trip", trip.id) for trip in line.trips]
    doubts = feed.faults.doubts_of(records)
    for doubt in doubts[:_MOST_DOUBTS]:
        notes.warn("caution", doubt)
    if len(doubts) > _MOST_DOUBTS:
        notes.warn("caution", f"The feed has {len(doubts) - _MOST_DOUBTS:,} more such faults.")
    for fault in feed.faults.unowned:
        notes.warn("caution", fault, "minor")
    for warning in feed.stray_warnings({stop.id for stop in line.stops}):
        notes.warn("dropped", warning)


def with_inbound(line: Line, feed: Feed) -> Line:
    """Return the line with the route's other trips that share a block with its own, if any do."""
    blocks, own = {trip.block for trip in line.trips} - {""}, {trip.id for trip in line.trips}
    services = {service.id for service in line.services}
    others = [
        index
        for index in feed.trips_by_route[line.route_id]
        if (trip := feed.trips[index]).block_id in blocks
        and trip.service_id in services
        and not (trip.id in own or trip.id in feed.frequencies)
    ]
    read = read_timetable(feed, others, Notes(), is_own=False)
    if not read.trips:
        return line
    stops = _stops(feed, line.route_id, read, others)
    inbound = Inbound(stops=stops, patterns=read.patterns, timings=read.timings, trips=read.trips)
    return line.changed(inbound=inbound)


def _refuse_unusable(feed: Feed, timetable: Timetable, date: dt.date, place: str) -> None:
    """Raise `InputError` if the date has no trips only because faulty ones were left out."""
    for cause, trips in timetable.unusable.items():
        on_date = [trip for trip in trips if feed.runs_on(trip, date)]
        if found := on_date or (trips if not timetable.trips else []):
            raise InputError(
                f"{place} has no usable trip on {date}: {counted(len(found), 'trip')}, such as "
                f"{quoted(found[0].id)}, came with {cause}. Correct the feed, or choose another "
                "route or date."
            )


def _stops(feed: Feed, route_id: str, timetable: Timetable, trips: Sequence[int]) -> list[Stop]:
    """Return the line file's record of each stop that the timetable's patterns visit."""
    ids = (stop_id for pattern in timetable.patterns for stop_id in pattern.stops)
    timed = feed.timed_transfers(route_id)
    shared = feed.ids_of(np.flatnonzero(np.bincount(feed.stop_times.served[1]) > 1))
    timepoints = feed.ids_of(feed.stop_times.timepoints(trips))

    def wheelchair(stop: FeedStop) -> bool | None:
        # wheelchair_boarding is 1 for yes and 2 for no. Otherwise the parent station's applies.
        station = feed.stop_by_id.get(stop.parent, stop)
        given = stop.wheelchair if stop.wheelchair[:1] in ("1", "2") else station.wheelchair
        return {"1": True, "2": False}.get(given[:1])

    return [
        Stop(
            id=stop.id,
            name=stop.name,
            lat_lon=None if math.isnan(stop.lat + stop.lon) else (stop.lat, stop.lon),
            wheelchair=wheelchair(stop),
            timed_transfer=stop.id in timed or stop.parent in timed,
            timepoint=stop.id in timepoints,
            shared=stop.id in shared,
        )
        for stop in map(feed.stop_by_id.__getitem__, dict.fromkeys(ids))
    ]


def _describe(line: Line, feed: Feed, notes: Notes) -> None:
    """Note what the timetable holds, and what was assumed about it."""
    day, main = service_day(line), line.paths[line.main_pattern]
    main_s = day.departure_s[np.equal(day.pattern_of, line.main_pattern)]
    notes.add(
        "read",
        f"{counted(len(main_s), 'trip')} of {len(main)} stops on {line.date}, from "
        f"{line.stop_names[0]} to {line.destination}, leaving {hm(main_s.min())} to "
        f"{hm(main_s.max())}.",
    )
    if others := len(day.trips) - len(main_s):
        patterns = counted(len(set(day.pattern_of)) - 1, "other stop pattern")
        own_stops = counted(day.calls[:, len(main) :].any(axis=0).sum(), "more stop")
        notes.add("read", f"Also {counted(others, 'trip')} on {patterns}, with {own_stops}.")
    if day.left_out:
        notes.warn(
            "dropped",
            f"Left out {counted(len(day.left_out), 'trip')} on patterns that do not run along the "
            f"line{', such as the way back' * (line.direction_id is None)}. If the counts include "
            "their riders, loads and savings are overstated. --both-directions takes the way back "
            "too, and --pattern makes a line of another.",
        )
    if any(None in line.timings[trip.timing].arrival_s for trip in day.trips):
        notes.add("assumed", "Blank times between timepoints are spread by distance.")
    unplaced = [stop.id for stop in line.stop_at if stop.lat_lon is None]
    if unplaced and not feed.is_derived:
        notes.warn(
            "assumed",
            f"stops.txt has no usable position for {counted(len(unplaced), 'stop')} "
            f"({listed(unplaced)}), so their links are taken to be of the usual length.",
            "minor",
        )
    if any(trip.frequency for trip in day.trips):
        notes.add(
            "assumed", "frequencies.txt makes many trips of one. Each is named trip_id@HH:MM:SS."
        )
