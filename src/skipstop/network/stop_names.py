"""Finds the stops that a list in the rules names, by stop_id or by name."""

from collections.abc import Collection, Sequence

from skipstop.common.errors import InputError, nearest, quoted
from skipstop.network.line_parts import Stop
from skipstop.network.timetable import Timetable


def positions_named(entries: Sequence[str], timetable: Timetable) -> set[int]:
    """Return the positions of the stops that the entries name. Others' entries are passed over."""
    ids = {stop_id for entry in entries for stop_id in ids_named(entry, timetable.stops)}
    return {s for s, stop in enumerate(timetable.stop_at) if stop.id in ids}


def ids_named(entry: str, stops: Sequence[Stop]) -> set[str]:
    """Return the ids of the stops that have this id or, if none has, this name."""
    return {stop.id for stop in stops if stop.id == entry} or {
        stop.id for stop in stops if comparable_name(stop.name) == comparable_name(entry)
    }


def check_named(entries: Collection[str], stops: Sequence[Stop], key: str, where: str) -> None:
    """Refuse an entry that names no stop, because a misspelling would leave its stop out.

    Args:
        entries: the list.
        stops: the stops among which to look.
        key: the list's key in the settings, for the message.
        where: the name of the line or the route that has those stops.
    """
    for entry in entries:
        if not ids_named(entry, stops):
            near = nearest(entry, [text for stop in stops for text in (stop.id, stop.name)])
            hint = (
                f"Did you mean {quoted(near[0])}?"
                if near
                else "Give a stop_id or a whole stop name."
            )
            raise InputError(
                f'settings, "rules", "{key}": {quoted(entry)} is not a stop of {where}. {hint}'
            )


def comparable_name(name: str) -> str:
    """Return a stop name in a form that ignores differences of case and spacing."""
    return " ".join(name.casefold().split())
