"""Reads a vehicle log's loads, and adds the riders who were aboard at the start to its runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.run import COUNTED_SHARE, Run
from skipstop.feeds.vehicle_logs.through_riders import (
    aboard_by_counts,
    is_borne_out,
    warn_of_counts_alone,
)
from skipstop.network.line import Line

# Fewer riders than this aboard the average bus are not worth a note.
_LEAST_ABOARD = 0.5


def riders_staying(table: Table, riders: Floats) -> Floats:
    """Return, for each row, the riders who stay aboard through its stop, or NaN if unknown.

    Args:
        table: the vehicle log. TIDES gives the load on leaving. GTFS-ride's load_count is that on
            arriving, unless its load_type is 1.
        riders: each row's boardings and alightings.
    """
    on, off = np.nan_to_num(riders).T
    staying: Floats = table.array("load", _load) - on
    if table.has("load_count"):
        is_leaving = table.array("load_type", lambda text: text[:1] == "1", np.bool_)
        staying = table.array("load_count", _load) - np.where(is_leaving, on, off)
    return staying.clip(min=0.0)


def _load(text: str) -> float:
    """Return a load, or NaN if it is unusable, since a log can do without it."""
    try:
        load = float(text.replace(",", "."))
    except ValueError:
        return np.nan
    return load if np.isfinite(load) else np.nan


def with_counts_from_loads(runs: Sequence[Run], table: Table, notes: Notes) -> list[Run]:
    """Return the runs, with boardings or alightings from the loads if the log has none of them."""
    has_on, has_off = (
        any(not np.isnan(side).all() for side in sides)
        for sides in ([run.boardings for run in runs], [run.alightings for run in runs])
    )
    if (has_on and has_off) or not table.has("load"):
        return list(runs)
    changed = []
    for run in runs:
        load = run.staying + np.nan_to_num(run.boardings)
        known = np.flatnonzero(~np.isnan(load))
        rise = np.full(len(load), np.nan)
        # A log that starts on the way does not say where the riders aboard got on.
        rise[known] = np.diff(load[known], prepend=0.0 if 0 in known[:1] else np.nan)
        on = run.boardings if has_on else (rise + (run.alightings if has_off else 0.0)).clip(0)
        off = run.alightings if has_off else (on - rise).clip(0)
        staying = run.staying if has_on else load * np.nan
        changed.append(replace(run, boardings=on, alightings=off, staying=staying))
    # A load that never falls is only the sum of the boardings.
    if not any(np.nansum(run.alightings) for run in changed):
        return list(runs)
    if has_on or has_off:
        side = "alightings" if has_on else "boardings"
        notes.add("assumed", f"The log has no {side}, so they are worked out from its loads.")
    else:
        notes.warn(
            "assumed",
            "The log has only loads. Riders are counted where the load changes, which misses those "
            "who take the places of others.",
        )
    return changed


def with_through_riders(runs: Sequence[Run], line: Line, notes: Notes) -> list[Run]:
    """Return the runs with any riders who were aboard at the start among their first boardings.

    The main pattern's runs decide together whether there are such riders, since one run's counts
    are too rough to tell.
    """
    patterns = [line.timings[run.trip.timing].pattern for run in runs]
    counted = [
        run
        for run, pattern in zip(runs, patterns, strict=True)
        if pattern == line.main_pattern and (~np.isnan(run.alightings)).mean() >= COUNTED_SHARE
    ]
    if not counted:
        return list(runs)
    counts = np.array([(run.boardings, run.alightings) for run in counted])
    # A stop with no row counts as nobody here, and a blank count is left out of the mean.
    is_known = ~np.isnan(counts) | np.isnan(counts).all(axis=1, keepdims=True)
    if not is_known.any(axis=0).all():
        return list(runs)
    on, off = np.nansum(counts, axis=0) / is_known.sum(axis=0)
    logged = [run.staying[0] for run in counted if not np.isnan(run.staying[0])]
    if logged:
        usual = float(np.mean(logged))
        if usual < _LEAST_ABOARD:
            return list(runs)
        if not is_borne_out(usual, on, off):
            notes.add(
                "dropped",
                f"The log has {usual:.1f} riders aboard the average bus before its first stop, but "
                "too few get off for that. It is taken for the counters' drift.",
            )
            return list(runs)
        notes.add(
            "read",
            f"The average bus reaches the first stop with {usual:.1f} riders who stay aboard, by "
            "the log's loads. They count as riders of that stop.",
        )
    elif usual := aboard_by_counts(on, off, line.stop_ids[0] == line.stop_ids[-1]):
        warn_of_counts_alone(usual, on, notes)
    else:
        return list(runs)
    return [
        _with_riders_aboard(run, usual / off[1:].sum())
        if line.patterns[pattern].stops[0] == line.stop_ids[0] and not np.isnan(run.boardings[0])
        else run
        for run, pattern in zip(runs, patterns, strict=True)
    ]


def _with_riders_aboard(run: Run, usual_share: float) -> Run:
    """Return a run with its own riders aboard, or else with the usual share of its alightings."""
    on, off = run.boardings.copy(), run.alightings.copy()
    # Those who get off at the first stop, or on at the last, ride on the neighbouring trips.
    off[0], on[-1] = 0.0, 0.0 * on[-1]
    aboard = usual_share * np.nansum(off) if np.isnan(run.staying[0]) else run.staying[0]
    on[0] += aboard
    off[-1] += np.nan_to_num(run.staying[-1])
    return replace(run, boardings=on, alightings=off, aboard=float(aboard))
