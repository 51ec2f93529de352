"""Groups the trips of one route and direction into the patterns and timings of a line file.

Trips that visit the same stops share a pattern, and those that also take the same times share a
timing. Small faults in a trip's stop times are repaired. A trip with worse ones is left out.
"""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import DAY_S, HOUR_S, LATEST_S
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.groups import by_key
from skipstop.feeds.gtfs.feed import Feed, FeedTrip
from skipstop.feeds.gtfs.stop_times import NO_STOP
from skipstop.feeds.limits import MAX_LINE_TRIPS
from skipstop.feeds.notes import Notes
from skipstop.network.calendar import Service
from skipstop.network.limits import MAX_STOPS
from skipstop.network.line_parts import Pattern, Timing, Trip

_EARTH_RADIUS_M = 6_371_000
# A usual spacing of bus stops, for a pattern that has no coordinates to measure by.
_ASSUMED_LINK_M = 400.0
# A time up to this much before the previous stop's is a slip. More means that the trip is garbled.
_MOST_BACKWARDS_S = 300


class _Unusable(Exception):
    """Says why a trip must be left out, in words that complete "Left out 3 trips with …"."""


@dataclass
class Timetable:
    """The trips of one route and direction, on all dates, with their patterns and timings."""

    patterns: list[Pattern] = field(default_factory=list)
    timings: list[Timing] = field(default_factory=list)
    trips: list[Trip] = field(default_factory=list)
    services: list[Service] = field(default_factory=list)
    unusable: dict[str, list[FeedTrip]] = field(default_factory=dict)
    """The trips that were left out, by what is wrong with them."""

    def ranked(self, date: dt.date) -> list[tuple[int, list[Trip]]]:
        """Group a date's trips by pattern, and return (index in `patterns`, trips) pairs.

        The most used pattern comes first. Of two that are used equally, the longer does.
        """
        running = {service.id for service in self.services if service.runs_on(date)}
        trips = (trip for trip in self.trips if trip.service in running)
        groups = by_key(trips, lambda trip: self.timings[trip.timing].pattern).items()
        return sorted(groups, key=lambda one: (-len(one[1]), -len(self.patterns[one[0]].stops)))


def read_timetable(
    feed: Feed, trips: Iterable[int], notes: Notes, is_own: bool = True
) -> Timetable:
    """Return the timetable of some of a feed's trips, whatever the order of the feed's rows.

    Args:
        feed: the GTFS feed, which has read the stop times of these trips.
        trips: the trips, as indices into `feed.trips`.
        notes: receives what was dropped and repaired.
        is_own: whether they are the line's own trips, so that a row that cannot be read raises
            `InputError`. Otherwise its trip is passed over.
    """
    builder = _Builder(feed)
    for index in sorted(trips, key=lambda index: feed.trips[index].id):
        if (refusal := feed.refusal_of(feed.trips[index])) is None:
            builder.add(feed.trips[index], feed.stop_times.of(index))
        elif is_own:
            raise InputError(refusal)
    table = builder.table
    table.trips.sort(key=lambda trip: (trip.departure_s, trip.id))
    table.services = [feed.services[one] for one in sorted({trip.service for trip in table.trips})]
    for cause, dropped in table.unusable.items():
        ids = listed((quoted(trip.id) for trip in dropped), 3)
        notes.warn("dropped", f"Left out {counted(len(dropped), 'trip')} with {cause}: {ids}.")
    for repair, times in builder.repairs.items():
        notes.add("repaired", f"In {counted(times, 'trip')}, {repair}.")
    return table


