"""How buses behave at stops, what time is worth, and what an agency allows."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from skipstop.common.schema import Amount, Count, Section, Switch

# The sd of a link's time as a share of its mean, where no log shows it.
USUAL_LINK_CV = 0.25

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


def _off_or(value: object, check: ValidatorFunctionWrapHandler) -> object:
    """A limit that `false` lifts, since TOML has no way to write "none"."""
    return value if value is False else check(value)


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


if TYPE_CHECKING:
    CountLimit = int | Literal[False]
    AmountLimit = float | Literal[False]
else:
    _LIFTABLE = WrapValidator(_off_or), PlainSerializer(lambda value: value)
    CountLimit, AmountLimit = Annotated[Count, *_LIFTABLE], Annotated[Amount, *_LIFTABLE]


class Rules(Section):
    """What the advice may do. A limit is lifted with `false`."""

    mode: Mode = "drop-off-only"
    """With "drop-off-only" riders aboard always get their stop; with "skip" the bus drives past."""
    one_run: Switch = True
    """Whether a trip's skips must be one unbroken run: express from A to B."""
    max_skips: CountLimit = 15
    """The most stops that one trip may skip."""
    next_bus_within_min: AmountLimit = 10.0
    """Skip only if the next bus leaves within this many minutes."""
    next_bus_has_room: Switch = True
    """Pass riders only if the next bus will have room for everyone at their stop."""
    max_added_wait_min: AmountLimit = 10.0
    """The longest that a rider who is passed may have to wait for the next bus."""
    daily_skips_per_stop: CountLimit = 6
    """The most times in a day that one stop may be skipped."""
    least_saving: AmountLimit = 2.0
    """Dollars that a trip's skips must save, and so must its hold. Below it there are none."""
    least_saving_percent: AmountLimit = 2.0
    """Skips must also save this percentage of what one trip costs, riders included."""
    max_hold_s: Annotated[Amount, Field(le=1800)] = 120.0
    """The longest that a policy which holds may keep a bus at its first stop."""
    protected_stops: list[Annotated[str, BeforeValidator(_as_text)]] = Field(default_factory=list)
    """Stops that are never skipped, by stop_id or by name."""
    protect_timed_transfers: Switch = True
    """Never skip a stop that transfers.txt marks as a timed transfer."""
    protect_shared_stops: Switch = False
    """Never skip a stop that another route also serves."""
    protect_step_free_stops: Switch = False
    """Never skip a stop unless a stop next to it is wheelchair-accessible."""


def limit(value: float | Literal[False], scale: float = 1) -> float | None:
    """A limit as a number, or None if it is lifted. In Python, 0 == False; here they differ."""
    return None if value is False else value * scale


NO_LIMITS = Rules(
    mode="skip",
    one_run=False,
    max_skips=False,
    next_bus_within_min=False,
    next_bus_has_room=False,
    max_added_wait_min=False,
    daily_skips_per_stop=False,
    least_saving=False,
    least_saving_percent=False,
)
