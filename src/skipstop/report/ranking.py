"""Presents the result of `skipstop screen`: as text, as a page, and as CSV and Parquet tables.

Throughout, `screened` is what `Screening.to_dict` returns, and `row` is one of its entries, which
is for one route and direction in one period of the day.
"""

import base64
import hashlib
import io
from collections import Counter
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any

import pyarrow as pa
import pyarrow.parquet
from markupsafe import Markup

from skipstop.common.clock import minutes
from skipstop.common.errors import counted, printable
from skipstop.report.board.tables import DOUBT
from skipstop.report.charts import shortened
from skipstop.report.page import number, render
from skipstop.report.sheets import csv_text
from skipstop.simulator.recommending.percents import percent

Row = dict[str, Any]

# The terminal shows about a screenful. The page and the tables have everything.
_SHOWN, _SHOWN_FAULTS = 20, 3
_MEASURES = ("added_to_holding", "skip", "hold", "hold_and_skip")
# The policies that act en route, each with the start of its columns' names.
EN_ROUTE = {name: name.replace("-", "_") for name in ("even-headway", "en-route-hold", "en-route")}
_SAVING_PARTS = ("percent", "low", "high", "dollars")
_INSTRUCTIONS = ("instructions_per_trip", "instructions_per_hour")
_COLUMNS = {
    "rank": "int64",
    "route_id": "string",
    "direction_id": "int64",
    **dict.fromkeys(("name", "from", "to", "verdict", "reason"), "string"),
    **{f"{m}_{part}": "double" for m in _MEASURES for part in _SAVING_PARTS},
    **dict.fromkeys(("riders", "assumed_riders_per_trip", "headway_s"), "double"),
    **dict.fromkeys(("pattern", "stops", "trips", "runs"), "int64"),
    **dict.fromkeys(("report", "warnings"), "string"),
    "punctual_saving_percent": "double",
    "differs_from_log": "bool",
    **{
        f"{m}_{part}": "double" for m in EN_ROUTE.values() for part in _SAVING_PARTS + _INSTRUCTIONS
    },
}


def added(row: Row) -> Row:
    """Return what skipping saves on top of holding, with the same keys as a policy's saving."""
    dollars = row["policies"]["hold-and-skip"]["saving"] - row["policies"]["hold"]["saving"]
    return {**row["skipping_added_to_holding"], "saving": dollars}


def savings(row: Row) -> list[Row]:
    """Return a row's four savings, in the order of `_MEASURES`."""
    return [added(row), *(row["policies"][name] for name in ("skip", "hold", "hold-and-skip"))]


def instructions(figures: Row) -> str:
    """Return a policy's instructions a trip and an hour, such as "2.4 / 24"."""
    per_trip, per_hour = (figures[key] for key in _INSTRUCTIONS)
    return f"{number(per_trip, 1)} / {number(per_hour)}"


def period(row: Row) -> str:
    """Return a row's period without seconds, such as "07:00–09:00"."""
    return f"{row['from'][:-3]}–{row['to'][:-3]}"


def title(row: Row) -> str:
    direction = "" if row["direction_id"] is None else f", direction {row['direction_id']}"
    return f"{row['name']}{direction}"


def headline(screened: Row) -> str:
    """Return the summary of how often skipping pays, and of why any lines were not screened."""
    rows, sentence = screened["lines"], "No line could be screened in any period."
    if rows:
        found = Counter(added(row)["verdict"] for row in rows)
        sentence = (
            f"Of {counted(len(rows), 'line and period', 'lines and periods')}, skipping on top of "
            f"holding pays on {found['pays']:,}, and does not on {found['does not pay']:,}."
        )
        if unsure := found["cannot tell"]:
            sentence += f" On {unsure:,} we cannot tell yet: give more --runs."
        paying = sum(row["policies"]["en-route"]["verdict"] == "pays" for row in rows)
        sentence += f" The policy en-route pays on {paying:,}."
        if doubtful := sum(map(differs_from_log, rows)):
            sentence += f" On {doubtful:,} the simulated street differs from the vehicle log."
    causes = Counter(row["reason"].partition(":")[0].lower() for row in screened["failed"])
    others = ", ".join(f"{cause} ({count:,})" for cause, count in causes.most_common())
    return f"{sentence} Not screened: {others}." if others else sentence


def differs_from_log(row: Row) -> bool:
    """Return whether a row's simulated street differs much from its vehicle log."""
    return bool(row["calibration"] and row["calibration"]["differing"])


def own_warnings(screened: Row, row: Row) -> int:
    """Return the number of a row's warnings, apart from those of the whole network."""
    return len(set(row["warnings"]) - set(screened["warnings"]))


