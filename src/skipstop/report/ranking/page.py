"""Makes the page of a screen's ranking, whose table a reader can sort."""

import base64
import hashlib
from importlib.resources import files

from markupsafe import Markup

from skipstop.common.clock import minutes
from skipstop.report.page import render
from skipstop.report.ranking import rows
from skipstop.report.ranking.rows import Row
from skipstop.simulator.recommending import percents


def ranking_page(screened: Row) -> str:
    """Return the page's HTML."""
    script = (files("skipstop.report") / "templates" / "sort.js").read_text(encoding="utf-8")
    reasons: dict[tuple[str, str, str], list[str]] = {}
    for row in screened["failed"]:
        key = row["route_id"], rows.title(row), row["reason"]
        reasons.setdefault(key, []).append(rows.period(row))
    return render(
        "screen.html",
        **screened,
        screened=screened,
        reasons=reasons,
        rows=rows,
        percents=percents,
        minutes=minutes,
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
