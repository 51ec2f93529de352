"""Defines `Document`, in which a command lays out its result once, for a terminal or as a page.

All text is escaped, so a name from a feed can neither become markup nor move a cursor. Only
`Markup`, such as a chart that we drew, goes into a page as it is. A page needs no other file.
"""

import base64
import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.resources import files

from markupsafe import Markup

from skipstop.common.caveats import GRAVE_LEAD, grave_lines, ranked, severity_of
from skipstop.common.errors import printable
from skipstop.common.formatting import Table
from skipstop.common.version import VERSION
from skipstop.network.network import Network

WARNING_LEADS = {"grave": GRAVE_LEAD, "notable": "Warning.", "minor": "Note."}
# The room that a table needs, by its least number of columns. With less, each row becomes a card.
# Fewer than four fit a phone. A sheet of A4 takes more than a tablet, because its type is smaller.
_NEEDS = {10: "desktop", 8: "sheet", 4: "tablet"}
# A cell with more characters than this is a sentence, and takes a card's whole width.
_LONGEST_FIGURE = 28


class Document:
    """A result for people, which is added to from the top. `str` gives its text or its HTML.

    A `look` is the name of a class in the style of `templates/page.html`.

    Args:
        name: what a browser's tab calls the page.
        is_page: whether to make a page, and not text for a terminal.
    """

    def __init__(self, name: str, is_page: bool) -> None:
        self._name, self.is_page, self._sorts = name, is_page, False
        self._parts: list[str] = []

    def plain(self, *lines: str) -> None:
        """Add lines that only a terminal shows."""
        self._parts += [] if self.is_page else map(printable, lines)

    def html(self, markup: str, *values: object) -> None:
        """Add markup that only a page shows, with the values escaped and put in its braces."""
        self._parts += [Markup(markup).format(*values)] if self.is_page else []

    def title(self, subject: Network | str, subtitle: str) -> None:
        """Add the title. A network's admits to whatever is invented."""
        name = text = subject
        if isinstance(subject, Network):
            line, text = subject.lines[0], subject.title
            name = subject.name + tag("Made-up line", line.made_up)
            name += tag("Derived timetable", line.derived_timetable)
            name += tag("Assumed riders", line.assumed_riders_per_trip)
        self.plain("", str(text), subtitle)
        self.html('<h1>{}</h1><p class="soft">{}</p>', name, subtitle)

    def heading(self, text: str, level: int = 2, anchor: str = "") -> None:
        """Add a heading, if there is any text. Level 1 opens the part about one line."""
        if text:
            self.plain("", text, *["=" * len(text)] * (level == 1))
            look = Markup(' id="{}"').format(anchor) if anchor else Markup()
            look += Markup(' class="direction"') * (level == 1)
            self.html("<h{0}{1}>{2}</h{0}>", max(level, 2), look, text)

    def text(self, text: str, lead: str = "", look: str = "") -> None:
        """Add a paragraph, which may open with some words in bold."""
        self.plain(f"{lead} {text}".strip())
        self.html('<p class="{}">{} {}</p>', look, strong(lead), text)

    def aside(self, text: str) -> None:
        """Add a paragraph that helps to read a page, and that a terminal does without."""
        self.html('<p class="soft">{}</p>', text)

    def bullets(self, texts: Iterable[str]) -> None:
        items = list(texts)
        self.plain(*(f"  - {text}" for text in items))
        self.html("<ul>{}</ul>", Markup().join(map(Markup("<li>{}</li>").format, items)))

    def warnings(self, texts: Iterable[str]) -> None:
        """Add warnings. A terminal gets only the grave ones here, as standard error has all."""
        for text in ranked(texts):
            self.plain(*grave_lines([text]))
            lead = strong(WARNING_LEADS[severity_of(text)])
            self.html('<p class="warning {}">{} {}</p>', severity_of(text), lead, text)

    def chart(self, drawing: Markup | None, title: str = "") -> None:
        """Add a page-wide chart, if there is one. A phone scrolls it sideways."""
        if drawing:
            self.heading(title, 3)
            self.html('<p class="soft swipe">Swipe the chart sideways to see all of it →</p>')
            self.html('<div class="scroll" tabindex="0">{}</div>', drawing)

    def narrow_chart(self, draw: Callable[[], Markup | None], title: str = "") -> None:
        """Add a chart that fits a phone or half of a pair. It is drawn only for a page."""
        if self.is_page and (drawing := draw()):
            with self.section():
                self.heading(title, 3)
                self.html("{}", drawing)

    @contextmanager
    def section(self, look: str = "") -> Iterator[None]:
        """Group what is added within. With the look "pair", its parts stand two abreast."""
        self.html('<section class="{}">', look)
        yield
        self.html("</section>")

    @contextmanager
    def folded(self, summary: str, is_open: bool = False) -> Iterator[None]:
        """Let a page's reader open and close what is added within."""
        self.html("<details{}><summary>{}</summary>", " open" * is_open, summary)
        yield
        self.html("</details>")

    def table(self, table: Table | None, level: int = 2, look: str = "") -> None:
        """Add a table under its title, if it has rows.

        With the look "compact" it is of short figures, and stays a table even on a phone. With
        "sortable" its headings are buttons, and its figures are to be `sorted_by` their values.
        """
        if not (table and table.rows):
            return
        if not self.is_page:
            self.plain("", *table.lines())
            return
        self._sorts |= look == "sortable"
        needs = next((room for least, room in _NEEDS.items() if len(table.headings) >= least), "")
        self.heading(table.title, level)
        self.html('<table class="{}" data-needs="{}">', look, "" if look == "compact" else needs)
        self.html("<thead><tr>")
        button = Markup('<button type="button">{}</button>' if look == "sortable" else "{}")
        sides = ["left"] * table.left_columns + ["right"] * len(table.headings)
        for text, side in zip(table.headings, sides, strict=False):
            self.html('<th class="{}">{}</th>', side, button.format(text))
        self.html("</tr></thead><tbody>")
        for row in table.rows:
            cells = map(_cell, range(len(row)), row, table.headings, sides)
            self.html("<tr>{}</tr>", Markup().join(cells))
        self.html("</tbody></table>")
        if table.note:
            self.aside(table.note)

    def __str__(self) -> str:
        body = "\n".join(self._parts).lstrip("\n")
        if not self.is_page:
            return body
        import jinja2  # A terminal's text does not need it.

        loader = jinja2.PackageLoader("skipstop.report")
        page = jinja2.Environment(loader=loader, autoescape=True).get_template("page.html")
        script = (files("skipstop.report") / "templates/sort.js").read_text("utf-8") * self._sorts
        return page.render(
            name=self._name,
            body=Markup(body),
            version=VERSION,
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )


