"""Lays out a screen's ranking for the terminal."""

from collections.abc import Iterator

from skipstop.common.caveats import grave_lines
from skipstop.common.errors import counted, printable
from skipstop.common.formatting import Table
from skipstop.report.board.tables import DOUBT
from skipstop.report.charts import shortened
from skipstop.report.ranking import rows
from skipstop.report.ranking.rows import Row
from skipstop.simulator.recommending import percents

# The terminal shows about a screenful. The page and the tables have everything.
_SHOWN, _SHOWN_FAULTS, _NAME_WIDTH = 20, 3, 22
_HEADINGS = ("Rank", "Route", "Direction", "Period", "Policy to pilot", "It saves", "95% interval")
_MARKS = {
    "!": "Its report has warnings.",
    "!!": DOUBT,
    "!!!": "Its report has a grave warning, so do not rely on this row.",
}


def lines(screened: Row) -> Iterator[str]:
    """Yield the lines of text that `skipstop screen` prints."""
    yield rows.headline(screened)
    yield from grave_lines(rows.beside_the_headline(screened))
    yield rows.summary(screened)
    if shown := screened["routes"][:_SHOWN]:
        marks = [_mark(screened, row) for row in shown]
        cells = [_cells(*pair) for pair in zip(shown, marks, strict=True)]
        yield ""
        yield from Table("", (*_HEADINGS, "Skipping adds to holding"), cells).lines(5)
        if hidden := len(screened["routes"]) - len(shown):
            yield f"…and {hidden:,} more."
        yield "A saving is a share of the cost of riders' and buses' time with no control."
        yield from (f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in marks)
    failed = [row for row in screened["failed"] if row["reason"].startswith("Failed")]
    faults = list(dict.fromkeys(printable(f"{rows.title(row)}. {row['reason']}") for row in failed))
    yield from [""] * bool(faults) + faults[:_SHOWN_FAULTS]
    if len(faults) > _SHOWN_FAULTS:
        yield f"The page lists {counted(len(faults) - _SHOWN_FAULTS, 'more fault')}."


def _mark(screened: Row, row: Row) -> str:
    if row["grave_warnings"]:
        return "!!!"
    return "!!" if rows.differs_from_log(row) else "!" * bool(rows.own_warnings(screened, row))


def _cells(row: Row, mark: str) -> tuple[str, ...]:
    direction = "" if row["direction_id"] is None else str(row["direction_id"])
    advice = rows.what_to_pilot(row).lower(), "", ""
    if rows.is_pilot(row):
        saving = rows.saving_of(rows.recommended(row))
        policy = row["recommendation"]["policy"]
        advice = policy, percents.percent(saving.percent), percents.interval(saving)
    return (
        f"{row['rank']} {mark}".rstrip(),
        shortened(row["name"], _NAME_WIDTH),
        "all" if row["whole_route"] else direction,
        rows.period(row),
        *advice,
        rows.skipping_adds(row)[0],
    )
