"""One layout gives a terminal's text and a page."""

import re

from skipstop.common.caveats import GRAVE_LEAD, Caveat
from skipstop.common.formatting import Table
from skipstop.report.document import Document, link, strong, tag, tight, under

HOSTILE = '<i a="b">{0}\x1b[2J'
ESCAPED = "&lt;i a=&#34;b&#34;&gt;{0}\x1b[2J"


def laid_out(is_page, text):
    out = Document(text, is_page)
    out.title(text, text)
    out.heading(text)
    out.text(text, text)
    out.aside(text)
    out.bullets([text])
    out.warnings([Caveat(text, "grave"), f"{text}."])
    with out.folded(text):
        out.table(Table.of([{text: text, "B": "1"}], text, text))
    return str(out)


def test_a_terminal_gets_no_aside_and_only_the_grave_warning():
    assert laid_out(False, "x").splitlines() == [
        *("x", "x", "", "x", "x x", "  - x", f"! {GRAVE_LEAD} x"),
        *("", "x", "x  B", "x  1", "x"),
    ]


def test_text_stays_text_everywhere():
    page = laid_out(True, HOSTILE)
    assert page == laid_out(True, "@@").replace("@@", ESCAPED)
    assert "\x1b" not in laid_out(False, HOSTILE)
    for marked in (strong, tag, tight, under, lambda text: link(text, text)):
        assert "<i" not in HOSTILE + marked(HOSTILE) + HOSTILE


def test_a_cell_gets_the_heading_of_its_own_column_and_only_a_wide_table_becomes_cards():
    out = Document("", is_page=True)
    out.table(Table.of([{"A": "a", "B": "b", "C": "c"}, {"D": "d", "B": "e"}]))
    out.table(Table.of([{"A": "f", "B": "g"}]))
    page = str(out)
    assert re.findall(r'data-label="(\w)">(\w)<', page) == list(
        zip("ABCBDAB", "abcedfg", strict=True)
    )
    assert re.findall(r'<table[^>]*data-needs="(\w*)"', page) == ["tablet", ""]
