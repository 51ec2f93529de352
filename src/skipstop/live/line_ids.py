"""Gives each served line the id by which the API and the database know it."""

import re
from collections.abc import Sequence

from skipstop.common.errors import InputError, quoted
from skipstop.network.line import Line
from skipstop.network.network import Network


def line_id(line: Line) -> str:
    """Return an id made of route and direction, such as `7-0`.

    The id stands in URLs and in the database, so it must not depend on the name of a file.
    """
    direction = line.stop_ids[0] if line.direction_id is None else line.direction_id
    return re.sub(
        r"[^A-Za-z0-9.-]", lambda match: f"_{ord(match[0]):x}", f"{line.route_id}-{direction}"
    )


def check_distinct(sources: Sequence[Network]) -> None:
    """Refuse lines and routes among which one direction of a route comes twice."""
    seen: set[str] = set()
    for line in (line for source in sources for line in source.lines):
        if line_id(line) in seen:
            raise InputError(
                f"{quoted(line.name)} is given twice. Give each direction of a route once, as a "
                "line file or in its route file."
            )
        seen.add(line_id(line))