def _cell(column: int, text: str, heading: str, side: str) -> Markup:
    """Return a cell that knows its column's heading, which it shows when its row is a card."""
    is_long = len(Markup.escape(text).striptags()) > _LONGEST_FIGURE
    cell = '<td class="{}" data-label="{}">{}</td>'
    if not column:
        cell = '<th scope="row" class="{}" data-label="{}">{}</th>'
    return Markup(cell).format(side + " long" * is_long, heading, text)


def strong(text: str) -> Markup:
    """Return text in bold. A table's row that has any is highlighted."""
    return _around("<strong>{}</strong>", text)


def under(text: str) -> Markup:
    """Return text as a lesser line under what comes before it."""
    return _around('<small class="soft">{}</small>', text)


def tight(text: str) -> Markup:
    """Return text that stays on one line wherever there is room."""
    return _around('<span class="tight">{}</span>', text)


def tag(text: str, is_shown: object = True) -> Markup:
    """Return text as a small outlined label, or nothing."""
    return _around(' <span class="tag">{}</span>', text if is_shown else "")


def link(text: str, address: str) -> Markup:
    return Markup('<a href="{}">{}</a>').format(address, text)


def sorted_by(value: float, text: str) -> Markup:
    """Return a sortable table's figure. An empty one sorts as 0."""
    return Markup('<data value="{}">{}</data>').format(value, text) if text else Markup()


def _around(markup: str, text: str) -> Markup:
    return Markup(markup).format(text) if text else Markup()
