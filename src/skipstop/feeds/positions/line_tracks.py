"""Puts the reports that matter to one line in order, as each vehicle's track."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.feeds.positions.report_times import in_zone
from skipstop.feeds.positions.reports import Reports, Scope
from skipstop.feeds.positions.tracing.tracks import LineMap, Tracks

# Times with no zone are taken as UTC if that brings buses this much nearer to their timetable.
_CLEARLY_NEARER_S = 0.4 * HOUR_S


@dataclass(frozen=True)
class LineTracks:
    tracks: Tracks
    repeated: int
    """How many reports were dropped because their vehicle already had one at that time."""
    assumed_zone: str | None
    """The zone in which times that name none were taken to be, if there were any."""


def line_tracks(reports: Reports, line_map: LineMap) -> LineTracks:
    """Return the tracks of the vehicles that may have driven a line."""
    line = line_map.line
    scope = Scope([line], reports)
    rows = reports.rows[scope.wants(reports.rows)]
    trip_ids = _without_lookalikes(reports.trips.texts, scope.trip_ids())
    is_own_route = np.array(
        _without_lookalikes(reports.routes.texts, scope.route_ids()), dtype=np.bool_
    )
    zone = None
    if rows["is_unzoned"].any():
        zone = _zone_of(rows[rows["is_unzoned"]], trip_ids, line_map)
        rows["time_s"][rows["is_unzoned"]] = in_zone(rows["time_s"][rows["is_unzoned"]], zone)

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
    is_kept = ~is_repeat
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
    return LineTracks(tracks, int((is_repeat & is_own_trip).sum()), zone)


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


def _zone_of(rows: np.ndarray, trip_ids: Sequence[str | None], line_map: LineMap) -> str:
    """Return the agency's time zone, or UTC if the reports fit their trips' times only in that."""
    line = line_map.line
    midway_s = {
        trip.id: trip.departure_s + (line.timings[trip.timing].arrival_s[-1] or 0) / 2
        for trip in line_map.trips.values()
    }
    due_s = np.array([midway_s.get(trip_id or "", np.nan) for trip_id in trip_ids])[rows["trip"]]
    clock_s, due_s = rows["time_s"][~np.isnan(due_s)], due_s[~np.isnan(due_s)]
    if not len(due_s):
        return line.timezone

    def off_s(local_s: Floats) -> float:
        return abs(float(np.median((local_s - due_s + DAY_S / 2) % DAY_S)) - DAY_S / 2)

    ahead_of_utc_s = clock_s - in_zone(clock_s, line.timezone)
    is_utc = off_s(clock_s + ahead_of_utc_s) < off_s(clock_s) - _CLEARLY_NEARER_S
    return "UTC" if is_utc else line.timezone
