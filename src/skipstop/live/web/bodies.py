"""Declares the JSON body of each API request, with its limits.

The class names and the docstrings of fields appear in `openapi.json` and on the `/docs` page.
"""

import datetime as dt
from typing import Annotated, Any

from pydantic import Field

from skipstop.common.schema import Count, Section, Switch
from skipstop.model.limits import MAX_STOPS

# `/api/solve` shares the machine with live advice, so its time and size are capped.
MOST_SOLVE_S, MOST_SOLVE_STOPS, MOST_SOLVE_TRIPS = 10, 200, 24

_Text = Annotated[str, Field(max_length=500)]
_Positions = Annotated[list[Count], Field(max_length=MAX_STOPS)]


class LoggedRequest(Section):
    """A request that is logged under somebody's name."""

    who: Annotated[str, Field(max_length=80)] = "dispatcher"
    """The name to record in the log."""


class TripRequest(Section):
    """A request about one trip."""

    trip_id: _Text
    date: dt.date | None = None
    """The service day. By default it is the one on which the trip is nearest to now."""


class Accept(TripRequest, LoggedRequest):
    """Confirms that a driver was told the advice."""

    revision: _Text
    """As the line's view gave it. If the advice has changed since, the request is refused."""
    skipped_positions: _Positions | None = None
    """Positions to skip in place of those proposed."""


class Decline(TripRequest, LoggedRequest):
    """Turns down the advice for a trip."""

    revision: _Text
    why: _Text = ""


class Price(TripRequest):
    """Asks what other skips would save."""

    skipped_positions: _Positions


class Serve(TripRequest, LoggedRequest):
    """Has a trip serve these positions."""

    positions: Annotated[_Positions, Field(min_length=1)]


class Pause(LoggedRequest):
    """Stops or resumes the advice for a line."""

    paused: Switch


class Posted(TripRequest):
    """One actual or forecast departure."""

    departure: _Text | None
    """H:MM or H:MM:SS on the service day. A past one says that the bus has left; null withdraws."""


class Departures(LoggedRequest):
    """Posts several departures at once."""

    departures: Annotated[list[Posted], Field(max_length=200)]


class Solve(Section):
    """Asks for a plan for one horizon."""

    horizon: dict[str, Any]
    """A horizon file. The horizon may also be the whole body."""
    method: _Text = "search"
    seed: Count = 0
    time_limit: Annotated[float, Field(gt=0, le=MOST_SOLVE_S)] = MOST_SOLVE_S
