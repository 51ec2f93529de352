"""Finds the route and direction that a user names, or says which they could choose instead."""

from collections import Counter
from collections.abc import Iterable

from skipstop.common.errors import InputError, listed, nearest, quoted
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.gtfs.listing import directions_of


def find_route(feed: Feed, wanted: str) -> Route:
    """Return the route with this route_id, or else this short name, or else this long name.

    If there is none, or several, the `InputError` lists the likely ones.
    """
    wanted = wanted.strip()
    if wanted in feed.routes:
        return feed.routes[wanted]
    for field in ("short_name", "id", "long_name"):
        found = [
            candidate
            for candidate in feed.routes.values()
            if wanted and getattr(candidate, field).casefold() == wanted.casefold()
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{feed.name}: {len(found)} routes are named {quoted(wanted)}. "
                f"Give --route the route_id of one: {_described(found)}."
            )
    by_name: dict[str, list[Route]] = {}
    for route in feed.routes.values():
        for name in {route.id, route.short_name, route.long_name} - {""}:
            by_name.setdefault(name, []).append(route)
    containing = [name for name in by_name if wanted and wanted.casefold() in name.casefold()]
    names = nearest(wanted, by_name, most=5, cutoff=0.5) + containing
    near = list(dict.fromkeys(route for name in names for route in by_name[name]))
    choices = (
        f"The nearest: {_described(near[:5])}"
        if near
        else f"It has {_described(feed.routes.values()) or 'none'}"
    )
    raise InputError(
        f"{feed.name}: there is no route {quoted(wanted)}. {choices}. `skipstop routes` lists them "
        "all." + "".join(f" {text}" for text in feed.faults.unowned)
    )


def find_direction(feed: Feed, route: Route, wanted: int | None) -> tuple[int | None, list[int]]:
    """Return the direction_id to import, and the indices in `feed.trips` of its trips.

    Args:
        feed: the GTFS feed.
        route: the route.
        wanted: the user's `--direction`. None is refused if the route runs in two directions.
    """
    trips = {direction: own for one, direction, own in directions_of(feed) if one == route}
    place = f"{feed.name}: route {quoted(route.id)}"
    if not any(trips.values()):
        raise feed.no_trips_error(route)
    if wanted is None and len(trips) == 1:
        return trips.popitem()
    if wanted in trips:
        return wanted, trips[wanted]
    if None in trips:
        raise InputError(
            f"{place} has no direction_id. Leave out --direction, and choose among its stop "
            "patterns with --pattern; `skipstop routes` lists them."
        )
    cause = "runs in two directions" if wanted is None else f"has no direction {wanted}"
    choices = " or ".join(f"--direction {d}{_bound_for(feed, own)}" for d, own in trips.items())
    raise InputError(f"{place} {cause}. Give {choices}.")


def _bound_for(feed: Feed, trips: Iterable[int]) -> str:
    """Return the trips' most common headsign as ' (to "Downtown")', or "" if they have none."""
    sign = Counter(feed.trips[i].headsign for i in trips).most_common(1)[0][0]
    return f" (to {quoted(sign)})" if sign else ""


def _described(routes: Iterable[Route]) -> str:
    """Return a list of routes for a message, each with its id and its names."""

    def words(route: Route) -> str:
        names = [name for name in (route.short_name, route.long_name) if name and name != route.id]
        return quoted(route.id) + (f" ({' '.join(names)})" if names else "")

    return listed(map(words, routes), 8)
