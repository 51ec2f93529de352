"""One route and direction of a feed as patterns, timings and trips."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import DAY_S, LATEST_S
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.gtfs.feed import Feed, FeedTrip
from skipstop.feeds.gtfs.stop_times import NO_STOP, StopTimes
from skipstop.feeds.limits import MAX_LINE_TRIPS
from skipstop.feeds.notes import Notes
from skipstop.model.limits import MAX_STOPS
from skipstop.model.schedule.line_parts import Pattern, Timing, Trip

_EARTH_M = 6_371_000


class _Unusable(Exception):
    """Its text completes "trips with …"."""


@dataclass
class Timetable:
    patterns: list[Pattern] = field(default_factory=list)
    timings: list[Timing] = field(default_factory=list)
    trips: list[Trip] = field(default_factory=list)
    unusable: dict[str, list[FeedTrip]] = field(default_factory=dict)
    """The trips that were left out, by what is wrong with them."""

    def ranked(self, trips: Iterable[Trip]) -> list[tuple[int, list[Trip]]]:
        """The patterns of these trips: the most used first, and of equals the longer."""
        by_pattern: dict[int, list[Trip]] = {}
        for trip in trips:
            by_pattern.setdefault(self.timings[trip.timing].pattern, []).append(trip)
        return sorted(
            by_pattern.items(), key=lambda e: (-len(e[1]), -len(self.patterns[e[0]].stops))
        )


def read_timetable(
    feed: Feed, stop_times: StopTimes, trips: Iterable[int], notes: Notes
) -> Timetable:
    """`trips` are entries of `feed.trips`. The result does not depend on the order of any rows."""
    builder = _Builder(feed)
    for index in sorted(trips, key=lambda index: feed.trips[index].id):
        builder.add(feed.trips[index], stop_times.of(index))
    table = builder.table
    table.trips.sort(key=lambda trip: (trip.departure_s, trip.id))
    for cause, dropped in table.unusable.items():
        ids = listed((quoted(trip.id) for trip in dropped), 3)
        notes.warn("dropped", f"Left out {counted(len(dropped), 'trip')} with {cause}: {ids}.")
    for repair, times in builder.repairs.items():
        notes.add("repaired", f"In {counted(times, 'trip')}, {repair}.")
    return table


class _Builder:
    def __init__(self, feed: Feed) -> None:
        self.feed, self.table = feed, Timetable()
        self.repairs: Counter[str] = Counter()
        self._patterns: dict[bytes, int] = {}
        self._timings: dict[tuple[bytes, ...], int] = {}

    def add(self, trip: FeedTrip, calls: np.ndarray) -> None:
        try:
            if trip.service_id not in self.feed.services:
                raise _Unusable("a service_id that is in no calendar")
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
        if trip.id not in self.feed.bands:
            yield first_s, None
        seen = set()
        for band in self.feed.bands.get(trip.id, ()):
            end_s = band.end_s + DAY_S * (band.end_s < band.start_s)
            for start_s in range(band.start_s, end_s, band.headway_s):
                if start_s not in seen:
                    seen.add(start_s)
                    yield start_s, "exact" if band.exact else "inexact"

    def _without_repeats(self, calls: np.ndarray) -> np.ndarray:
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
        """The departure from the first stop, then arrivals. -1 is a blank."""
        arrival_s, departure_s = calls["arrival_time"], calls["departure_time"]
        times_s = np.where(arrival_s < 0, departure_s, arrival_s).astype(np.int64)
        times_s[0] = times_s[0] if departure_s[0] < 0 else departure_s[0]
        if times_s[0] < 0 or times_s[-1] < 0:
            raise _Unusable("no time at the first or the last stop")
        given = times_s >= 0
        steps_s = np.diff(times_s[given], prepend=times_s[0])
        if (midnights := steps_s < -DAY_S / 2).any():
            self.repairs["times that start again at 00:00 were taken to pass 24:00"] += 1
            times_s[given] += DAY_S * midnights.cumsum()
        rising_s = np.maximum.accumulate(times_s[given])
        if (rising_s - times_s[given]).max() > 300 or rising_s[-1] > LATEST_S:
            raise _Unusable("times that run backwards")
        if (rising_s != times_s[given]).any():
            self.repairs["a time before that of the stop before it was moved up to it"] += 1
        times_s[given] = rising_s
        return times_s

    def _timing(self, calls: np.ndarray, offsets_s: np.ndarray) -> int:
        columns = ("stop", "stop_sequence", "pickup_type", "drop_off_type")
        key = (offsets_s.tobytes(), *(calls[column].tobytes() for column in columns))
        if key not in self._timings:
            self._timings[key] = len(self.table.timings)
            self.table.timings.append(
                Timing.model_construct(
                    pattern=self._pattern(calls),
                    stop_sequence=calls["stop_sequence"].tolist(),
                    arrival_s=[None if time_s < 0 else time_s for time_s in offsets_s.tolist()],
                    no_pickup=np.flatnonzero(calls["pickup_type"]).tolist(),
                    no_drop_off=np.flatnonzero(calls["drop_off_type"]).tolist(),
                )
            )
        return self._timings[key]

    def _pattern(self, calls: np.ndarray) -> int:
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
    """Straight lines between the stops, in the shape's proportions if the feed gives those."""
    lat, lon = np.radians(np.where((points == 0).all(axis=1, keepdims=True), np.nan, points)).T
    east = (np.diff(lon) + np.pi) % (2 * np.pi) - np.pi
    links_m = _EARTH_M * np.hypot(np.diff(lat), east * np.cos(lat[1:]))
    known_m = links_m[links_m > 0]
    usual_m = float(np.median(known_m)) if len(known_m) else 400.0
    links_m = (
        np.where(np.isnan(links_m), usual_m, links_m)
        if len(known_m)
        else np.full(len(links_m), usual_m)
    )
    # The first row often has no distance, and feeds do not say what unit they use.
    shape_links = np.diff(np.concatenate([np.nan_to_num(along_shape[:1]), along_shape[1:]]))
    if (shape_links >= 0).all() and shape_links.sum() > 0:
        links_m = shape_links * links_m.sum() / shape_links.sum()
    return np.concatenate([[0.0], links_m.cumsum()])
