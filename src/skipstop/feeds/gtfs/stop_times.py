"""Reads the stop times of chosen trips from a GTFS feed's stop_times.txt.

The file may have tens of millions of rows, so it is read in batches, and only the rows of
the wanted trips are kept. One row, a trip's visit to a stop, is a **call**.
"""

import functools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from skipstop.common.arrays import Flags, Ints
from skipstop.common.clock import HOUR_S, LATEST_S
from skipstop.common.errors import InputError, quoted
from skipstop.common.files import check_size
from skipstop.feeds.gtfs.faults import Faults
from skipstop.feeds.limits import MAX_STOP_TIMES, MAX_STOP_TIMES_BYTES
from skipstop.feeds.tables.cells import code_of, is_blank, is_one, numbers, whole_number
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.reader import batches, find_header
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table
from skipstop.feeds.tables.time_text import clock_s

# On-demand service has rows with one of these in place of a stop.
_ZONES = ("location_group_id", "location_id")
_LAYOUT = Layout(
    "stop_times.txt",
    ("trip_id", "stop_id", "stop_sequence"),
    ("shape_dist_traveled", "pickup_type", "drop_off_type", "timepoint", *_ZONES),
    one_of=("arrival_time", "departure_time"),
)
# `trip` and `stop` are indices into the feed's trips and stops. Times are in seconds.
CALL = np.dtype(
    [
        ("trip", np.int32),
        ("stop", np.int32),
        ("stop_sequence", np.uint32),
        ("arrival_time", np.int32),  # -1 if blank, as is the next
        ("departure_time", np.int32),
        ("shape_dist_traveled", np.float32),
        ("pickup_type", np.bool_),  # true if it is barred, as is the next
        ("drop_off_type", np.bool_),
        ("timepoint", np.int8),  # 1 if the time is exact, -1 if it is approximate, 0 if not said
    ]
)
# The `stop` of a row that names none.
NO_STOP = -1


@dataclass(frozen=True)
class StopTimes:
    """The calls of the trips that were asked for."""

    calls: np.ndarray
    """CALL records of the wanted trips, by trip and stop_sequence."""
    served: Ints
    """[2, pair]: the index of each route of the feed, and of each stop at which it calls."""
    last_rows: Ints
    """For each route, the number of a row of the file after which it has no more."""
    starts: Ints
    """For each trip of the feed, where its calls start in `calls`."""
    strays: Mapping[int, str]
    """For each stop that has calls of a trip that is on no route, one such trip_id."""

    def of(self, trip: int) -> np.ndarray:
        """Return the calls of the feed's trip with this index, in order."""
        return self.calls[self.starts[trip] : self.starts[trip + 1]]

    def routes_at(self, stops: Sequence[int]) -> Flags:
        """Return, as [route, one of these stops], whether the route calls there."""
        calls = np.zeros((len(self.last_rows), len(stops)), dtype=np.bool_)
        for column, stop in enumerate(stops):
            calls[self.served[0, self.served[1] == stop], column] = True
        return calls

    def timepoints(self, trips: Sequence[int]) -> Ints:
        """Return the stops at which most of these trips have a time that drivers keep to.

        Feeds say so with a `timepoint` of 1, or of 0 at the other stops, or with blank times there.
        The first of these that tells the stops apart counts. If none does, there are no timepoints.
        """
        rows = [np.arange(self.starts[trip], self.starts[trip + 1]) for trip in trips]
        calls = self.calls.take(np.concatenate(rows))
        calls = calls.compress(calls["stop"] != NO_STOP)
        visits = np.bincount(calls["stop"])
        has_time = (calls["arrival_time"] >= 0) | (calls["departure_time"] >= 0)
        for is_exact in (calls["timepoint"] > 0, calls["timepoint"] >= 0, has_time):
            stops = np.flatnonzero(2 * np.bincount(calls["stop"], is_exact) > visits)
            if 0 < len(stops) < np.count_nonzero(visits):
                return stops
        return np.zeros(0, dtype=np.int64)


