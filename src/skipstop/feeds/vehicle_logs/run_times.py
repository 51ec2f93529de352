"""Checks the times of a log's runs, and repairs their first departures."""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import counted, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import IMPOSSIBLE_S, OFF_TIMETABLE_CURE, hours
from skipstop.feeds.vehicle_logs.matching import start_s
from skipstop.feeds.vehicle_logs.run import Run

# A first-stop stamp that makes the first link this much longer than usual was set during layover.
_LAYOVER_S = 120


def warn_of_swapped_times(times_s: Floats, table: Table, notes: Notes) -> None:
    """Warn if buses mostly leave before they arrive. `times_s` is [row, arrival or departure]."""
    dwell_s = times_s[:, 1] - times_s[:, 0]
    if (dwell_s < 0).sum() > (dwell_s > 0).sum():
        notes.warn(
            "caution",
            f"{table.name}: most departures are before their arrivals, as in row "
            f"{table.row_numbers[dwell_s < 0][0]}. Check that the two columns are not swapped, and "
            "that both are actual times.",
            "grave",
        )


def blank_impossible_times(runs: Sequence[Run], name: str, notes: Notes) -> None:
    """Blank, in place, the times that are hours from the rest of their run or from its trip.

    A log may write 00:00:00 for no time, or may give a run the id of another trip.
    """
    strays, off = 0, []
    for run in runs:
        starts_s = np.array([run.arrival_s, run.departure_s]) - run.calls.offsets_s
        if len(known_s := np.sort(starts_s[~np.isnan(starts_s)])):
            is_stray = abs(starts_s - known_s[len(known_s) // 2]) >= IMPOSSIBLE_S
            run.arrival_s[is_stray[0]], run.departure_s[is_stray[1]] = np.nan, np.nan
            strays += int(is_stray.sum())
        late_s = start_s(run) - run.trip.departure_s
        if abs(late_s) >= IMPOSSIBLE_S and not run.trip.frequency:
            run.arrival_s[:] = run.departure_s[:] = np.nan
            off += [f"{quoted(run.trip.id)} is {hours(late_s)} {'late' if late_s > 0 else 'early'}"]
    if strays:
        notes.warn(
            "dropped",
            f"{name}: left out {counted(strays, 'time')} that the bus's other stops show to be "
            "hours off. Leave an unknown time blank.",
            "minor",
        )
    if off:
        notes.warn(
            "dropped",
            f"{name}: {counted(len(off), 'run')} are hours from the timetable: trip {off[0]}. "
            f"Their times are not used. {OFF_TIMETABLE_CURE}",
        )


def repair_first_departures(runs: Sequence[Run], notes: Notes) -> None:
    """Correct, in place, the first departures that are missing or were stamped too early.

    Logs often stamp a departure when the doors first close, minutes before the bus leaves. Such a
    departure is replaced by the time at the second stop, less the usual time of the first link.
    """
    second_s = np.array([np.fmin(run.arrival_s[1], run.departure_s[1]) for run in runs])
    link_s = second_s - [run.departure_s[0] for run in runs]
    first_links = np.array([str(run.calls.stops[:2]) for run in runs])
    repaired = 0
    for first_link in set(first_links[~np.isnan(link_s)]):
        usual_s = np.nanmedian(link_s[first_links == first_link])
        doubtful = (
            (first_links == first_link) & ~np.isnan(second_s) & ~(link_s <= usual_s + _LAYOVER_S)
        )
        for i in np.flatnonzero(doubtful).tolist():
            runs[i].departure_s[0] = second_s[i] - usual_s
        repaired += int(doubtful.sum())
    if repaired:
        notes.add(
            "repaired",
            f"{counted(repaired, 'departure')} from the first stop were missing or stamped during "
            "the layover, and are worked back from the second stop.",
        )
