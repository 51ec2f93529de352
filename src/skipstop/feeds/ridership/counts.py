"""A counts table: boardings and alightings by stop and period."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from skipstop.common.errors import counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.destinations import Counts
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.cells import whole_number
from skipstop.feeds.tables.doors import door_totals
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.periods import days_of, spans, without_repeats
from skipstop.feeds.tables.table import Table
from skipstop.model.schedule.calendar import DayKind
from skipstop.model.schedule.line import Line


def read_counts(
    table: Table, line: Line, stops: Stops, notes: Notes
) -> Iterator[tuple[DayKind, Counts]]:
    for kind, rows, ordinals in days_of(table, line):
        yield kind, _counts(table.where(rows), ordinals.tolist(), line, stops, notes)


def _counts(table: Table, days: list[int], line: Line, stops: Stops, notes: Notes) -> Counts:
    stop_ids = table.parsed("stop_id", stops.find)
    span, riders = spans(table, line), door_totals(table)
    for row, side in np.argwhere(np.isnan(riders)).tolist():
        # A blank is plainly nobody only where nobody can get on, or off.
        allowed = (stops.can_board, stops.can_alight)[side]
        if any(allowed[s] for s in stops.positions.get(stop_ids[row], [])):
            raise table.fault(
                row,
                f"it has no number of {('boardings', 'alightings')[side]}. Write 0 for nobody, or "
                "remove the row if unknown.",
            )
        riders[row, side] = 0.0
    sequences = table.parsed("stop_sequence", lambda text: whole_number(text) if text else None)
    keys: list[tuple[object, ...]] = list(zip(stop_ids, sequences, days, strict=True))
    # A loop's table may have a row for each visit to a stop. Those rows add up.
    rows_of: dict[tuple[object, ...], list[tuple[float, ...]]] = {}
    is_further = np.zeros(len(table), dtype=np.bool_)
    for row, stop_id in enumerate(stop_ids):
        if (most := len(stops.positions.get(stop_id, []))) > 1 and sequences[row] is None:
            earlier = rows_of.setdefault((*keys[row], span.start_s[row], span.end_s[row]), [])
            if tuple(riders[row]) not in earlier and len(earlier) < most:
                is_further[row], keys[row] = bool(earlier), (*keys[row], len(earlier))
                earlier.append(tuple(riders[row]))
            else:
                known = tuple(riders[row]) in earlier
                keys[row] = (*keys[row], earlier.index(tuple(riders[row])) if known else 0)
    shape = (len(span.edges_s) - 1, len(line.stop_ids))
    sums, seen = np.zeros((2, *shape)), np.zeros(shape)
    elsewhere, barred, shared_out = Counter[str](), 0.0, set()
    for row in np.flatnonzero(without_repeats(table, keys, span, riders, notes)).tolist():
        visits = stops.positions.get(stop_ids[row], [])
        if len(visits) > 1:
            visits = [s for s in visits if stops.sequence[s] == sequences[row]] or visits
        if not visits:
            elsewhere[stop_ids[row]] += riders[row].sum() / len(set(days))
        periods, shares = span.shares(row)
        seen[periods, visits] += not is_further[row]
        for side, allowed in enumerate((stops.can_board, stops.can_alight)):
            usable = [s for s in visits if allowed[s]]
            sums[side][periods, usable] += shares[:, None] * riders[row, side] / max(len(usable), 1)
            barred += riders[row, side] * bool(visits and not usable) / len(set(days))
            shared_out |= {stop_ids[row]} if len(usable) > 1 else set()
    name = file_name(table)
    if elsewhere:
        notes.warn(
            "dropped",
            f"{name}: left out {sum(elsewhere.values()):,.0f} boardings and alightings at "
            f"{counted(len(elsewhere), 'stop')} of the route that this pattern does not serve: "
            f"{stops.described(elsewhere)}.",
        )
    if barred >= 0.5:
        notes.warn(
            "dropped",
            f"{name}: left out {barred:,.0f} boardings and alightings where there can be none: "
            "on at the last stop, off at the first, or where the feed bars them.",
        )
    if shared_out:
        notes.warn(
            "assumed",
            f"{name}: counts at {stops.described(shared_out)}, which the line visits twice, are "
            "shared equally between the visits. A stop_sequence column tells them apart.",
        )
    # Averaged over the dates on which each stop and period was counted.
    boardings, alightings = sums / np.maximum(seen, 1)
    used = seen.any(axis=1)
    edges_s = span.edges_s
    return Counts(
        edges_s[:-1][used],
        edges_s[1:][used],
        boardings[used],
        alightings[used],
        seen.sum(axis=0) > 0,
    )
