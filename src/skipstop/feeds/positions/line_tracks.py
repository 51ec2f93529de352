"""Puts the reports that matter to one line in order, as each vehicle's track."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Ints
from skipstop.feeds.positions.clock import Clock, settled_clock
from skipstop.feeds.positions.reports import Reports, Scope
from skipstop.feeds.positions.tracing.tracks import LineMap, Tracks
from skipstop.feeds.positions.tracing.trip_path import Plane

# A bus that gave one place again and again was not standing there, if it then leaps at least this
# far at over this speed.
_LEAP_M, _LEAP_M_S = 400.0, 25.0


@dataclass(frozen=True)
class LineTracks:
    tracks: Tracks
    repeated: int
    """How many reports were dropped because their vehicle already had one at that time."""
    frozen: int
    """How many were dropped because they gave an old place with a new time."""
    clock: Clock


def line_tracks(reports: Reports, line_map: LineMap) -> LineTracks:
    """Return the tracks of the vehicles that may have driven a line."""
    line = line_map.line
    scope = Scope([line], reports)
    rows = reports.rows[scope.wants(reports.rows)]
    trip_ids = _without_lookalikes(reports.trips.texts, scope.trip_ids())
    is_own_route = np.array(
        _without_lookalikes(reports.routes.texts, scope.route_ids()), dtype=np.bool_
    )
    clock = settled_clock(reports, rows, trip_ids, is_own_route[rows["route"]], line_map)
    rows["time_s"] = clock.time_s

    # A bus with no id of its own is known by its trip.
    vehicle_ids = [*reports.vehicles.texts, *[""] * len(trip_ids)]
    unknown = rows["vehicle"] == 0
    rows["vehicle"][unknown] = len(reports.vehicles.texts) + rows["trip"][unknown]
    rows = rows[~unknown | (rows["trip"] > 0)]
    # Sorting by all fields makes the result the same for any order of the file's rows.
    trip_ranks = _ranks(reports.trips.texts)[rows["trip"]]
    rows = rows[
        np.lexsort((rows["lon"], rows["lat"], -trip_ranks, rows["time_s"], rows["vehicle"]))
    ]
    is_repeat = np.zeros(len(rows), dtype=np.bool_)
    is_repeat[1:] = (np.diff(rows["vehicle"]) == 0) & (np.diff(rows["time_s"]) == 0)

    own_trips = {trip.id for trip in line.trips}
    is_own_trip = np.array([trip_id in own_trips for trip_id in trip_ids])[rows["trip"]]
    is_way_back = np.array(trip_ids, dtype=np.bool_)[rows["trip"]] & ~is_own_trip
    is_on_route = is_own_trip | is_own_route[rows["route"]]
    is_nameless = (rows["trip"] == 0) & (rows["route"] == 0)
    is_frozen = np.zeros(len(rows), dtype=np.bool_)
    is_frozen[~is_repeat] = _are_frozen(rows[~is_repeat])
    is_kept = ~is_repeat & ~is_frozen
    tracks = Tracks(
        time_s=rows["time_s"][is_kept],
        lat=rows["lat"][is_kept],
        lon=rows["lon"][is_kept],
        vehicle=rows["vehicle"][is_kept],
        vehicle_ids=vehicle_ids,
        trip=_merged(trip_ids)[rows["trip"][is_kept]],
        trip_ids=[trip_id or "" for trip_id in trip_ids],
        is_on_route=is_on_route[is_kept],
        may_be_on_line=((is_on_route | is_nameless) & ~is_way_back)[is_kept],
    )
    repeated, frozen = (int((flags & is_own_trip).sum()) for flags in (is_repeat, is_frozen))
    return LineTracks(tracks, repeated, frozen, clock)


def _are_frozen(rows: np.ndarray) -> Flags:
    """Return which reports repeat a bus's last known place, as feeds do when they lose its signal.

    The rows are in order of vehicle and of time.
    """
    if len(rows) < 2:
        return np.zeros(len(rows), dtype=np.bool_)
    plane = Plane(float(np.median(rows["lat"])), 0.0)
    moved_m = np.hypot(*np.diff(plane.points_m(rows["lat"], rows["lon"]), axis=0).T)
    is_same_bus = np.diff(rows["vehicle"]) == 0
    is_leap = is_same_bus & (moved_m > np.maximum(_LEAP_M, _LEAP_M_S * np.diff(rows["time_s"])))
    # One wild point is no sign that the bus had left: it is back at its next report.
    is_leap[:-1] &= ~is_leap[1:]
    is_still = np.append(False, is_same_bus & (moved_m == 0))
    stand = (~is_still).cumsum()
    is_frozen: Flags = is_still & np.isin(stand, stand[:-1][is_leap])
    return is_frozen


def _without_lookalikes(texts: Sequence[str], matches: Sequence[str | None]) -> list[str | None]:
    """Unmatch each id that is only spelt like one which the file also has: 07 beside 7."""
    exact = {text for text, match in zip(texts, matches, strict=True) if text == match}
    return [
        None if match in exact and text.removesuffix(".0") != match else match
        for text, match in zip(texts, matches, strict=True)
    ]


def _merged(trip_ids: Sequence[str | None]) -> Ints:
    """Return one code for each of the feed's trips, however the file spells it."""
    first: dict[str | None, int] = {}
    return np.array([first.setdefault(trip_id, code) for code, trip_id in enumerate(trip_ids)])


def _ranks(texts: Sequence[str]) -> Ints:
    return np.array(sorted(range(len(texts)), key=texts.__getitem__)).argsort()
