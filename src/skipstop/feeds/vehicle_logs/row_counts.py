"""Reads the boardings and alightings of each row of a vehicle log.

A blank count is unknown, and is not nobody. The exceptions are where nobody can get on or off, and
a log that plainly writes a blank in place of 0.
"""

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.errors import counted
from skipstop.feeds.groups import any_in_group
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import amounts
from skipstop.feeds.tables.columns import ALIGHTINGS, BOARDINGS
from skipstop.feeds.tables.opening import with_fares_as_boardings
from skipstop.feeds.tables.reader import plain_name
from skipstop.feeds.tables.table import Table

_SIDES = ("boardings", "alightings")
# How schedule_relationship starts where a stop was not observed. The digits are GTFS-ride's.
_UNOBSERVED = ("missing", "cancel", "1", "2")
# It takes this many blanks, and this share of the rows, to show that a log writes them for 0.
_LEAST_BLANKS, _LEAST_BLANK_SHARE = 3, 0.1
# Totals on and off that differ by less than this share balance.
_BALANCED_SHARE = 0.05


def from_one_source(table: Table, notes: Notes) -> Table:
    """Return a log with one source for each trip's counts, where GTFS-ride gives several.

    A counter and a farebox count the same riders. The source with the most counts is kept.
    """
    if not (table.has("record_use") and table.has("source")) or len(table.distinct("source")) < 2:
        return table
    trip_days, sources = table.codes("date", "trip_id"), table.codes("source")
    cells = sum((~np.isnan(doors)).any(axis=0).astype(int) for doors in door_counts(table))
    counts = np.zeros((trip_days.max() + 1, sources.max() + 1))
    np.add.at(counts, (trip_days, sources), cells)
    is_best = sources == counts.argmax(axis=1)[trip_days]
    visits = table.codes("date", "trip_id", "stop_id", "stop_sequence")
    is_second = ~is_best & (np.asarray(cells) > 0) & np.isin(visits, visits[is_best])
    if is_second.any():
        notes.add(
            "dropped",
            f"{table.name}: passed over {counted(is_second.sum(), 'row')} whose riders "
            "another source has counted too.",
        )
    return table.where(~is_second)


def row_counts(table: Table, runs: Ints, positions: Ints, is_last: Flags, notes: Notes) -> Floats:
    """Return each row's boardings and alightings, as an array [row, 2], with NaN for unknown.

    Args:
        table: the log's rows for one line.
        runs: a number for each row that is the same for one bus on one trip and day.
        positions: each row's position on its trip.
        is_last: whether that is the trip's last.
        notes: receives what was made of blank counts.
    """
    status = table.parsed("schedule_relationship", plain_name)
    # GTFS-ride marks a row that has no counts with record_use 1, and TIDES by its relationship.
    is_observed = ~table.flags("record_use", lambda text: text[:1] == "1")
    is_observed &= ~np.array([text.startswith(_UNOBSERVED) for text in status])
    table = with_fares_as_boardings(table, notes)
    doors = [np.where(is_observed, side, np.nan) for side in door_counts(table)]
    riders = np.column_stack([through_all_doors(side, runs) for side in doors])
    is_blank = np.isnan(riders) & is_observed[:, None] & ~np.isnan(riders).all(axis=0)
    if not is_blank.any():
        return riders
    # A run with no count at all, on one side or both, had no counter there.
    has_counter = np.column_stack([any_in_group(~side, runs) for side in np.isnan(riders).T])
    is_nobody = np.column_stack([is_last, positions == 0]) | np.equal(status, "skipped")[:, None]
    riders[is_blank & has_counter & is_nobody] = 0.0
    is_blank &= has_counter & ~is_nobody
    for side in np.flatnonzero(is_blank.any(axis=0)).tolist():
        blanks = f"{counted(is_blank[:, side].sum(), 'row')} with blank {_SIDES[side]}"
        if _writes_blank_for_zero(riders, side, is_blank[:, side], ~is_nobody[:, side], positions):
            riders[is_blank[:, side], side] = 0.0
            notes.warn(
                "assumed",
                f"{table.name}: {blanks} are read as 0, since it writes no 0 at such stops, "
                "and the counts then balance.",
                "minor",
            )
        else:
            notes.warn(
                "assumed",
                f"{table.name}: {blanks} count as unknown (the first is row "
                f"{table.row_numbers[is_blank[:, side]][0]}). Other days and trips stand in for "
                "them. Write 0 for nobody.",
                "notable" if is_blank[:, side].mean() > _LEAST_BLANK_SHARE else "minor",
            )
    return riders


def through_all_doors(doors: Floats, runs: Ints) -> Floats:
    """Return each row's total of the doors [door, row], or NaN if a door's count is missing.

    A door is not missed if the bus never counts there, or if that column has no 0 in it anywhere.
    """
    is_missing = np.isnan(doors).all(axis=0)
    for door in doors if len(doors) > 1 else ():
        if (door == 0).any():
            is_missing |= np.isnan(door) & any_in_group(~np.isnan(door), runs)
    return np.where(is_missing, np.nan, np.nansum(doors, axis=0))


def door_counts(table: Table) -> list[Floats]:
    """Return the boardings and then the alightings, each as an array [door, row]. NaN is blank."""
    names = [name for name in BOARDINGS + ALIGHTINGS if name in table.columns]
    by_name = dict(zip(names, amounts(table, names, may_be_blank=True), strict=True))
    return [
        np.array([by_name[door] for door in doors if door in by_name]).reshape(-1, len(table))
        for doors in (BOARDINGS, ALIGHTINGS)
    ]


def _writes_blank_for_zero(
    riders: Floats, side: int, is_blank: Flags, is_possible: Flags, positions: Ints
) -> bool:
    """Return whether a side's blanks stand where its zeros should, and fit the other side as 0."""
    own, other = riders[:, side], riders[:, 1 - side]
    is_telling = is_possible & (other != 0) if not np.isnan(other).all() else is_possible
    if (own[is_telling] == 0).any() or is_blank.sum() < max(
        _LEAST_BLANKS, _LEAST_BLANK_SHARE * is_possible.sum()
    ):
        return False
    if not np.nansum(other):
        return True
    stops, is_known = positions.clip(0), ~np.isnan(own)
    means = np.bincount(stops, np.nan_to_num(own)) / np.maximum(np.bincount(stops, is_known), 1)
    gap = np.nansum(other) - np.nansum(own)
    return bool(gap < max(means[stops[is_blank]].sum() / 2, _BALANCED_SHARE * np.nansum(other)))
