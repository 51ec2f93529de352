"""Reads a counts table, which gives boardings and alightings by stop and period."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.errors import counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.destinations import Counts
from skipstop.feeds.ridership.periods import RowPeriods, read_periods, without_repeats
from skipstop.feeds.ridership.stops import Stops, served_rides
from skipstop.feeds.tables.cells import whole_number
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.row_counts import door_counts, through_all_doors
from skipstop.network.day.service_day import ServiceDay


def read_counts(
    table: Table, dates: list[int], day: ServiceDay, stops: Stops, notes: Notes
) -> Counts:
    """Return the counts of an average day of one kind.

    Args:
        table: The rows of this line and kind of day alone.
        dates: The ordinal of each row's date.
        day: A service day of that kind.
        stops: Finds the stops that the table names.
        notes: Collects what was dropped or assumed.
    """
    line, rides, stop_ids = day.line, served_rides(day), table.parsed("stop_id", stops.find)
    can_use, has_calls = np.array([rides.any(1), rides.any(0)]), np.asarray(day.calls.any(axis=0))
    periods, riders = read_periods(table, line), _riders(table, stop_ids, stops, can_use, notes)
    timings = (line.timings[trip.timing] for trip in day.trips)
    numbered = {
        call
        for one in timings
        for call in zip(line.paths[one.pattern], one.stop_sequence, strict=True)
    }
    sequences = table.parsed("stop_sequence", lambda text: whole_number(text) if text else None)
    keys: list[tuple[object, ...]] = list(zip(stop_ids, sequences, dates, strict=True))
    is_later_visit = np.zeros(len(table), dtype=np.bool_)
    for row, visit in _loop_visits(stop_ids, sequences, dates, periods, riders, stops):
        keys[row], is_later_visit[row] = (*keys[row], visit), visit > 0

    shape, date_count = (len(periods.edges_s) - 1, len(line.stop_ids)), len(set(dates))
    sums, dates_counted = np.zeros((2, 2, *shape))
    is_known, riders = ~np.isnan(riders), np.nan_to_num(riders)
    off_pattern, barred, split_stops = Counter[str](), 0.0, set[str]()
    for row in np.flatnonzero(without_repeats(table, keys, periods, riders, notes)).tolist():
        visits = [s for s in stops.positions.get(stop_ids[row], []) if has_calls[s]]
        if len(visits) > 1:
            visits = [s for s in visits if (s, sequences[row]) in numbered] or visits
        if not visits:
            off_pattern[stop_ids[row]] += riders[row].sum() / date_count
            continue
        covered, shares = periods.shares(row)
        for side, allowed in enumerate(can_use):
            dates_counted[side][covered, visits] += is_known[row, side] and not is_later_visit[row]
            usable = [s for s in visits if allowed[s]]
            if usable:
                sums[side][covered, usable] += shares[:, None] * riders[row, side] / len(usable)
            else:
                barred += riders[row, side] / date_count
            if len(usable) > 1:
                split_stops.add(stop_ids[row])
    name = table.name
    if off_pattern:
        notes.warn(
            "dropped",
            f"{name}: left out {sum(off_pattern.values()):,.0f} boardings and alightings at "
            f"{counted(len(off_pattern), 'stop')} of the route that this line does not serve: "
            f"{stops.described(off_pattern)}.",
        )
    if barred >= 0.5:
        notes.warn(
            "dropped",
            f"{name}: left out {barred:,.0f} boardings and alightings where there can be none: "
            "on at the last stop, off at the first, or where the feed bars them.",
            "minor",
        )
    if split_stops:
        notes.warn(
            "assumed",
            f"{name}: counts at {stops.described(split_stops)}, which the line visits twice, are "
            "shared equally between the visits. A stop_sequence column tells them apart.",
            "minor",
        )

    # Each stop and period is averaged over the dates on which it was counted.
    boardings, alightings = sums / np.maximum(dates_counted, 1)
    used = dates_counted.any(axis=(0, 2))
    start_s, end_s, is_counted = periods.edges_s[:-1], periods.edges_s[1:], dates_counted[0].any(0)
    return Counts(start_s[used], end_s[used], boardings[used], alightings[used], is_counted)


def _riders(
    table: Table, stop_ids: Sequence[str], stops: Stops, can_use: Flags, notes: Notes
) -> Floats:
    """Return each row's boardings and alightings, as an array [row, 2].

    A count may be unknown, as NaN, only in a table with dates.
    """
    as_one_run = np.zeros(len(table), dtype=np.int64)
    riders = np.column_stack([through_all_doors(side, as_one_run) for side in door_counts(table)])
    if np.isnan(riders[:, 1]).all():
        riders[:, 1] = 0.0  # a count of boardings alone
    for row, side in np.argwhere(np.isnan(riders)).tolist():
        # A blank is plainly nobody only where nobody can get on, or off.
        if not can_use[side][stops.positions.get(stop_ids[row], [])].any():
            riders[row, side] = 0.0
    if len(blanks := np.argwhere(np.isnan(riders))):
        row, side = blanks[0]
        if not table.has("date"):
            raise table.fault(
                row,
                f"it has no number of {('boardings', 'alightings')[side]}. Write 0 for nobody, or "
                "remove the row if unknown.",
            )
        notes.warn(
            "assumed",
            f"{table.name}: {counted(len(blanks), 'blank count')} of boardings or alightings "
            f"are taken as unknown (the first is in row {table.row_numbers[row]}). Other dates "
            "stand in for them, where there are any. Write 0 for nobody.",
        )
    return riders


def _loop_visits(
    stop_ids: Sequence[str],
    sequences: Sequence[int | None],
    dates: Sequence[int],
    periods: RowPeriods,
    riders: Floats,
    stops: Stops,
) -> Iterator[tuple[int, int]]:
    """Yield each row that has no stop_sequence at a stop of several visits, and its visit from 0.

    A loop's table may have a row for each visit to a stop. Such rows add up, and are not repeats.
    A row that equals an earlier one, or is one too many, shares a visit and so counts as a repeat.
    """
    earlier_rows: dict[tuple[object, ...], list[tuple[float, ...]]] = {}
    for row, stop_id in enumerate(stop_ids):
        visits = len(stops.positions.get(stop_id, []))
        if visits > 1 and sequences[row] is None:
            key = (stop_id, dates[row], periods.start_s[row], periods.end_s[row])
            earlier, counts = earlier_rows.setdefault(key, []), tuple(riders[row])
            if counts not in earlier and len(earlier) < visits:
                earlier.append(counts)
            yield row, earlier.index(counts) if counts in earlier else 0