def read_stop_times(
    source: Source,
    route_of: Mapping[str, int],
    stop_ids: Iterable[str],
    wanted: Sequence[bool],
    faults: Faults,
    earlier: StopTimes | None = None,
) -> StopTimes:
    """Return the calls of the wanted trips, and at which stops each route calls.

    Args:
        source: The file stop_times.txt.
        route_of: For the id of each of the feed's trips, its route's index, or -1 if it has none.
        stop_ids: The id of each of the feed's stops.
        wanted: For each trip, whether to keep its calls.
        faults: Receives a refusal for each wanted trip that has a row that cannot be read.
        earlier: What an earlier reading gave, by which this one stops at the last wanted row.
    """
    check_size(source.name, source.size_bytes, MAX_STOP_TIMES_BYTES)
    trips, stops = IdMatcher(route_of), IdMatcher(stop_ids)
    # Entry -1 of each of these takes the ids that are not defined.
    is_wanted, route_of_trip = np.array([*wanted, False]), np.array([*route_of.values(), -1])
    last_rows = np.zeros(route_of_trip.max() + 1, dtype=np.int64)
    needed = route_of_trip[is_wanted & (route_of_trip >= 0)]
    last_row = earlier.last_rows[needed].max(initial=0) if earlier else np.inf
    parts, pairs = [np.zeros(0, CALL)], [np.zeros(0, dtype=np.int64)]
    strays: dict[int, str] = {}
    for batch in batches(find_header(source, [_LAYOUT]), MAX_STOP_TIMES):
        trip = batch.array("trip_id", trips.index, np.int64)
        stop = batch.array("stop_id", stops.index, np.int64)
        route, keep = route_of_trip[trip], is_wanted[trip]
        if (is_stray := (route < 0) & (stop != NO_STOP)).any():
            stray_ids = batch.where(is_stray).text("trip_id")
            for stray_stop, trip_id in zip(stop[is_stray].tolist(), stray_ids, strict=True):
                strays.setdefault(stray_stop, trip_id)
        pairs.append(pa.array(route << 32 | stop).unique().to_numpy())
        last_rows[route[route >= 0]] = batch.row_numbers[-1]
        if keep.any():
            rows = batch.where(keep).with_mapped("trip_id", trips.respelt)
            parts.append(_calls(rows, trip[keep], stop[keep], faults))
        if batch.row_numbers[-1] >= last_row:
            break
    faults.respelt("stop_times.txt", "trip", trips)
    faults.respelt("stop_times.txt", "stop", stops)
    calls = np.concatenate(parts)
    del parts
    calls = calls[
        np.argsort(calls["trip"].astype(np.int64) << 32 | calls["stop_sequence"], kind="stable")
    ]
    starts = np.searchsorted(calls["trip"], np.arange(len(is_wanted)))
    if earlier:
        return replace(earlier, calls=calls, starts=starts)
    codes = np.unique(np.concatenate(pairs))
    served = np.array(np.divmod(codes[codes >= 0], 2**32))
    return StopTimes(calls, served, last_rows, starts, strays)


def _calls(rows: Table, trip: Ints, stop: Ints, faults: Faults) -> np.ndarray:
    """Return some rows as CALL records, given their trips and stops, and note their faults."""
    calls = np.zeros(len(rows), CALL)
    calls["trip"], calls["stop"] = trip, stop
    # An extra cell explains whatever else is wrong with its row, so it is noted first.
    faults.refuse(rows, "trip", rows.is_overlong, Table.overlong_fault)
    for column, parse in _PARSERS.items():
        calls[column] = faults.array(rows, "trip", column, parse, np.int64)
    # A line can do without distances, so one that is unusable is no fault.
    distances = numbers(rows, "shape_dist_traveled")
    calls["shape_dist_traveled"] = np.where(abs(distances) < 1e30, distances, np.nan)
    lost = rows.where(stop == NO_STOP)
    has_stop, *has_zone = (lost.flags(name, bool) for name in ("stop_id", *_ZONES))
    faults.refuse(lost, "trip", has_stop | ~np.any(has_zone, axis=0), _stop_fault)
    return calls


def _stop_fault(rows: Table, row: int) -> InputError:
    if stop_id := rows.cells("stop_id")[row].as_py():
        return rows.fault(
            row, f"stop {quoted(stop_id)} is not in stops.txt. Add it there, or correct it here."
        )
    return rows.fault(row, "the stop_id is blank. Give it, or remove the row.")


def _sequence(text: str) -> int:
    if (number := whole_number(text)) >= 2**32:
        raise ValueError("is too large. Number the stops of the trip from 1.")
    return number


# Each batch has much the same times, of which a day has fewer than this.
@functools.lru_cache(maxsize=2**17)
def _time_s(text: str) -> int:
    """Return a time, or -1 for a blank. Any past `LATEST_S`, as on a ferry, is just past it."""
    if (hours := re.fullmatch(r"(\d{2,6}):\d\d:\d\d", text)) and int(hours[1]) * HOUR_S >= LATEST_S:
        return LATEST_S + 1
    return -1 if is_blank(text) else clock_s(text)


_PARSERS: dict[str, Callable[[str], int]] = {
    "stop_sequence": _sequence,
    "arrival_time": _time_s,
    "departure_time": _time_s,
    "pickup_type": is_one,
    "drop_off_type": is_one,
    "timepoint": lambda text: is_one(text) - (code_of(text) == 0),
}
