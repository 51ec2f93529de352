"""Checks the clock that a table's times are on, and puts a log's times on the service day.

Exports often hold UTC with nothing to say so, or local times with a "Z". Either puts every bus
hours from its timetable, by just the zone's offset, and is then mended with a warning.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates, timestamps
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.periods import is_after_midnight, service_span_s
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import utc_offset_s
from skipstop.network.line import Line

# If the median time is this far from the timetable, the clock is in doubt.
SUSPECT_S = 45 * 60
# No bus is this late or early. Fewer trips than this are no evidence of a smaller shift.
IMPOSSIBLE_S, _LEAST_TRIPS = 2 * HOUR_S, 3
# Another clock explains the times if it brings their median this near to the timetable.
_EXPLAINED_S = 20 * 60
# Where no trip is known, the shares of times outside the hours of service that prove a wrong clock,
# that suggest one, and that the right clock may leave.
_PROVING_SHARE, _SUGGESTING_SHARE, _STRAY_SHARE = 0.5, 0.1, 0.02
# Clocks change between midnight and this time.
_CLOCK_CHANGES_BY_S = 4 * HOUR_S
ZONE_CURE = (
    "If its clock is in another time zone, put that under [columns] in a settings file, as in "
    'clock_zone = "UTC".'
)


@dataclass(frozen=True)
class Stamps:
    """Some columns of times, as arrays [row, column] on the agency's clock."""

    table: Table
    """The table, which knows the clock that it was found to be on."""
    clock_s: Floats
    """The seconds after midnight, or NaN for a blank."""
    ordinals: Ints
    """The calendar dates, or 0 where a time has none."""

    @property
    def latest_s(self) -> Floats:
        """Each row's last time that is not blank."""
        is_blank = np.isnan(self.clock_s[:, -1])
        return np.where(is_blank, self.clock_s[:, 0], self.clock_s[:, -1])


def read_stamps(table: Table, columns: Sequence[str], line: Line) -> Stamps:
    """Return the times in these columns, on the clock that the table is taken to be on."""
    read = [timestamps(table, one, line.timezone, True, line.date) for one in columns]
    clock_s, ordinals = (np.column_stack(side) for side in zip(*read, strict=True))
    return Stamps(table, clock_s, ordinals)


def checked_stamps(
    table: Table, columns: Sequence[str], lines: Sequence[Line], due_s: Floats | None, notes: Notes
) -> Stamps:
    """Return what `read_stamps` does, but on another clock if only that fits the timetable.

    Args:
        table: the rows of these lines.
        columns: its columns of times.
        lines: the line, or a route's directions.
        due_s: each row's scheduled time, or NaN. If none is known, the hours of service decide.
        notes: receives a warning if the clock is corrected or is in doubt.
    """
    line, stamps = lines[0], read_stamps(table, columns, lines[0])
    if np.isnan(stamps.clock_s).all():
        return stamps

    def first_that(fits: Callable[[Stamps], bool]) -> Stamps | None:
        is_settled = table.clock_zone or table.ignores_offsets
        others = replace(table, clock_zone="UTC"), replace(table, ignores_offsets=True)
        tried = (read_stamps(other, columns, line) for other in others if not is_settled)
        return next(filter(fits, tried), None)

    # As the clocks change, GTFS's times are an hour from the clock's, and so tell nothing.
    is_steady = ~_clock_changes_s(stamps.clock_s, stamps.ordinals, line).any(axis=1)
    if not (is_steady & ~np.isnan(stamps.latest_s)).any():
        return stamps
    if due_s is not None and (is_due := is_steady & ~np.isnan(due_s + stamps.latest_s)).any():

        def shift_s(read: Stamps) -> float:
            return float(np.median(abs(off_schedule_s(read.latest_s, due_s)[is_due])))

        has_trips = table.has("trip_id") and len(table.distinct("trip_id")) >= _LEAST_TRIPS
        if shift_s(stamps) < (SUSPECT_S if has_trips else IMPOSSIBLE_S):
            return stamps
        if (better := first_that(lambda other: shift_s(other) < _EXPLAINED_S)) is None:
            notes.warn(
                "caution",
                f"{file_name(table)}: most times are about {hours(shift_s(stamps))} from the "
                f"timetable's. {ZONE_CURE}",
                "grave",
            )
            return stamps
    else:
        outside = _share_outside_service(stamps, lines)
        if outside < _SUGGESTING_SHARE:
            return stamps
        better = first_that(lambda other: _share_outside_service(other, lines) <= _STRAY_SHARE)
        if better and outside <= _PROVING_SHARE:
            notes.warn(
                "caution",
                f"{file_name(table)}: {outside:.0%} of its times are outside the hours of service, "
                f"which a mix-up of UTC and local time would explain. {ZONE_CURE}",
            )
        if better is None or outside <= _PROVING_SHARE:
            return stamps
    _warn_of_correction(better.table, line, notes)
    return better


def off_schedule_s(clock_s: Floats, due_s: Floats) -> Floats:
    """Return how late each time of day is, on whichever day brings it nearest to its due time."""
    late_s: Floats = (clock_s - due_s + DAY_S / 2) % DAY_S - DAY_S / 2
    return late_s


