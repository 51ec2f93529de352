"""Puts our words in place of an agency's codes for directions, periods and kinds of day.

The codes are set under `[columns]` in the settings. Words such as "NA" that stand for a blank are
made blank too, except in columns of ids, where any text may be an id.
"""

import json
import re
from collections.abc import Callable, Mapping

from skipstop.common.clock import hms
from skipstop.feeds.tables.cells import is_blank
from skipstop.feeds.tables.columns import Columns, period_s
from skipstop.feeds.tables.table import Table

_NEVER_IDS = ("direction_id", "date", "day", "stop_sequence", "trip_stop_sequence")


def decoded(table: Table, columns: Columns) -> Table:
    """Return the table with its codes replaced, and with a `start` and `end` for any `period`."""
    directions = {code: str(direction) for code, direction in columns.direction_codes.items()}
    table = table.with_mapped("direction_id", _decoder(directions))
    table = table.with_mapped("day", _decoder(columns.day_codes))
    for column in _NEVER_IDS:
        table = table.with_mapped(column, lambda text: "" if is_blank(text) else text)
    if "period" not in table.columns or (table.has("start") and table.has("end")):
        return table
    decode = _decoder(columns.period_codes)
    # Numbers may be an agency's codes for its periods, unless the column is said to hold hours.
    title = table.titles[table.header["period"]].casefold()
    are_hours = "hour" in title and all(decode(t).isdecimal() for t in table.distinct("period"))

    def edges(text: str) -> tuple[str, str]:
        if are_hours:
            return f"{int(text)}:00", f"{int(text) + 1}:00"
        if (found_s := period_s(decode(text))) is None:
            raise ValueError(
                "is no period that the settings give. Under [columns] in a settings file, give the "
                f'hours of each: period_codes = {{ {json.dumps(text or "AM")} = "6:00-9:00" }}.'
            )
        return hms(found_s[0]), hms(found_s[1])

    firsts, periods = table.groups("period")
    found = table.where(firsts).parsed("period", edges)
    table = table.with_coded("start", [start for start, _ in found], periods)
    return table.with_coded("end", [end for _, end in found], periods)


def _decoder(meanings: Mapping[str, str]) -> Callable[[str], str]:
    """Return a function that gives a code's meaning in any spelling, and leaves other text be."""

    def plain(code: str) -> str:
        return re.sub(r"(?<=\d)\.0+$", "", " ".join(code.split())).casefold()

    by_plain = {plain(code): meaning for code, meaning in meanings.items()}
    return lambda text: meanings.get(text) or by_plain.get(plain(text), text)
