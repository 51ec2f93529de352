"""Puts the reports that matter to one line on the right clock, and in order as vehicles' tracks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import DAY_S
from skipstop.feeds.groups import group_codes
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.reports import Reports, Scope
from skipstop.feeds.positions.tracing.tracks import Tracks
from skipstop.feeds.positions.tracing.trip_path import Plane
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import UNIX_START_S, utc_offsets_s
from skipstop.feeds.vehicle_logs import clock
from skipstop.feeds.vehicle_logs.feed_trips import midway_s
from skipstop.network.line import Line

# A bus that gave one place again and again was not standing there, if it then leaps at least this
# far at over this speed.
_LEAP_M, _LEAP_M_S = 400.0, 25.0
# About this many reports are enough to compare with the hours of service.
_SAMPLE = 1000


def line_tracks(reports: Reports, line: Line, notes: Notes) -> Tracks:
    """Return the tracks of the vehicles that may have driven a line."""
    scope = Scope([line], reports)
    rows, trip_ids = reports.rows[scope.wants(reports.rows)], scope.trip_ids()
    is_own_route = np.array(scope.route_ids(), dtype=np.bool_)
    rows["time_s"] = _unix_s(rows, is_own_route[rows["route"]], reports, scope, line, notes)

    # A bus with no id of its own is known by its trip.
    unknown = rows["vehicle"] == 0
    rows["vehicle"][unknown] = len(reports.vehicles) + rows["trip"][unknown]
    rows = rows[~unknown | (rows["trip"] > 0)]
    index = {trip.id: n for n, trip in enumerate(line.trips)}
    trips = np.array([index.get(trip_id or "", -1) for trip_id in trip_ids])
    # Sorting by all fields makes the result the same for any order of the file's rows.
    keys = rows["lon"], rows["lat"], -trips[rows["trip"]], rows["time_s"], rows["vehicle"]
    rows = rows[np.lexsort(keys)]
    is_repeat, is_frozen = np.zeros((2, len(rows)), dtype=np.bool_)
    is_repeat[1:] = (np.diff(rows["vehicle"]) == 0) & (np.diff(rows["time_s"]) == 0)
    is_frozen[~is_repeat] = _are_frozen(rows[~is_repeat])
    repeated, frozen = (
        int((trips[rows["trip"][own]] >= 0).sum()) for own in (is_repeat, is_frozen)
    )

    rows = rows[~is_repeat & ~is_frozen]
    is_way_back = (np.array(trip_ids, dtype=np.bool_) & (trips < 0))[rows["trip"]]
    is_on_route = (trips[rows["trip"]] >= 0) | is_own_route[rows["route"]]
    is_nameless = (rows["trip"] == 0) & (rows["route"] == 0)
    return Tracks(
        **{name: rows[name].copy() for name in ("time_s", "lat", "lon", "vehicle")},
        vehicle_ids=[*reports.vehicles, *[""] * len(trip_ids)],
        trip=trips[rows["trip"]],
        is_on_route=is_on_route,
        may_be_on_line=(is_on_route | is_nameless) & ~is_way_back,
        repeated=repeated,
        frozen=frozen,
    )


def _unix_s(
    rows: np.ndarray, is_on_route: Flags, reports: Reports, scope: Scope, line: Line, notes: Notes
) -> Floats:
    """Return the reports' Unix times, on the clock that a log's check finds for a sample of them.

    The sample is the middle of each bus's time on each trip, or else some reports of the route.
    """
    due_s = midway_s([line], scope.trip_ids())
    if len(named := rows[~np.isnan(due_s[rows["trip"]])]):
        days = named["time_s"] // DAY_S
        spells = group_codes(named["trip"], named["vehicle"], named["is_unzoned"], days)
        sample = named[np.unique(spells, return_index=True)[1]]
        sample["time_s"] = np.bincount(spells, named["time_s"]) / np.bincount(spells)
    else:
        sample = rows[is_on_route][:: len(rows) // _SAMPLE + 1]
    stamps = np.datetime_as_string(sample["time_s"].astype("datetime64[s]"))
    cells = {"time": np.strings.add(stamps, np.where(sample["is_unzoned"], "", "Z")).tolist()}
    table = log_table(reports.source, cells | {"trip_id": sample["trip"].astype(str).tolist()})
    # A few buses that are hours off have only kept an old trip's name.
    must_fit = len(set(sample["trip"].tolist())) >= clock.LEAST_TRIPS
    table, due_s = replace(table, clock_zone=reports.clock_zone), due_s[sample["trip"]]
    table, _, _ = clock.checked_stamps(
        table, ["time"], [line], due_s, notes, must_fit, proving_share=clock.SUGGESTING_SHARE
    )
    if rows["is_unzoned"].any() and not table.clock_zone:
        taken = f"The positions' times name no time zone, and are taken to be in {line.timezone}."
        if len(named):
            notes.add("assumed", taken)
        else:
            notes.warn("assumed", f"{taken} No trip id confirms that. {clock.ZONE_CURE}")
    time_s, is_local = rows["time_s"].copy(), rows["is_unzoned"] | table.ignores_offsets
    zone = table.clock_zone or line.timezone
    time_s[is_local] -= utc_offsets_s(zone, UNIX_START_S + time_s[is_local])
    return time_s


def log_table(source: str, cells: Mapping[str, Sequence[str]]) -> Table:
    """Return a vehicle log, given the cells of each of its columns."""
    table = Table(source, LOG, np.arange(len(cells["trip_id"])) + 2)
    for column, texts in cells.items():
        table = table.with_text(column, texts)
    return table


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
