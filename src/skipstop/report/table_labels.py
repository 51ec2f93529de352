"""Gives each cell of a wide table its column's heading, so that a phone can show rows as cards.

A table with more columns than a screen or a sheet has room for would hide its last ones. The style
in `templates/base.html` lays such a table out as one card a row, where each figure stands under its
heading. This module reads only our own templates' markup, in which every value is escaped.
"""

import re
from collections import Counter

from markupsafe import Markup, escape

# The room that a table needs, by its least number of columns. Fewer than four fit a phone. A sheet
# of A4 takes more columns than a tablet, because its type is smaller.
_NEEDS = {10: "desktop", 8: "sheet", 4: "tablet"}
# A cell with more characters than this is a sentence, and takes a card's whole width.
_LONGEST_FIGURE = 28

_TABLE = re.compile(r"<table\b([^>]*)>(.*?)</table>", re.DOTALL)
_ROW = re.compile(r"<tr\b.*?</tr>", re.DOTALL)
_CELL = re.compile(r"<(t[hd])\b([^>]*)>(.*?)</\1>", re.DOTALL)


def with_table_labels(page: str) -> str:
    """Return a page's HTML with its wide tables marked, and their cells labelled."""
    return _TABLE.sub(_labelled_table, page)


def _labelled_table(table: re.Match[str]) -> str:
    head, head_end, body = table[2].rpartition("</thead>")
    headings = _headings(head)
    needs = next((room for least, room in _NEEDS.items() if len(headings) >= least), None)
    if not needs:
        return table[0]
    rows_taken = Counter[int]()  # for each column, the rows that its latest cell still covers

    def labelled_row(row: re.Match[str]) -> str:
        free = [column for column in range(len(headings)) if not rows_taken[column]]

        def labelled_cell(cell: re.Match[str]) -> str:
            tag, own, content = cell.groups()
            label = headings[free[0]]
            for _ in range(_span("colspan", own)):
                rows_taken[free.pop(0)] = _span("rowspan", own)
            own += f' data-label="{escape(label)}"' if label else ""
            own += " data-long" if len(Markup(content).striptags()) > _LONGEST_FIGURE else ""
            return f"<{tag}{own}>{content}</{tag}>"

        text = _CELL.sub(labelled_cell, row[0])
        rows_taken.subtract(list(+rows_taken))
        return text

    rows = _ROW.sub(labelled_row, body)
    return f'<table{table[1]} data-needs="{needs}">{head}{head_end}{rows}</table>'


def _headings(head: str) -> list[str]:
    """Return each column's heading as plain text. Headings in several rows are joined."""
    rows = [
        [
            Markup(content.replace("<br>", " ")).striptags()
            for _, attributes, content in _CELL.findall(row)
            for _ in range(_span("colspan", attributes))
        ]
        for row in _ROW.findall(head)
    ]
    return [": ".join(filter(None, column)) for column in zip(*rows, strict=True)]


def _span(name: str, attributes: str) -> int:
    found = re.search(rf'\b{name}="(\d+)"', attributes)
    return int(found[1]) if found else 1
