"""Adds up the riders of a table that counts each door of a bus in a column of its own."""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.tables.cells import amounts
from skipstop.feeds.tables.columns import ALIGHTINGS, BOARDINGS
from skipstop.feeds.tables.table import Table


def door_totals(table: Table) -> Floats:
    """Return each row's boardings and alightings through all doors, as an array [row, 2].

    A total is NaN if no door has a count.
    """
    names = [name for name in BOARDINGS + ALIGHTINGS if name in table.columns]
    by_name = dict(zip(names, amounts(table, names, may_be_blank=True), strict=True))
    totals = np.full((len(table), 2), np.nan)
    for side, doors in enumerate((BOARDINGS, ALIGHTINGS)):
        for door in by_name.keys() & set(doors):
            given = ~np.isnan(by_name[door])
            totals[given, side] = np.nan_to_num(totals[given, side]) + by_name[door][given]
    return totals
