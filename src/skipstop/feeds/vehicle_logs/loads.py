"""Reads a vehicle log's loads, and finds the riders who are aboard before a trip's first stop.

On a through-routed bus nobody counts those getting on, but they are counted getting off. A
counter's own load is no proof by itself, because it drifts upward over the day.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import quoted
from skipstop.feeds.groups import by_key
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import numbers
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.run import COUNTED_SHARE, Run

# Fewer riders than this aboard the average bus are not worth a note.
_LEAST_ABOARD = 0.5
# Fewer runs than this from one of a log's first stops are too rough to show riders aboard there.
_LEAST_RUNS = 5
# A shortfall of boardings under this share of them is the counters' noise.
_LEAST_SHARE = 0.05
# Counters differ between on and off by up to this share. Scaling the alightings mends that, unless
# more than the second share of them would still come before anyone is aboard.
_COUNTER_ERROR_SHARE, _LEFT_AFTER_SCALING_SHARE = 0.25, 0.01
# The alightings bear out a number of riders aboard if they need at least this share of it.
_BORNE_OUT_SHARE = 0.5
# Riders aboard who add more than this share to the boardings may well be swapped columns.
_GRAVE_SHARE = 0.25


def riders_staying(table: Table, riders: Floats) -> Floats:
    """Return, for each row, the riders who stay aboard through its stop, or NaN if unknown.

    Args:
        table: the vehicle log. TIDES gives the load on leaving. GTFS-ride's load_count is that on
            arriving, unless its load_type is 1.
        riders: each row's boardings and alightings.
    """
    on, off = np.nan_to_num(riders).T
    staying: Floats = numbers(table, "load") - on
    if table.has("load_count"):
        is_leaving = table.flags("load_type", lambda text: text[:1] == "1")
        staying = numbers(table, "load_count") - np.where(is_leaving, on, off)
    return staying.clip(min=0.0)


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


def with_through_riders(runs: Sequence[Run], notes: Notes) -> list[Run]:
    """Return the runs with any riders who were aboard at the start among their first boardings.

    The runs that start at one stop decide together whether there are such riders, since one run's
    counts are too rough to tell.
    """
    whole = (run for run in runs if (~np.isnan(run.alightings)).mean() >= COUNTED_SHARE)
    by_start = by_key(whole, lambda run: run.calls.stops[0])
    least = min(_LEAST_RUNS, max(map(len, by_start.values()), default=0))
    shares = {stop: _aboard(own, notes) for stop, own in by_start.items() if len(own) >= least}
    return [
        _with_riders_aboard(run, share)
        if (share := shares.get(run.calls.stops[0])) and not np.isnan(run.boardings[0])
        else run
        for run in runs
    ]


def _aboard(runs: Sequence[Run], notes: Notes) -> float:
    """Return the share of the alighting riders who were aboard at these runs' one first stop."""
    # A stop with no row, or past a shorter pattern's end, counts as nobody here.
    counts = np.zeros((len(runs), 2, max(len(run.boardings) for run in runs)))
    for own, run in zip(counts, runs, strict=True):
        own[:, : len(run.boardings)] = run.boardings, run.alightings
    # A blank count is left out of the mean.
    is_known = ~np.isnan(counts) | np.isnan(counts).all(axis=1, keepdims=True)
    if not is_known.any(axis=0).all():
        return 0.0
    on, off = np.nansum(counts, axis=0) / is_known.sum(axis=0)
    first = runs[0].calls.stops[0]
    if logged := [run.staying[0] for run in runs if not np.isnan(run.staying[0])]:
        if (usual := float(np.mean(logged))) < _LEAST_ABOARD:
            return 0.0
        evidence = (
            f"By the log's loads, the average bus reaches its first stop, {quoted(first)}, with "
            f"{usual:.1f} riders who stay aboard"
        )
        if _shortfall(on, off) < _BORNE_OUT_SHARE * usual:
            drift = "but too few get off for that. It is taken for the counters' drift."
            notes.add("dropped", f"{evidence}, {drift}")
            return 0.0
        notes.add("read", f"{evidence}. They count as riders of that stop.")
    elif usual := aboard_by_counts(on, off, any(run.calls.stops[-1] == first for run in runs)):
        warn_of_counts_alone(usual, on, notes)
    return usual and float(usual / off[1:].sum())


def _with_riders_aboard(run: Run, usual_share: float) -> Run:
    """Return a run with its own riders aboard, or else with the usual share of its alightings."""
    on, off = run.boardings.copy(), run.alightings.copy()
    # Those who get off at the first stop, or on at the last, ride on the neighbouring trips.
    off[0], on[-1] = 0.0, 0.0 * on[-1]
    aboard = usual_share * np.nansum(off) if np.isnan(run.staying[0]) else run.staying[0]
    on[0] += aboard
    off[-1] += np.nan_to_num(run.staying[-1])
    return replace(run, boardings=on, alightings=off, aboard=float(aboard))


def _shortfall(boardings: Floats, alightings: Floats) -> float:
    """Return the fewest riders who must be aboard at the start, for everyone to get off."""
    return max(float((alightings[1:].cumsum() - boardings[:-1].cumsum()).max()), 0.0)


def aboard_by_counts(boardings: Floats, alightings: Floats, is_loop: bool) -> float:
    """Return the riders aboard at the start that counts alone show, or 0 if they show none.

    Args:
        boardings: the riders who get on.
        alightings: those who get off.
        is_loop: whether the line ends where it starts. As many then stay aboard at the end, so the
            totals on and off agree. On another line that points to swapped columns.
    """
    on, off, aboard = boardings[:-1].sum(), alightings[1:].sum(), _shortfall(boardings, alightings)
    if not on or aboard < _LEAST_SHARE * on:
        return 0.0
    is_counter_error = (
        off - on <= _COUNTER_ERROR_SHARE * on
        and _shortfall(boardings, alightings * on / off) <= _LEFT_AFTER_SCALING_SHARE * on
    )
    is_in_totals = is_loop or off - on >= _BORNE_OUT_SHARE * aboard
    return aboard if is_in_totals and not is_counter_error else 0.0


def warn_of_counts_alone(aboard: float, boardings: Floats, notes: Notes) -> None:
    """Warn of riders aboard at the start who were worked out from counts alone."""
    share = aboard / np.sum(boardings)
    notes.warn(
        "assumed",
        "More riders get off than have got on, so buses are taken to arrive at the first stop with "
        f"riders aboard, who add {share:.0%} to the boardings. If buses start "
        "empty, check that the counts are for this direction, with on and off not swapped.",
        "grave" if share > _GRAVE_SHARE else "notable",
    )
