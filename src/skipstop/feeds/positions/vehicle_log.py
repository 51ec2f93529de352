"""Lays out traced runs as a log, and says what was dropped and how precise the times are."""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Ints
from skipstop.common.clock import DAY_S, duration, hms
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.line_tracks import LineTracks
from skipstop.feeds.positions.tracing.runs import TracedRuns
from skipstop.feeds.positions.tracing.tracks import LineMap
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.table import Table

TIME_ERROR = "time_error_s"
"""The column in which such a log gives the standard deviation of its times' errors."""

_COLUMNS = ("date", "trip_id", "vehicle_id", TIME_ERROR, "stop_id", "stop_sequence")
# The worst misses are long halts at lights, near few stops. They count as this percentile.
_MISS_PERCENTILE = 95
# However frequent the reports, they leave open by this much when a bus that is at a stop got there.
_LEAST_ERROR_S = 4.0
# The standard deviation of the seconds that a time in whole minutes has lost.
_WHOLE_MINUTES_ERROR_S = 60 / 12**0.5
# More stops than this share without a time, or a larger error than this, are worth a warning.
_MANY_UNTIMED_SHARE, _LARGE_ERROR_S = 0.1, 20.0


def time_error_s(table: Table) -> float:
    """Return the standard deviation of the error in a log's times. It is 0 if they were logged."""
    return float(table.array(TIME_ERROR, float).mean()) if table.has(TIME_ERROR) else 0.0


def log_table(source: str, traced: Sequence[tuple[LineMap, TracedRuns]]) -> Table:
    """Return the vehicle log that has a row for each timed stop of each line's runs."""
    texts: dict[str, dict[str, int]] = {column: {} for column in _COLUMNS}
    codes: dict[str, list[Ints]] = {column: [np.zeros(0, np.int64)] for column in _COLUMNS}
    times_s = [np.zeros((2, 0))]

    def coded(column: str, cells: Sequence[object]) -> Ints:
        return np.array([texts[column].setdefault(str(cell), len(texts[column])) for cell in cells])

    for line_map, found in traced:
        line, error_s = line_map.line, round(_error_s(found), 1)
        stop_ids = [coded("stop_id", pattern.stops) for pattern in line.patterns]
        sequences = [coded("stop_sequence", timing.stop_sequence) for timing in line.timings]
        for run in found.runs:
            own_s = np.array([run.times.arrival_s, run.times.departure_s])
            timed = np.flatnonzero(~np.isnan(own_s).all(axis=0))
            times_s.append(own_s[:, timed] - line_map.day_start_s(run.date))
            codes["stop_id"].append(stop_ids[line_map.pattern_of(run.trip)][timed])
            codes["stop_sequence"].append(sequences[run.trip.timing][timed])
            cells = (run.date, run.trip.id, run.vehicle, error_s)
            for column, cell in zip(_COLUMNS, cells, strict=False):
                codes[column].append(coded(column, [cell]).repeat(len(timed)))
    table = Table(source, LOG, np.arange(sum(map(len, codes["date"]))) + 2, delimiter=",")
    for column in _COLUMNS:
        table = table.with_coded(column, list(texts[column]), np.concatenate(codes[column]))
    for column, seconds in zip(("arrival", "departure"), np.hstack(times_s).round(), strict=True):
        distinct, rows = np.unique(seconds, return_inverse=True)
        table = table.with_coded(column, [_clock(time_s) for time_s in distinct.tolist()], rows)
    return table


def _clock(time_s: float) -> str:
    """A bus that leaves before its service day starts is at 23:59, which the reader understands."""
    return "" if np.isnan(time_s) else hms(time_s + DAY_S * (time_s < 0))


