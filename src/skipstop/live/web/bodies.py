"""The bodies of the API's requests."""

import datetime as dt
from typing import Annotated, Any

from pydantic import Field

from skipstop.common.schema import Count, Section, Switch
from skipstop.model.limits import MAX_STOPS

MOST_SOLVE_S, MOST_SOLVE_STOPS, MOST_SOLVE_TRIPS = 10, 200, 24

_Text = Annotated[str, Field(max_length=500)]
_Positions = Annotated[list[Count], Field(max_length=MAX_STOPS)]


class Signed(Section):
    who: Annotated[str, Field(max_length=80)] = "dispatcher"
    """For the log."""


class OfTrip(Section):
    trip_id: _Text
    date: dt.date | None = None
    """The service day. By default it is the one on which the trip is nearest to now."""


class Accept(OfTrip, Signed):
    revision: _Text
    """As the line's view gave it. If the advice has changed since, the request is refused."""
    skipped_positions: _Positions | None = None
    """To accept these in place of the proposal."""


class Decline(OfTrip, Signed):
    revision: _Text
    why: _Text = ""


class Price(OfTrip):
    skipped_positions: _Positions


class Serve(OfTrip, Signed):
    positions: Annotated[_Positions, Field(min_length=1)]


class Pause(Signed):
    paused: Switch


class Posted(OfTrip):
    departure: _Text | None
    """H:MM or H:MM:SS on the service day. A past one says that the bus has left; null withdraws."""


class Departures(Signed):
    departures: Annotated[list[Posted], Field(max_length=200)]


class Solve(Section):
    horizon: dict[str, Any]
    """A horizon file. The horizon may also be the whole body."""
    method: _Text = "search"
    seed: Count = 0
    time_limit: Annotated[float, Field(gt=0, le=MOST_SOLVE_S)] = MOST_SOLVE_S
