"""How buses behave at stops, and what time is worth."""

from typing import Annotated, Literal

from pydantic import Field

from skipstop.model.schema import Amount, Section, Switch

Doors = Literal["shared", "separate"]
Mode = Literal["skip", "drop-off-only"]


class Bus(Section):
    """The buses of a line."""

    capacity: Annotated[Amount, Field(gt=0)] = 70
    """Riders that a bus holds, seated and standing."""
    boarding_s: Annotated[Amount, Field(le=600)] = 3
    """Seconds that one rider takes to get on."""
    alighting_s: Annotated[Amount, Field(le=600)] = 1.5
    """Seconds that one rider takes to get off."""
    stop_loss_s: Annotated[Amount, Field(le=600)] = 12
    """Seconds lost at each stop to braking and accelerating."""
    doors: Doors = "shared"
    """Either "shared", or "separate" if riders get on and off at the same time."""
    request_stops: Switch = True
    """Whether a bus stops only when somebody gets on or off."""


class Values(Section):
    """Dollars an hour. The defaults are those of Gkiotsalitis (2020) for Denver."""

    waiting: Amount = 20
    """An hour of one rider's waiting."""
    riding: Amount = 10
    """An hour of one rider's time aboard."""
    vehicle: Amount = 50
    """An hour of one bus and its driver."""
