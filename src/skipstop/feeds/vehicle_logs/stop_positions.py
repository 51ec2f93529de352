"""Finds where on its trip each row of a vehicle log is."""

import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.errors import counted
from skipstop.feeds.groups import grouped
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import is_blank, timestamps, whole_number
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import off_schedule_s
from skipstop.feeds.vehicle_logs.feed_trips import FEED_TRIP, RUN
from skipstop.feeds.vehicle_logs.run import calls_by_timing
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip

# If more than this share of rows match no stop of their trip, the log uses other ids than the feed.
_MOST_UNMATCHED_SHARE = 0.5
# A log's scheduled time names a stop if it is this near to the timetable's there.
_SAME_TIME_S = 30


def stop_positions(table: Table, line: Line, trips: Sequence[Trip], notes: Notes) -> Ints:
    """Return each row's position on its trip's pattern, or -1 if it is at no stop of the trip.

    The stop_id decides. The stop_sequence is used only if that is blank, or is visited twice. If
    both fail, the order of the rows is.

    Args:
        table: the log's rows for this line.
        line: the line.
        trips: each row's trip.
        notes: receives a warning if stops had to be guessed.
    """
    calls = calls_by_timing(line)

    @functools.cache
    def visits(timing: int, stop_id: str | None, sequence: int | None) -> tuple[int, ...]:
        found = [s for s, own in enumerate(calls[timing].stops) if stop_id in (own, "")]
        by_sequence = [s for s in found if calls[timing].sequences[s] == sequence]
        return tuple(by_sequence or (found if stop_id else ()))

    ids, known = IdMatcher(stop.id for stop in line.stops), {stop.id for stop in line.stops}
    stop_ids = table.parsed(
        "stop_id", lambda text: "" if is_blank(text) and text not in known else ids.find(text)
    )
    sequences = table.parsed("stop_sequence", _number_or_none)
    if not any(stop_ids):
        sequences = _in_feeds_numbers(sequences, table, line, trips, notes)
    options = list(map(visits, (trip.timing for trip in trips), stop_ids, sequences))
    positions = np.array([found[0] if len(found) == 1 else -1 for found in options])
    if any(len(found) > 1 for found in set(options)) or "" in stop_ids:
        numbers = table.array("trip_stop_sequence", lambda text: _number_or_none(text) or 0)
        buses = table.codes("date", FEED_TRIP, RUN, "vehicle_id")
        guessed, is_numbered = 0, table.has("trip_stop_sequence")
        for rows in grouped(np.argsort(numbers, kind="stable"), buses):
            if is_numbered and all((stop_ids[row], sequences[row]) == ("", None) for row in rows):
                due_s = trips[rows[0]].departure_s + calls[trips[rows[0]].timing].offsets_s
                positions[rows], is_guess = _by_order(table.where(rows), numbers[rows], due_s, line)
                guessed += is_guess
            elif any(len(options[row]) > 1 for row in rows):
                positions[rows] = _loop_positions([options[row] for row in rows])
        if guessed:
            notes.warn(
                "assumed",
                f"{table.name}: {counted(guessed, 'run')} name no stops, and have fewer or "
                "more than their trips. They are taken to start at the first stop and to miss "
                "none. A stop_id or scheduled_stop_sequence would tell.",
            )
    if (positions < 0).mean() > _MOST_UNMATCHED_SHARE:
        raise table.fault(
            int(positions.argmin()),
            "this stop is not on its trip in the feed, nor are most of the others. The log needs "
            "the feed's own stop_id or stop_sequence.",
        )
    return positions


def _in_feeds_numbers(
    sequences: list[int | None], table: Table, line: Line, trips: Sequence[Trip], notes: Notes
) -> list[int | None]:
    """Return the feed's stop_sequence for a log that numbers the same stops in its own way."""
    logged: dict[int, set[int]] = defaultdict(set)
    for trip, number in zip(trips, sequences, strict=True):
        if number is not None:
            logged[trip.timing].add(number)
    renumbered = {
        (timing, number): theirs
        for timing, numbers in logged.items()
        if len(feeds := line.timings[timing].stop_sequence) == len(numbers)
        for number, theirs in zip(sorted(numbers), feeds, strict=True)
        if number != theirs
    }
    # A number that is only mistyped shifts a few stops, and another numbering shifts nearly all.
    if len(renumbered) <= _MOST_UNMATCHED_SHARE * sum(map(len, logged.values())):
        return sequences
    notes.warn(
        "repaired",
        f"{table.name}: its stop_sequence is not the feed's, so its stops go by order.",
        "minor",
    )
    pairs = zip(trips, sequences, strict=True)
    return [n if n is None else renumbered.get((trip.timing, n), n) for trip, n in pairs]


def _number_or_none(text: str) -> int | None:
    return None if is_blank(text) else whole_number(text)


def _by_order(table: Table, numbers: Floats, due_s: Floats, line: Line) -> tuple[Ints, bool]:
    """Return the positions of a run that only numbers its visits, and whether they are a guess."""
    if len(set(numbers)) == len(due_s):
        return np.unique(numbers, return_inverse=True)[1], False
    planned_s, _ = timestamps(table, "scheduled", line.timezone, may_be_blank=True, on=line.date)
    away_s = abs(off_schedule_s(planned_s[:, None], due_s))
    if (is_near := away_s.min(axis=1) <= _SAME_TIME_S).mean() > _MOST_UNMATCHED_SHARE:
        return np.where(is_near, away_s.argmin(axis=1), -1), False
    return np.where(numbers <= len(due_s), numbers - 1, -1), True


def _loop_positions(options: Sequence[tuple[int, ...]]) -> list[int]:
    """Choose among each row's visits to its stop the one that is nearest to its neighbours'.

    The rows are in order, and may be of several runs. Between two runs a loop's terminal is logged
    twice: as the end of the one, and then as the start of the next.
    """
    sure = [row for row, found in enumerate(options) if len(found) == 1]
    positions = []
    for row, found in enumerate(options):
        after = int(np.searchsorted(sure, row))
        guesses = [
            (abs(at - row), options[at][0] + row - at) for at in sure[max(after - 1, 0) : after + 1]
        ]
        _, likely = min(guesses, default=(0, row))
        positions.append(min(found, key=lambda s: abs(s - likely), default=-1))
    return positions
