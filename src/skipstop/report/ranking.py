"""A screened network, as `Screening.to_dict` gives it: for the terminal, a page, and tables."""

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
from skipstop.report.charts import shortened
from skipstop.report.page import render
from skipstop.report.sheets import csv_text
from skipstop.report.verdicts import percent

Row = dict[str, Any]

_SHOWN, _SHOWN_FAULTS = 20, 3
_MEASURES = ("added_to_holding", "skip", "hold", "hold_and_skip")
_COLUMNS = {
    "rank": "int64",
    "route_id": "string",
    "direction_id": "int64",
    **dict.fromkeys(("name", "from", "to", "verdict", "reason"), "string"),
    **{
        f"{m}_{part}": "double" for m in _MEASURES for part in ("percent", "low", "high", "dollars")
    },
    **dict.fromkeys(("riders", "assumed_riders_per_trip", "headway_s"), "double"),
    **dict.fromkeys(("pattern", "stops", "trips", "runs"), "int64"),
    **dict.fromkeys(("report", "warnings"), "string"),
}


def added(row: Row) -> Row:
    """What skipping adds to holding, with the keys of a policy's saving."""
    dollars = row["policies"]["hold-and-skip"]["saving"] - row["policies"]["hold"]["saving"]
    return {**row["skipping_added_to_holding"], "saving": dollars}


def savings(row: Row) -> list[Row]:
    return [added(row), *(row["policies"][name] for name in ("skip", "hold", "hold-and-skip"))]


def period(row: Row) -> str:
    return f"{row['from'][:-3]}–{row['to'][:-3]}"


def title(row: Row) -> str:
    return str(row["name"]) + f", direction {row['direction_id']}" * (
        row["direction_id"] is not None
    )


def headline(screened: Row) -> str:
    rows, sentence = screened["lines"], "No line could be screened in any period."
    if rows:
        found = Counter(added(row)["verdict"] for row in rows)
        sentence = (
            f"Of {counted(len(rows), 'line and period', 'lines and periods')}, skipping on top of "
            f"holding pays on {found['pays']:,}, and does not on {found['does not pay']:,}."
        )
        if unsure := found["cannot tell"]:
            sentence += f" On {unsure:,} we cannot tell yet: give more --runs."
    causes = Counter(row["reason"].partition(":")[0].lower() for row in screened["failed"])
    others = ", ".join(f"{cause} ({count:,})" for cause, count in causes.most_common())
    return sentence + f" Not screened: {others}." * bool(others)


def own_warnings(screened: Row, row: Row) -> int:
    return len(set(row["warnings"]) - set(screened["warnings"]))


def lines(screened: Row) -> Iterator[str]:
    rows = screened["lines"]
    if rows:
        yield f"    {'Line':<24} Dir Period      {'Adds to holding':<27}  skip   hold   both Days"
    for row in rows[:_SHOWN]:
        first, *others = savings(row)
        reach = first["saving_ci95"][1] - first["saving_percent"]
        way = "" if row["direction_id"] is None else row["direction_id"]
        yield (
            f"{row['rank']:>3} {shortened(row['name'], 24):<24} {way:>3} {period(row)} "
            f"{percent(first['saving_percent']):>6} ±{reach:>5.1f} {first['verdict']:<12}"
            + "".join(f"{percent(own['saving_percent']):>7}" for own in others)
            + f"{row['runs']:>5}{' !' * bool(own_warnings(screened, row))}"
        )
    if len(rows) > _SHOWN:
        yield f"…and {len(rows) - _SHOWN:,} more."
    if any(own_warnings(screened, row) for row in rows[:_SHOWN]):
        yield "! Its report has warnings."
    failed = [row for row in screened["failed"] if row["reason"].startswith("Failed")]
    faults = list(dict.fromkeys(printable(f"{title(row)}. {row['reason']}") for row in failed))
    yield from [""] * bool(rows) + faults[:_SHOWN_FAULTS]
    if len(faults) > _SHOWN_FAULTS:
        yield f"The page lists {counted(len(faults) - _SHOWN_FAULTS, 'more fault')}."
    yield headline(screened)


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
        warned=lambda row: own_warnings(screened, row),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **{helper.__name__: helper for helper in (savings, period, title, percent, minutes)},
    )


def _flat(screened: Row) -> Iterator[Row]:
    for row in screened["lines"]:
        flat = row | {
            "verdict": added(row)["verdict"],
            "riders": row["policies"]["all-stop"]["riders"],
            "assumed_riders_per_trip": screened["assumed_riders_per_trip"],
            "warnings": " ".join(dict.fromkeys([*screened["warnings"], *row["warnings"]])),
        }
        for name, own in zip(_MEASURES, savings(row), strict=True):
            values = own["saving_percent"], *own["saving_ci95"], own["saving"]
            for part, value in zip(("percent", "low", "high", "dollars"), values, strict=True):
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
