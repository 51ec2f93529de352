"""Adds up the riders of a table that counts each door of a bus in a column of its own."""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.tables.cells import amounts
from skipstop.feeds.tables.columns import ALIGHTINGS, BOARDINGS
from skipstop.feeds.tables.table import Table


def door_counts(table: Table) -> list[Floats]:
    """Return the boardings and then the alightings, each as an array [door, row]. NaN is blank."""
    names = [name for name in BOARDINGS + ALIGHTINGS if name in table.columns]
    by_name = dict(zip(names, amounts(table, names, may_be_blank=True), strict=True))
    return [
        np.array([by_name[door] for door in doors if door in by_name]).reshape(-1, len(table))
        for doors in (BOARDINGS, ALIGHTINGS)
    ]


def door_totals(table: Table) -> Floats:
    """Return each row's boardings and alightings through all doors, as an array [row, 2].

    A total is NaN if no door has a count, or if one is blank that elsewhere has 0 for nobody.
    """
    totals = []
    for doors in door_counts(table):
        is_blank, writes_zero = np.isnan(doors), (doors == 0).any(axis=1)
        is_unknown = is_blank.all(axis=0) | is_blank[writes_zero].any(axis=0)
        totals.append(np.where(is_unknown, np.nan, np.nansum(doors, axis=0)))
    return np.column_stack(totals)
