"""The files at the top of a screen's folder: its page, and its figures as tables."""

import io
from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.parquet

from skipstop.control.policies import COMPARED
from skipstop.report.ranking import rows
from skipstop.report.ranking.layout import ranking_report
from skipstop.report.ranking.rows import Row
from skipstop.report.sheets import csv_text

# The start of the names of each policy's columns. Those at the first stop come first.
_STARTS = {
    name: name.replace("-", "_") for name in ("skip", "hold", "hold-and-skip", *COMPARED[1:])
}
_AT_FIRST_STOP, _OTHERS = [*_STARTS.values()][:3], [*_STARTS.values()][3:]
_SAVING_PARTS = ("percent", "low", "high", "dollars")
_INSTRUCTIONS = ("instructions_per_trip", "instructions_per_hour")
_LINE_COLUMNS = {
    "rank": "int64",
    "route_id": "string",
    "direction_id": "int64",
    **dict.fromkeys(("name", "from", "to", "verdict", "reason"), "string"),
    **{
        f"{start}_{part}": "double"
        for start in ("added_to_holding", *_AT_FIRST_STOP)
        for part in _SAVING_PARTS
    },
    **dict.fromkeys(("riders", "assumed_riders_per_trip", "headway_s"), "double"),
    **dict.fromkeys(("pattern", "stops", "trips", "runs"), "int64"),
    **dict.fromkeys(("report", "warnings"), "string"),
    "punctual_saving_percent": "double",
    "differs_from_log": "bool",
    **{f"{start}_{part}": "double" for start in _OTHERS for part in _SAVING_PARTS + _INSTRUCTIONS},
    "recommended_policy": "string",
    "route_rank": "int64",
}
_ROUTE_COLUMNS = (
    *("rank", "route_id", "direction_id", "whole_route", "name", "from", "to"),
    *("recommendation", "recommended_policy"),
    *(f"{start}_{part}" for start in ("saving", "skipping_adds") for part in _SAVING_PARTS),
    *("waiting_min_saved", "instructions_per_hour", "riders", "assumed_riders_per_trip"),
    *("headway_s", "runs", "differs_from_log", "report", "warnings"),
    *("own_waiting_min_saved", "waiting_riders"),
)


def _saving_columns(start: str, figures: Row) -> Row:
    values = *rows.saving_of(figures), figures["saving"]
    return {f"{start}_{part}": value for part, value in zip(_SAVING_PARTS, values, strict=True)}


def _flat(screened: Row, row: Row) -> Row:
    """Return a route's or a line's row, with the columns that both tables have."""
    return row | {
        "recommended_policy": row["recommendation"]["policy"],
        "differs_from_log": rows.differs_from_log(row),
        "riders": row["policies"]["all-stop"]["riders"],
        "assumed_riders_per_trip": screened["assumed_riders_per_trip"],
        "warnings": " ".join(dict.fromkeys([*screened["warnings"], *row["warnings"]])),
    }


def _routes(screened: Row) -> Iterator[Row]:
    for row in screened["routes"]:
        own = row["recommended"]
        yield {
            **_flat(screened, row),
            "recommendation": row["recommendation"]["kind"],
            **_saving_columns("saving", own),
            **_saving_columns("skipping_adds", row["skipping_adds"]),
            **{key: own[key] for key in ("waiting_min_saved", "instructions_per_hour")},
            **{key: own[key] for key in ("own_waiting_min_saved", "waiting_riders")},
        }


def _lines(screened: Row) -> Iterator[Row]:
    """Yield a row for each direction that was screened, and then for each that was not."""
    for row in screened["lines"]:
        policies, added = row["policies"], row["skipping_added_to_holding"]
        dollars = policies["hold-and-skip"]["saving"] - policies["hold"]["saving"]
        flat = _flat(screened, row) | {"verdict": added["verdict"]}
        flat |= _saving_columns("added_to_holding", added | {"saving": dollars})
        for name, start in _STARTS.items():
            flat |= _saving_columns(start, policies[name])
            flat |= {f"{start}_{key}": policies[name][key] for key in _INSTRUCTIONS}
        yield flat
    yield from screened["failed"]


def _parquet(screened: Row) -> bytes:
    file, schema = io.BytesIO(), pa.schema(_LINE_COLUMNS.items())
    pyarrow.parquet.write_table(pa.Table.from_pylist(list(_lines(screened)), schema), file)
    return file.getvalue()


FILES: dict[str, Callable[[Row], str | bytes]] = {
    "index.html": lambda screened: ranking_report(screened, as_page=True),
    "routes.csv": lambda screened: csv_text(_routes(screened), _ROUTE_COLUMNS),
    "lines.csv": lambda screened: csv_text(_lines(screened), list(_LINE_COLUMNS)),
    "lines.parquet": _parquet,
}
"""Each file's name, with the function that makes it."""
