"""Lays out a screen's ranking. On its page, a reader can sort the tables."""

from collections import defaultdict

from markupsafe import Markup

from skipstop.common.caveats import lesser
from skipstop.common.clock import minutes
from skipstop.common.errors import counted
from skipstop.common.formatting import Table, number
from skipstop.report.board.alternatives import TERMS
from skipstop.report.board.tables import DOUBT
from skipstop.report.charts import shortened
from skipstop.report.document import Document, link, sorted_by, strong, tag, tight, under
from skipstop.report.ranking import rows
from skipstop.report.ranking.rows import Row

_TITLE = "Which routes deserve a pilot?"
# The terminal shows about a screenful. The page and the tables have everything.
_SHOWN, _SHOWN_FAULTS, _NAME_WIDTH = 20, 3, 22
_MARKS = {
    "!": "Its report has warnings.",
    "!!": DOUBT,
    "!!!": "Its report has a grave warning, so do not rely on this row.",
}


def ranking_report(screened: Row, as_page: bool = False) -> str:
    """Return the terminal's text, or the page's HTML."""
    out = Document(_TITLE, as_page)
    if as_page:
        tags = tag("Made-up network", screened["made_up"])
        tags += tag("Assumed riders", screened["assumed_riders_per_trip"])
        whose = ", ".join(screened["agencies"])
        out.title(_TITLE + tags, f"{whose}, on " * bool(whose) + screened["date"])
    out.text(rows.summary(screened), rows.headline(screened), "verdict")
    out.warnings([*rows.beside_the_headline(screened), *lesser(screened["warnings"])])
    (_add_everything if as_page else _add_a_screenful)(out, screened)
    return str(out)


def _add_a_screenful(out: Document, screened: Row) -> None:
    if shown := screened["routes"][:_SHOWN]:
        marks = [_mark(screened, row) for row in shown]
        out.table(Table.of(list(map(_short_row, shown, marks)), left_columns=5))
        if hidden := len(screened["routes"]) - len(shown):
            out.plain(f"…and {hidden:,} more.")
        out.plain("A saving is a share of the cost of riders' and buses' time with no control.")
        out.plain(*(f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in marks))
    failed = [row for row in screened["failed"] if row["reason"].startswith("Failed")]
    if faults := list(dict.fromkeys(f"{rows.title(row)}. {row['reason']}" for row in failed)):
        out.plain("", *faults[:_SHOWN_FAULTS])
    if len(faults) > _SHOWN_FAULTS:
        out.plain(f"The page lists {counted(len(faults) - _SHOWN_FAULTS, 'more fault')}.")


def _mark(screened: Row, row: Row) -> str:
    if row["grave_warnings"]:
        return "!!!"
    return "!!" if rows.differs_from_log(row) else "!" * bool(rows.own_warnings(screened, row))


def _short_row(row: Row, mark: str) -> dict[str, str]:
    direction = "" if row["direction_id"] is None else str(row["direction_id"])
    policy, saving, interval = rows.pilot(row)
    return {
        "Rank": f"{row['rank']} {mark}".rstrip(),
        "Route": shortened(row["name"], _NAME_WIDTH),
        "Direction": "all" if row["whole_route"] else direction,
        "Period": rows.period(row),
        "Policy to pilot": policy or rows.what_to_pilot(row).lower(),
        "It saves": saving,
        "95% interval": interval,
        "Skipping adds to holding": rows.skipping_adds(row)[0],
    }


def _add_everything(out: Document, screened: Row) -> None:
    if routes := screened["routes"]:
        out.heading("The ranking")
        out.aside(
            f"{TERMS} A saving is a share of the cost of riders' and buses' time, shown over its "
            "95% interval. Pilots are ranked by it, and other routes by the middle of that "
            "interval. Choose a heading to sort by it, or a route to read its report."
        )
        ranked = [_full_row(screened, row) for row in routes]
        out.table(Table.of(ranked, left_columns=4), look="sortable")
        with out.section("soft"):
            out.bullets(rows.reservations(screened))
    periods = defaultdict(list)
    for row in screened["failed"]:
        periods[row["route_id"], rows.title(row), row["reason"]].append(tight(rows.period(row)))
    cells = [(*key[:2], Markup(", ").join(own), key[2]) for key, own in periods.items()]
    headings = "route_id", "Line", "Periods", "Why not"
    out.table(Table("Not screened", headings, cells, left_columns=4), look="sortable")
    files = (link(name, name) for name in ("routes.csv", "lines.csv", "lines.parquet"))
    out.aside(Markup("As a table: {}. Every policy in each direction: {}, {}.").format(*files))


def _full_row(screened: Row, row: Row) -> dict[str, str]:
    own, warned = row["recommended"], rows.own_warnings(screened, row)
    (policy, saving, interval), (added, its_interval) = rows.pilot(row), rows.skipping_adds(row)
    waiting_min = own["own_waiting_min_saved"]
    waiting = number(waiting_min) + under(counted(own["waiting_riders"], "rider"))
    what, hourly = rows.what_to_pilot(row), own["instructions_per_hour"]
    return {
        "Rank": str(row["rank"]),
        "Route": link(rows.title(row), row["report"])
        + under(counted(warned, "warning") if warned else ""),
        "Period": tight(rows.period(row)),
        "What to pilot": (strong(what) + under(policy) if policy else what)
        + tag("grave warning", row["grave_warnings"])
        + tag("differs from its log", rows.differs_from_log(row)),
        "It saves": sorted_by(
            own["saving_percent"], (strong(saving) if policy else saving) + under(interval)
        ),
        "Waiting saved, min a day": sorted_by(waiting_min, policy and waiting),
        "Instructions an hour": sorted_by(hourly, policy and number(hourly, 1)),
        "Skipping adds to holding": sorted_by(
            row["skipping_adds"]["saving_percent"],
            tight(added) + under(its_interval or f"in {row['runs']} days"),
        ),
        "Bus every": sorted_by(row["headway_s"], minutes(row["headway_s"])),
    }