def _error_s(found: TracedRuns) -> float:
    """Return the standard deviation of an arrival's error, from how well reports predict others."""
    runs, least_s = found.runs, _WHOLE_MINUTES_ERROR_S if found.lacks_seconds else _LEAST_ERROR_S
    misses = np.concatenate([[], *(run.times.misses for run in runs)])
    exposures_s = np.concatenate([[], *(run.times.exposure_s for run in runs)])
    if not (len(misses) and len(exposures_s)):
        return least_s
    usual_miss = misses.clip(max=np.percentile(misses, _MISS_PERCENTILE)).mean()
    return float(np.sqrt(usual_miss * exposures_s.mean() + least_s**2))


def note_tracing(line_map: LineMap, own: LineTracks, found: TracedRuns, notes: Notes) -> None:
    """Note what became of one line's positions.

    Args:
        line_map: the line.
        own: the reports that were traced.
        found: the runs that they show, of which there is at least one.
        notes: receives the notes, each of which starts by naming the line's direction.
    """
    line, runs, counts = line_map.line, found.runs, found.counts
    to, error_s = f"Positions to {line.stop_names[-1]}:", _error_s(found)
    has_shape = line_map.path_of(runs[len(runs) // 2].trip).has_shape
    (notes.warn if error_s > _LARGE_ERROR_S else notes.add)(
        "read",
        f"{to} {counts['used']:,} reports, about {duration(found.interval_s)} apart, trace "
        f"{counted(len(runs), 'run')} along "
        f"{'the shape' if has_shape else 'straight lines between the stops, for lack of a shape'}. "
        f"Stop times are good to about {duration(error_s)} (sd).",
    )
    if own.clock.remark:
        (notes.warn if own.clock.is_doubtful else notes.add)("assumed", own.clock.remark)
    if found.lacks_seconds:
        notes.warn(
            "caution",
            "The positions' times have no seconds, so a stop time may be a minute early. If a "
            "spreadsheet cut them off, export them again.",
        )
    in_gaps = sum(int(run.times.in_gap.sum()) for run in runs)
    on_detours = sum(int(run.times.on_detour.sum()) for run in runs)
    dropped = [
        f"{counted(number, noun)} {what}"
        for number, noun, what in (
            (own.repeated, "report", "given twice"),
            (own.frozen, "report", "of an old place with a new time"),
            (counts["strays"], "report", "off the route or out of order"),
            (in_gaps, "stop time", "in gaps between reports"),
            (on_detours, "stop time", "on detours"),
        )
        if number
    ]
    if dropped:
        visits = sum(len(run.times.arrival_s) for run in runs)
        is_much = in_gaps + on_detours > _MANY_UNTIMED_SHARE * visits
        (notes.warn if is_much else notes.add)("dropped", f"{to} left out {listed(dropped)}.")
    if found.untraced:
        notes.add(
            "dropped",
            f"{to} left out {counted(len(found.untraced), 'trip')} that buses named but were not "
            f"seen to drive: {listed(map(quoted, sorted(set(found.untraced))), 3)}.",
        )
    if counts["matched"]:
        notes.warn(
            "assumed",
            f"{to} {counted(counts['matched'], 'run')} named no trip of the timetable, and took "
            "the nearest free one. A bus that was more than half a headway late may have the next "
            "trip's name, so lateness may be understated.",
        )
    if counts["unmatched"]:
        notes.warn(
            "dropped",
            f"{to} left out {counted(counts['unmatched'], 'run')} that named no trip of the "
            "timetable, when none was free within half an hour.",
        )
    if laid_over := sum(run.times.laid_over_en_route for run in runs):
        notes.add(
            "repaired",
            f"{to} in {counted(laid_over, 'run')} the bus took its layover past the first stop or "
            "short of the last. Its time at that stop is worked out from there.",
        )
    if counts["changed"]:
        notes.add(
            "repaired",
            f"{to} joined the parts of {counted(counts['changed'], 'run')} on which the vehicle "
            "was changed.",
        )
    if unplaced := sum(line_map.pattern_of(trip) not in line_map.paths for trip in line.trips):
        notes.warn(
            "dropped",
            f"{to} {counted(unplaced, 'trip')} cannot be traced, since stops.txt has no "
            "coordinates for their first or last stop.",
        )