class _Builder:
    """Builds a `Timetable` trip by trip. `calls` are always one trip's rows of stop_times.txt."""

    def __init__(self, feed: Feed) -> None:
        self.feed, self.table = feed, Timetable()
        self.repairs: Counter[str] = Counter()
        self._patterns: dict[bytes, int] = {}
        self._timings: dict[tuple[bytes, ...], int] = {}

    def add(self, trip: FeedTrip, calls: np.ndarray) -> None:
        """Add a trip, with its repeats from frequencies.txt, or record why it is unusable."""
        try:
            if trip.service_id not in self.feed.services:
                cause = "a service_id that is in no calendar"
                raise _Unusable(cause if trip.service_id else "a blank service_id in trips.txt")
            periods = self.feed.frequencies.get(trip.id, ())
            if periods and all(period.start_s == period.end_s for period in periods):
                raise _Unusable("a period in frequencies.txt that ends as it starts")
            calls = self._without_repeats(calls[calls["stop"] != NO_STOP])
            times_s = self._times(calls)
        except _Unusable as cause:
            self.table.unusable.setdefault(str(cause), []).append(trip)
            return
        timing = self._timing(calls, np.where(times_s < 0, -1, times_s - times_s[0]))
        for departure_s, frequency in self._departures(trip, int(times_s[0])):
            self.table.trips.append(
                Trip.model_construct(
                    id=trip.id,
                    service=trip.service_id,
                    timing=timing,
                    departure_s=departure_s,
                    block=trip.block_id,
                    headsign=trip.headsign,
                    logged_id=trip.logged_id,
                    frequency=frequency,
                )
            )
            if len(self.table.trips) > MAX_LINE_TRIPS:
                raise InputError(
                    f"{self.feed.name}: route {quoted(trip.route_id)} is over the limit of "
                    f"{MAX_LINE_TRIPS:,} trips in one direction. Check frequencies.txt, or cut the "
                    "feed down to fewer dates."
                )

    def _departures(self, trip: FeedTrip, first_s: int) -> Iterator[tuple[int, str | None]]:
        """Yield each time at which the trip leaves, with the value for `Trip.frequency`."""
        if trip.id not in self.feed.frequencies:
            yield first_s, None
        seen = set()
        for period in self.feed.frequencies.get(trip.id, ()):
            end_s = period.end_s + DAY_S * (period.end_s < period.start_s)
            for start_s in range(period.start_s, end_s, period.headway_s):
                if start_s not in seen:
                    seen.add(start_s)
                    yield start_s, "exact" if period.exact else "inexact"

    def _without_repeats(self, calls: np.ndarray) -> np.ndarray:
        """Return the calls without duplicate rows, or raise `_Unusable`."""
        again = np.flatnonzero(calls["stop_sequence"][1:] == calls["stop_sequence"][:-1]) + 1
        if len(again):
            if any(
                (calls[key][again] != calls[key][again - 1]).any()
                for key in ("stop", "arrival_time")
            ):
                raise _Unusable("two different rows for one stop_sequence")
            self.repairs["repeated rows of stop_times.txt were dropped"] += 1
            calls = np.delete(calls, again)
        if len(calls) < 2:
            raise _Unusable("fewer than two stops in stop_times.txt")
        if len(calls) > MAX_STOPS:
            raise _Unusable(f"more than the limit of {MAX_STOPS:,} stops")
        return calls

    def _times(self, calls: np.ndarray) -> np.ndarray:
        """Return the departure from the first stop and the arrivals at the rest. -1 is a blank."""
        arrival_s, departure_s = calls["arrival_time"], calls["departure_time"]
        times_s = np.where(arrival_s < 0, departure_s, arrival_s).astype(np.int64)
        times_s[0] = times_s[0] if departure_s[0] < 0 else departure_s[0]
        if times_s[0] < 0 or times_s[-1] < 0:
            raise _Unusable("no time at the first or the last stop")
        if times_s.max() > LATEST_S:
            raise _Unusable(f"times past the limit of {LATEST_S // HOUR_S} hours")
        given = times_s >= 0
        steps_s = np.diff(times_s[given], prepend=times_s[0])
        if (midnights := steps_s < -DAY_S / 2).any():
            self.repairs["times that start again at 00:00 were taken to pass 24:00"] += 1
            times_s[given] += DAY_S * midnights.cumsum()
        rising_s = np.maximum.accumulate(times_s[given])
        if (rising_s - times_s[given]).max() > _MOST_BACKWARDS_S or rising_s[-1] > LATEST_S:
            raise _Unusable("times that run backwards")
        if (rising_s != times_s[given]).any():
            self.repairs["a time before that of the stop before it was moved up to it"] += 1
        times_s[given] = rising_s
        return times_s

    def _timing(self, calls: np.ndarray, offsets_s: np.ndarray) -> int:
        """Return the index of the timing of these calls, adding it if it is new."""
        columns = ("stop", "stop_sequence", "pickup_type", "drop_off_type")
        waits_s = calls["departure_time"] - calls["arrival_time"]
        waits_s[(calls["arrival_time"] < 0) | (waits_s < 0)] = waits_s[0] = waits_s[-1] = 0
        key = (offsets_s.tobytes(), waits_s.tobytes(), *(calls[name].tobytes() for name in columns))
        if key not in self._timings:
            self._timings[key] = len(self.table.timings)
            self.table.timings.append(
                Timing.model_construct(
                    pattern=self._pattern(calls),
                    stop_sequence=calls["stop_sequence"].tolist(),
                    arrival_s=[None if time_s < 0 else time_s for time_s in offsets_s.tolist()],
                    wait_s=waits_s.tolist() if waits_s.any() else [],
                    no_pickup=np.flatnonzero(calls["pickup_type"]).tolist(),
                    no_drop_off=np.flatnonzero(calls["drop_off_type"]).tolist(),
                )
            )
        return self._timings[key]

    def _pattern(self, calls: np.ndarray) -> int:
        """Return the index of the pattern of these calls, adding it if it is new."""
        key = calls["stop"].tobytes()
        if key not in self._patterns:
            self._patterns[key] = len(self.table.patterns)
            stops = [self.feed.stops[stop] for stop in calls["stop"].tolist()]
            points = np.array([(stop.lat, stop.lon) for stop in stops])
            distance = _distance_m(calls["shape_dist_traveled"].astype(np.float64), points)
            self.table.patterns.append(
                Pattern(stops=[stop.id for stop in stops], distance_m=distance.round(1).tolist())
            )
        return self._patterns[key]


def _distance_m(along_shape: Floats, points: Floats) -> Floats:
    """Return each stop's distance from the first, in metres.

    The total is that of straight lines between the stops. It is shared among the links in the
    proportions of shape_dist_traveled, if the feed gives that.

    Args:
        along_shape: each stop's shape_dist_traveled, in any unit, or NaN.
        points: each stop's latitude and longitude in degrees. NaN and (0, 0) mean unknown.
    """
    is_unset = (points == 0).all(axis=1, keepdims=True)
    lat, lon = np.radians(np.where(is_unset, np.nan, points)).T
    east = (np.diff(lon) + np.pi) % (2 * np.pi) - np.pi  # the short way round, across 180°
    links_m = _EARTH_RADIUS_M * np.hypot(np.diff(lat), east * np.cos(lat[1:]))
    known_m = links_m[links_m > 0]
    if len(known_m):
        links_m = np.where(np.isnan(links_m), float(np.median(known_m)), links_m)
    else:
        links_m = np.full(len(links_m), _ASSUMED_LINK_M)
    # The first row often has no distance, and feeds do not say what unit they use.
    shape_links = np.diff(np.concatenate([np.nan_to_num(along_shape[:1]), along_shape[1:]]))
    if (shape_links >= 0).all() and shape_links.sum() > 0:
        links_m = shape_links * links_m.sum() / shape_links.sum()
    return np.concatenate([[0.0], links_m.cumsum()])