def lines(screened: Row) -> Iterator[str]:
    """Yield the lines of text that `skipstop screen` prints."""
    rows = screened["lines"]
    if rows:
        yield f"    {'Line':<24} Dir Period      {'Adds to holding':<27}  skip   hold   both Days"
    for row in rows[:_SHOWN]:
        first, *others = savings(row)
        margin = first["saving_ci95"][1] - first["saving_percent"]
        yield (
            f"{_row_heading(row)} "
            f"{percent(first['saving_percent']):>6} ±{margin:>5.1f} {first['verdict']:<12}"
            + "".join(f"{percent(saving['saving_percent']):>7}" for saving in others)
            + f"{row['runs']:>5}{' !' * bool(own_warnings(screened, row))}"
            + "!" * differs_from_log(row)
        )
    if rows:
        yield from _en_route_lines(rows[:_SHOWN])
    if len(rows) > _SHOWN:
        yield f"…and {len(rows) - _SHOWN:,} more."
    if any(own_warnings(screened, row) for row in rows[:_SHOWN]):
        yield "! Its report has warnings."
    if any(map(differs_from_log, rows[:_SHOWN])):
        yield f"!! {DOUBT}"
    failed = [row for row in screened["failed"] if row["reason"].startswith("Failed")]
    faults = list(dict.fromkeys(printable(f"{title(row)}. {row['reason']}") for row in failed))
    yield from [""] * bool(rows) + faults[:_SHOWN_FAULTS]
    if len(faults) > _SHOWN_FAULTS:
        yield f"The page lists {counted(len(faults) - _SHOWN_FAULTS, 'more fault')}."
    yield headline(screened)


def _en_route_lines(rows: list[Row]) -> Iterator[str]:
    """Yield the table of what the policies that act en route save, and what they ask of drivers."""
    yield ""
    yield "En route: the saving, and instructions a trip / an hour"
    yield f"    {'Line':<24} Dir {'Period':<11}" + "".join(f"{name:>19}" for name in EN_ROUTE)
    for row in rows:
        cells = (
            f"{percent(own['saving_percent']):>9}{instructions(own):>10}"
            for own in map(row["policies"].get, EN_ROUTE)
        )
        yield _row_heading(row) + "".join(cells)


def _row_heading(row: Row) -> str:
    direction = "" if row["direction_id"] is None else row["direction_id"]
    return f"{row['rank']:>3} {shortened(row['name'], 24):<24} {direction:>3} {period(row)}"


def _page(screened: Row) -> str:
    script = (files("skipstop.report") / "templates" / "sort.js").read_text(encoding="utf-8")
    failed: dict[tuple[str, str, str], list[str]] = {}
    for row in screened["failed"]:
        failed.setdefault((row["route_id"], title(row), row["reason"]), []).append(period(row))
    return render(
        "screen.html",
        **screened,
        headline=headline(screened),
        reasons=failed,
        en_route=EN_ROUTE,
        warned=lambda row: own_warnings(screened, row),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **{
            helper.__name__: helper
            for helper in (savings, instructions, period, title, percent, minutes, differs_from_log)
        },
    )


def _flat(screened: Row) -> Iterator[Row]:
    """Yield the rows with their savings as plain columns, followed by those not screened."""
    for row in screened["lines"]:
        flat = row | {
            "verdict": added(row)["verdict"],
            "differs_from_log": differs_from_log(row),
            "riders": row["policies"]["all-stop"]["riders"],
            "assumed_riders_per_trip": screened["assumed_riders_per_trip"],
            "warnings": " ".join(dict.fromkeys([*screened["warnings"], *row["warnings"]])),
        }
        en_route = {start: row["policies"][name] for name, start in EN_ROUTE.items()}
        for name, figures in en_route.items():
            flat |= {f"{name}_{key}": figures[key] for key in _INSTRUCTIONS}
        for name, saving in (*zip(_MEASURES, savings(row), strict=True), *en_route.items()):
            values = saving["saving_percent"], *saving["saving_ci95"], saving["saving"]
            for part, value in zip(_SAVING_PARTS, values, strict=True):
                flat[f"{name}_{part}"] = value
        yield flat
    yield from screened["failed"]


def _parquet(screened: Row) -> bytes:
    file, schema = io.BytesIO(), pa.schema(_COLUMNS.items())
    pyarrow.parquet.write_table(pa.Table.from_pylist(list(_flat(screened)), schema), file)
    return file.getvalue()


FILES: dict[str, Callable[[Row], str | bytes]] = {
    "index.html": _page,
    "lines.csv": lambda screened: csv_text(_flat(screened), list(_COLUMNS)),
    "lines.parquet": _parquet,
}
"""The files that a screen writes at the top of its folder, each with the function that makes it."""
