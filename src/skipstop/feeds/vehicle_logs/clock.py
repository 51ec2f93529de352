"""Checks the clock that a table's times are on, and puts a log's times on the service day.

Exports often hold UTC with nothing to say so, or local times with a "Z". Either puts every bus
hours from its timetable, by just the zone's offset, and is then mended with a warning. A wrong
clock must never pass: on a frequent line every bus is near some other trip's time.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import InputError
from skipstop.feeds.groups import group_codes
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates, timestamps
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import noon_offsets_s
from skipstop.network.line import Line

# No bus is this late or early. Fewer trips than this are no evidence of a smaller shift.
IMPOSSIBLE_S, LEAST_TRIPS = 2 * HOUR_S, 3
# If the median time is this far from the timetable, the clock is in doubt. Another clock explains
# the times if it brings their median this near.
_SUSPECT_S, _EXPLAINED_S = 45 * 60, 20 * 60
# Where no trip is known, the shares of times outside the hours of service that prove a wrong clock,
# that suggest one, and that the right clock may leave.
_PROVING_SHARE, SUGGESTING_SHARE, _STRAY_SHARE = 0.5, 0.1, 0.02
# Clocks change between midnight and the first time. The day before's trips may run to the second.
_CLOCK_CHANGES_BY_S, _NIGHT_ENDS_S = 4 * HOUR_S, 6 * HOUR_S
ZONE_CURE = (
    "If its clock is in another time zone, put that under [columns] in a settings file, as in "
    'clock_zone = "UTC".'
)
OFF_TIMETABLE_CURE = (
    "Check that the feed was in force on those days, and that the times have a 24-hour clock or AM "
    f"and PM. {ZONE_CURE}"
)
# Riders may be counted this long before a line's first trip leaves, or after its last one ends.
_SERVICE_MARGIN_S = 1800


class Stamps(NamedTuple):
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
        return np.where(np.isnan(self.clock_s[:, -1]), self.clock_s[:, 0], self.clock_s[:, -1])


def read_stamps(table: Table, columns: Sequence[str], line: Line) -> Stamps:
    """Return the times in these columns, on the clock that the table is taken to be on."""
    read = [timestamps(table, one, line.timezone, True, line.date) for one in columns]
    return Stamps(table, *(np.column_stack(side) for side in zip(*read, strict=True)))


def checked_stamps(
    table: Table,
    columns: Sequence[str],
    lines: Sequence[Line],
    due_s: Floats | None,
    notes: Notes,
    must_fit: bool = False,
    proving_share: float = _PROVING_SHARE,
) -> Stamps:
    """Return the times in these columns, on the clock that makes them fit the timetable.

    Args:
        table: the rows of these lines. Other clocks are tried only if the settings give none.
        columns: its columns of times.
        lines: the lines.
        due_s: each row's scheduled time, or NaN. If none is known, the hours of service decide.
        notes: receives a warning if the clock is corrected or is in doubt.
        must_fit: whether to refuse times that are hours from their trips on every clock.
        proving_share: the share of times outside the hours of service that proves a clock wrong.
    """
    line, name, given = lines[0], table.name, read_stamps(table, columns, lines[0])
    tables = replace(table, clock_zone="UTC"), replace(table, ignores_offsets=True)
    is_settled = table.clock_zone or table.ignores_offsets
    others = (read_stamps(other, columns, line) for other in tables if not is_settled)
    # As the clocks change, GTFS's times are an hour from the clock's, and so tell nothing.
    is_changing = (given.clock_s < _NIGHT_ENDS_S) & (_clock_changes_s(given.ordinals, line) != 0)
    if not (is_timed := ~np.isnan(given.latest_s) & ~is_changing.any(axis=1)).any():
        return given
    if due_s is not None and (is_due := is_timed & ~np.isnan(due_s)).any():

        def shift_s(read: Stamps) -> float:
            return float(np.median(abs(off_schedule_s(read.latest_s, due_s)[is_due])))

        has_trips = len(table.distinct("trip_id")) >= LEAST_TRIPS
        if shift_s(given) < (_SUSPECT_S if has_trips else IMPOSSIBLE_S):
            return given
        if not (better := next((one for one in others if shift_s(one) < _EXPLAINED_S), None)):
            doubt = f"most times are about {hours(shift_s(given))} from the timetable's."
            if must_fit and shift_s(given) >= IMPOSSIBLE_S:
                raise InputError(f"{table.source}: {doubt} {OFF_TIMETABLE_CURE}")
            notes.warn("caution", f"{name}: {doubt} {ZONE_CURE}", "grave")
            return given
    else:
        starts_s, ends_s = zip(*map(service_span_s, lines), strict=True)

        def outside_share(read: Stamps) -> float:
            since_start_s = (read.latest_s[is_timed] - min(starts_s)) % DAY_S
            return float((since_start_s > max(ends_s) - min(starts_s)).mean())

        fitting = (one for one in others if outside_share(one) <= _STRAY_SHARE)
        if outside_share(given) < SUGGESTING_SHARE or not (better := next(fitting, None)):
            return given
        if outside_share(given) <= proving_share:
            notes.warn(
                "caution",
                f"{name}: {outside_share(given):.0%} of its times are outside the hours of "
                f"service, which a mix-up of UTC and local time would explain. {ZONE_CURE}",
            )
            return given
    reading = (
        f"in UTC, and converted to {line.timezone}. To say so, put "
        'clock_zone = "UTC" under [columns] in a settings file.'
        if better.table.clock_zone
        else "on the local clock, although they are marked as UTC."
    )
    offset_s = float(noon_offsets_s(line.timezone, line.date.toordinal()))
    apart = f"about {hours(offset_s)} from the timetable"
    notes.warn("repaired", f"{name}: its times are {apart}'s, so they are taken to be {reading}")
    return better


def off_schedule_s(clock_s: Floats, due_s: Floats) -> Floats:
    """Return how late each time of day is, on whichever day brings it nearest to its due time."""
    late_s: Floats = (clock_s - due_s + DAY_S / 2) % DAY_S - DAY_S / 2
    return late_s


def hours(seconds: float) -> str:
    """Format a length of time as "5.0 hours"."""
    return f"{abs(seconds) / HOUR_S:.1f} hours"


def on_service_day(
    stamps: Stamps, line: Line, due_s: Floats, is_frequent: Flags, trips: Floats
) -> tuple[Floats, Ints]:
    """Return a log's times on the service day's clock, and each row's service date or 0.

    Args:
        stamps: the arrivals and departures.
        line: the line.
        due_s: each row's scheduled time.
        is_frequent: marks the rows of trips from frequencies.txt, whose scheduled time is not known
            yet, and so cannot show which day a time belongs to.
        trips: a number for each row's trip_id.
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
        # Dates that change at midnight cut the trips then in two, and so make more of them.
        moved = ordinals - np.where(np.isnan(clock_s[:, 0]), days[:, 1], days[:, 0])
        if days.any() and group_codes(trips, moved).max() < group_codes(trips, ordinals).max():
            ordinals = moved
    elif not ordinals.all():
        ordinals = _with_neighbours_dates(ordinals, trips, due_s)
    times_s = clock_s + days * DAY_S
    # GTFS counts from noon less 12 hours, so at night its times differ from the clock's by any
    # change of the clocks. Not every timetable heeds that, so the nearer reading is taken.
    signs = np.where(days > 0, -1, clock_s < _CLOCK_CHANGES_BY_S) * ~is_frequent[:, None]
    calendar_dates = np.where(ordinals[:, None] > 0, ordinals[:, None] + days, 0)
    other_s = times_s + signs * _clock_changes_s(calendar_dates, line)
    is_nearer = abs(other_s - due_s[:, None]) < abs(times_s - due_s[:, None])
    return np.where(is_nearer, other_s, times_s), ordinals


