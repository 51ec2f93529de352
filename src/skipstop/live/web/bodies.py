"""Declares the JSON body of each API request, with its limits.

The class names and the docstrings of fields appear in `openapi.json` and on the `/docs` page.
"""

import datetime as dt
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from skipstop.common.schema import Amount, Count, Section, Switch
from skipstop.control.advice import MAX_HOLD_S
from skipstop.live.tokens import MOST_NAME_LENGTH
from skipstop.network.limits import MAX_STOPS

# `/api/solve` shares the machine with live advice, so its time is capped.
_MOST_SOLVE_S = 10

_Text = Annotated[str, Field(max_length=500)]
_Who = Annotated[
    str,
    Field(max_length=MOST_NAME_LENGTH, description="The name to log, if the shared token is used."),
]
_Positions = Annotated[list[Count], Field(max_length=MAX_STOPS)]


def _example(**body: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [body]})


class Change(Section):
    """A request that changes something."""

    request_id: Annotated[str, Field(min_length=1, max_length=80)] | None = None
    """Any text that is unique to this change. Sent again, the request changes nothing more."""


class LoggedRequest(Change):
    """A request that is logged under somebody's name."""

    who: _Who = "dispatcher"


class Revised(LoggedRequest):
    """A decision on something that may have changed since it was read."""

    revision: _Text
    """As it was read. If it has changed since, the request is refused."""


class TripRequest(Section):
    """A request about one trip."""

    trip_id: _Text
    date: dt.date | None = None
    """The service day. By default it is the one on which the trip is nearest to now."""


class Choice(Section):
    """A hold and skips of the dispatcher's own. What is left out stays as it is."""

    model_config = _example(hold_s=45)

    hold_s: Annotated[Amount, Field(le=MAX_HOLD_S)] | None = None
    skipped_positions: _Positions | None = None


class Edit(Choice, Revised):
    """Puts an instruction in force, or changes one that is."""

    model_config = _example(revision="a81c44e09b17", hold_s=45, request_id="desk-2-0017")


class DeclineInstruction(Revised):
    """Turns down a proposal."""

    why: _Text = ""
    whole_trip: Switch = False
    """Whether the trip is to get no more advice at later stops either."""


class Cancel(LoggedRequest):
    """Calls off an instruction in force."""

    why: _Text = ""


class Instruct(Choice, TripRequest, LoggedRequest):
    """Gives a trip an instruction of the dispatcher's own."""

    model_config = _example(trip_id="7S-0742", position=12, hold_s=60)

    position: Count
    """The control stop at which to hold, or after which to skip."""


class Acknowledge(Change):
    """Confirms that a driver has seen an instruction."""

    id: _Text
    revision: _Text


class VehicleRequest(Section):
    """Names the vehicle whose driver's link is to be issued or revoked."""

    vehicle: Annotated[str, Field(min_length=1, max_length=200)]
    """As the console shows it. It need not be in service yet."""
    who: _Who = "dispatcher"


class Serve(TripRequest, LoggedRequest):
    """Has a trip serve some stops, or all of them."""

    model_config = _example(trip_id="7S-0742", all=True)

    positions: Annotated[_Positions, Field(min_length=1)] | None = None
    all: Switch = False
    """In place of `positions`: end every skip of the trip, and allow no new one."""

    @model_validator(mode="after")
    def _names_stops_once(self) -> Self:
        if self.all == (self.positions is not None):
            raise ValueError('give either "positions" or "all": true')
        return self


class Pause(LoggedRequest):
    """Stops or resumes the advice for a line."""

    paused: Switch


class Posted(TripRequest):
    """One actual or forecast departure."""

    departure: _Text | None
    """H:MM or H:MM:SS on the service day. A past one says that the bus has left; null withdraws."""


class Departures(LoggedRequest):
    """Posts several departures at once."""

    model_config = _example(departures=[{"trip_id": "7S-0742", "departure": "7:47"}])

    departures: Annotated[list[Posted], Field(max_length=200)]


class Solve(Section):
    """Asks for a plan for one horizon."""

    horizon: dict[str, Any]
    """A horizon file. The horizon may also be the whole body."""
    method: _Text = "search"
    seed: Count = 0
    time_limit: Annotated[float, Field(gt=0, le=_MOST_SOLVE_S)] = _MOST_SOLVE_S
