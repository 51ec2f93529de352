"""Gives each served line the id by which the API and the database know it."""

import re
from collections.abc import Sequence

from skipstop.common.errors import InputError, quoted
from skipstop.model.schedule.line import Line


def lines_by_id(lines: Sequence[Line]) -> dict[str, Line]:
    """Return the lines by an id made of route and direction, such as `7-0`.

    The id stands in URLs and in the database, so it must not depend on the name of a file.
    """
    named: dict[str, Line] = {}
    for line in lines:
        direction = line.stop_ids[0] if line.direction_id is None else line.direction_id
        name = re.sub(
            r"[^A-Za-z0-9.-]", lambda match: f"_{ord(match[0]):x}", f"{line.route_id}-{direction}"
        )
        if name in named:
            raise InputError(
                f"{quoted(line.name)} is given twice. Give one line for each route and direction."
            )
        named[name] = line
    return named