def is_after_midnight(line: Line, start_s: Floats, end_s: Floats) -> Flags:
    """Return which periods belong to the end of the service day, as 00:30 does when it is 24:30.

    They are those that lie before the line's first trip, and within its service a day later.
    """
    first_s, last_s = service_span_s(line)
    early: Flags = (end_s <= first_s) & (start_s + DAY_S < last_s)
    return early


def service_span_s(line: Line) -> tuple[int, int]:
    """Return the times between which a line has riders, on any of its days."""
    first_s = min(trip.departure_s for trip in line.trips)
    last_s = max(
        trip.departure_s + (line.timings[trip.timing].arrival_s[-1] or 0) for trip in line.trips
    )
    return first_s - _SERVICE_MARGIN_S, last_s + _SERVICE_MARGIN_S


def _clock_changes_s(ordinals: Ints, line: Line) -> Floats:
    """Return how far the clocks go forward on each date. A time with no date has 0."""
    before_s, after_s = noon_offsets_s(line.timezone, [ordinals.clip(2) - 1, ordinals.clip(2)])
    return np.asarray(after_s - before_s)


def _with_neighbours_dates(ordinals: Ints, trips: Floats, due_s: Floats) -> Ints:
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
            if not ordinals[row] and trips[other] == trips[row] and is_in_turn:
                ordinals[row] = ordinals[other]
    return ordinals
