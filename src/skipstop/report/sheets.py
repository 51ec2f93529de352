"""Writes tables as CSV text that a spreadsheet opens correctly and safely."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from skipstop.control.planning.window_plan import WindowPlan


def csv_text(rows: Iterable[Mapping[str, object]], columns: Sequence[str] | None = None) -> str:
    """Return rows as CSV text with a header.

    Args:
        rows: the values of each row by column. A missing value leaves its cell empty.
        columns: the columns to write. None writes every key, in the order first seen.
    """
    rows = list(rows)
    columns = columns or list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    # Excel reads UTF-8 only after a byte-order mark, which other tools are happier without.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value + 0.0:.10g}"
    if isinstance(value, str) and (value.lstrip()[:1] in set("=+-@") or value[:1] in set("\t\r")):
        return "'" + value  # or a spreadsheet would run it as a formula
    return value


def plan_csv(plan: WindowPlan) -> str:
    """Return a plan as CSV text, with one row for each trip."""
    rows = []
    for trip in plan.to_dict()["trips"]:
        names = plan.window.locate(trip["trip_id"])[0].line.stop_names
        del trip["instructions"]  # which the column "instruction" has in words
        row = {
            key: round(value, 2) if isinstance(value, float) else value
            for key, value in trip.items()
        }
        if not trip["departure_known"]:
            row |= {"departure": None, "late_s": None}
        row["skipped"] = " | ".join(trip["skipped"])
        row["skipped_positions"] = " | ".join(map(str, trip["skipped_positions"]))
        row["skipped_names"] = " | ".join(names[position] for position in trip["skipped_positions"])
        rows.append(row)
    return csv_text(rows)
