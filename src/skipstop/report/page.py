"""Renders the HTML templates in `templates/` as pages that need no other file.

Every value is escaped, so text from a feed cannot become markup. Only `Markup`, such as a chart
that we drew, goes in as it is.
"""

import functools
from typing import Any

import jinja2

from skipstop.common import caveats, clock
from skipstop.common.formatting import number
from skipstop.common.version import VERSION
from skipstop.control import words
from skipstop.report.table_labels import with_table_labels


def render(template: str, **values: Any) -> str:
    """Return the HTML of a template, named by its file, filled in with these values."""
    page = _environment().get_template(template).render(version=VERSION, **values)
    return with_table_labels(page)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("skipstop.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "ranked": caveats.ranked,
        "grave": caveats.grave,
        "lesser": caveats.lesser,
        "severity": caveats.severity_of,
        "hm": clock.hm,
        "money": words.money,
        "number": number,
        "cell": _cell,
        "columns": lambda rows: list(dict.fromkeys(key for row in rows for key in row)),
    }
    environment.globals["GRAVE_LEAD"] = caveats.GRAVE_LEAD
    return environment


def _cell(value: object) -> str:
    """Format a value for a table: a float to three figures, or whole from 1,000 up."""
    if isinstance(value, float):
        if 1000 <= abs(value) < 1e9 or abs(value) < 1e-9:
            return number(value)
        return f"{value:.3g}".replace("-", "−")
    return f"{value:,}" if isinstance(value, int) else "" if value is None else str(value)
