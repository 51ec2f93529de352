"""Defines `Finding`, which sets one of the paper's results beside ours, and lays out the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup

from skipstop.common.formatting import Table, number
from skipstop.network.line import Line
from skipstop.network.network import network_of
from skipstop.report.document import Document, link, tight

Status = Literal["reproduced", "differs", "cannot be checked"]
Row = dict[str, object]


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One figure, table or claim of the paper, with what we get and whether the two agree."""

    title: str
    paper: str
    ours: str
    status: Status
    because: str = ""
    """Completes "differs, because …". It is not shown if the result is reproduced."""
    chart: Markup | None = None
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    """The rows of each supporting table, by the name of its CSV file."""

    @property
    def verdict(self) -> str:
        return (
            self.status if self.status == "reproduced" else f"{self.status}, because {self.because}"
        )


def matched(is_the_same: bool) -> Status:
    return "reproduced" if is_the_same else "differs"


def findings_page(
    findings: Sequence[Finding], line: Line | None, command: str, warnings: Sequence[str]
) -> str:
    """Return the HTML of the findings on the user's own line, or with none on the paper's."""
    out = Document("The paper, redone", is_page=True)
    if line:
        out.title(
            network_of(line),
            "The two studies of Gkiotsalitis (2020), on the window's trips, or its first 12. They "
            "use the paper's rules: full skips, every inner stop a candidate, and no short turns.",
        )
    else:
        out.title(
            "Gkiotsalitis (2020), redone",
            "Each experiment of the paper on stop-skipping in rolling horizons, beside what "
            "skipstop finds. Our copy of the paper lacks its tables and pictures, so its figures "
            "are those that its text gives.",
        )
    out.warnings(warnings)
    items = [
        (link(one.title, f"#item-{n}"), tight(one.status)) for n, one in enumerate(findings, 1)
    ]
    out.table(Table("", ("Item", "Outcome"), items, left_columns=2))
    for n, one in enumerate(findings, 1):
        out.heading(one.title, anchor=f"item-{n}")
        out.table(
            Table.of([{"The paper": one.paper, "skipstop": one.ours}], left_columns=2), look="even"
        )
        if one.status == "reproduced":
            out.text("", "Reproduced.", "note")
        else:
            out.text(f"because {one.because}", f"{one.status.capitalize()},", "warning")
        out.chart(one.chart)
        for name, rows in one.tables.items():
            cells = [{key: _cell(value) for key, value in row.items()} for row in rows]
            with out.folded(f"The table, also in {name}.csv", is_open=len(rows) < 7):
                out.table(Table.of(cells))
    out.heading("To repeat this")
    out.html("<pre>{}</pre>", command)
    return str(out)


def _cell(value: object) -> str:
    """Format a value for a table: a float to three figures, or whole from 1,000 up."""
    if isinstance(value, float):
        if 1000 <= abs(value) < 1e9 or abs(value) < 1e-9:
            return number(value)
        return f"{value:.3g}".replace("-", "−")
    return f"{value:,}" if isinstance(value, int) else "" if value is None else str(value)