def hours(seconds: float) -> str:
    """Format a length of time as "5.0 hours"."""
    return f"{abs(seconds) / HOUR_S:.1f} hours"


def on_service_day(
    stamps: Stamps, line: Line, due_s: Floats, is_frequent: Flags, trip_codes: Ints
) -> tuple[Floats, Ints]:
    """Return a log's times on the service day's clock, and each row's service date or 0.

    Args:
        stamps: the arrivals and departures.
        line: the line.
        due_s: each row's scheduled time.
        is_frequent: marks the rows of trips from frequencies.txt, whose scheduled time is not known
            yet, and so cannot show which day a time belongs to.
        trip_codes: a number for each row's trip_id.
    """
    table, clock_s = stamps.table, stamps.clock_s
    # 00:10 on a trip that is due at 24:05 is 24:10 of the day before.
    days = np.nan_to_num(np.round((due_s[:, None] - clock_s) / DAY_S))
    overnight = is_after_midnight(line, clock_s, clock_s)
    days = np.where(is_frequent[:, None], overnight, days).astype(np.int64)
    by_stamp = np.where(stamps.ordinals > 0, stamps.ordinals - days, 0)
    ordinals = np.where(by_stamp[:, 0] > 0, by_stamp[:, 0], by_stamp[:, 1])
    if table.has("date"):
        ordinals = dates(table, "date", line.timezone)
        row_days = np.where(np.isnan(clock_s[:, 0]), days[:, 1], days[:, 0])
        if row_days.any() and _are_calendar_dates(ordinals, row_days, trip_codes):
            ordinals = ordinals - row_days
    elif not ordinals.all():
        ordinals = _with_neighbours_dates(ordinals, trip_codes, due_s)
    times_s = clock_s + days * DAY_S
    # GTFS counts from noon less 12 hours, so at night its times differ from the clock's by any
    # change of the clocks. Not every timetable heeds that, so the nearer reading is taken.
    changes_s = _clock_changes_s(clock_s, np.add(ordinals[:, None], days), line)
    other_s = times_s + np.where(days > 0, -changes_s, changes_s) * ~is_frequent[:, None]
    is_nearer = abs(other_s - due_s[:, None]) < abs(times_s - due_s[:, None])
    return np.where(is_nearer, other_s, times_s), ordinals


def _clock_changes_s(clock_s: Floats, ordinals: Ints, line: Line) -> Floats:
    """Return for each time at night how far the clocks go forward on its date, and else 0."""
    changes_s, is_night = np.zeros(clock_s.shape), (clock_s < _CLOCK_CHANGES_BY_S) & (ordinals > 1)
    for date in np.unique(ordinals[is_night]).tolist():
        change_s = utc_offset_s(line.timezone, date) - utc_offset_s(line.timezone, date - 1)
        if change_s:
            changes_s[is_night & (ordinals == date)] = change_s
    return changes_s


def _with_neighbours_dates(ordinals: Ints, trip_codes: Ints, due_s: Floats) -> Ints:
    """Return the dates, with one for each row that has no time stamp but is plainly of one day.

    That is so if it follows or precedes a stop of its trip in the file, or if the log has one day.
    """
    if len(known := np.unique(ordinals[ordinals > 0])) < 2:
        return np.full(len(ordinals), known.max(initial=0))
    ordinals, rows = ordinals.copy(), np.flatnonzero(ordinals == 0).tolist()
    for step, undated in ((-1, rows), (1, rows[::-1])):
        for row in undated:
            other = min(max(row + step, 0), len(ordinals) - 1)
            is_in_turn = (due_s[other] - due_s[row]) * step > 0
            if not ordinals[row] and trip_codes[other] == trip_codes[row] and is_in_turn:
                ordinals[row] = ordinals[other]
    return ordinals


def _are_calendar_dates(ordinals: Ints, days: Ints, trip_codes: Ints) -> bool:
    """Return whether a log's dates change at midnight, which cuts the trips then in two.

    Args:
        ordinals: each row's date, as the log gives it.
        days: the days by which its time is after the start of its service date.
        trip_codes: a number for each row's trip_id.
    """
    per_trip = trip_codes * dt.date.max.toordinal()
    return len(np.unique(per_trip + ordinals - days)) < len(np.unique(per_trip + ordinals))


def _share_outside_service(stamps: Stamps, lines: Sequence[Line]) -> float:
    """Return the share of rows whose time of day is one at which none of these lines runs."""
    starts_s, ends_s = zip(*map(service_span_s, lines), strict=True)
    clock_s = stamps.latest_s[~np.isnan(stamps.latest_s)]
    return float(((clock_s - min(starts_s)) % DAY_S > max(ends_s) - min(starts_s)).mean())


def _warn_of_correction(table: Table, line: Line, notes: Notes) -> None:
    apart = hours(utc_offset_s(line.timezone, line.date.toordinal()))
    reading = (
        f"in UTC, and converted to {line.timezone}. To say so, put "
        'clock_zone = "UTC" under [columns] in a settings file.'
        if table.clock_zone
        else "on the local clock, although they are marked as UTC."
    )
    notes.warn(
        "repaired",
        f"{file_name(table)}: its times are about {apart} from the timetable's, so they are taken "
        f"to be {reading}",
    )
