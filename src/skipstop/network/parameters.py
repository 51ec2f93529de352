"""The parameters of a line: how buses behave at stops, what time is worth, and the rules.

Each class is a section of the settings and of a line file. `skipstop settings` prints their
docstrings.
"""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from skipstop.common.schema import Amount, Count, Section, Switch

# The standard deviation of a link's running time as a share of its mean, where no log shows it.
USUAL_LINK_CV = 0.25
# The least time from a bus's arrival to its next departure, where no log shows it.
USUAL_TURNAROUND_S = 120.0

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
    keeps_order: Switch = False
    """Whether vehicles cannot pass each other, as on a busway. Trams and trolleybuses cannot."""


class Values(Section):
    """Dollars an hour. The defaults are those of Gkiotsalitis (2020) for Denver."""

    waiting: Amount = 20
    """An hour of one rider's waiting."""
    riding: Amount = 10
    """An hour of one rider's time aboard."""
    vehicle: Amount = 50
    """An hour of one bus and its driver."""


def _read_limit(value: object) -> object:
    """Read `false` as None. Files spell "no limit" that way, because TOML has no null."""
    if value is None:
        raise ValueError("it has no value. Give a number, or false for no limit.")
    return None if value is False else value


def _write_limit(value: float | None) -> object:
    return False if value is None else value


def _as_text(value: object) -> object:
    """Let a stop_id that is all digits be written without quotes."""
    return str(value) if type(value) is int else value


# A limit is None in the code when it is lifted, and `false` in settings and line files.
CountLimit = Annotated[Count | None, BeforeValidator(_read_limit), PlainSerializer(_write_limit)]
AmountLimit = Annotated[Amount | None, BeforeValidator(_read_limit), PlainSerializer(_write_limit)]
StopNames = list[Annotated[str, BeforeValidator(_as_text)]]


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
    max_hold_en_route_s: Annotated[Amount, Field(le=1800)] = 90.0
    """The longest that it may keep a bus at a control stop along the line, with riders aboard."""
    max_hold_per_trip_s: AmountLimit = 300.0
    """The longest that one trip may be held, all stops together."""
    no_hold_above_load_percent: AmountLimit = 80.0
    """A bus that is fuller than this percentage of its capacity is never held."""
    least_saving_en_route: AmountLimit = 0.5
    """Dollars that a hold of a policy along the line must save. Skips must save `least_saving`."""
    max_instructions_per_hour: CountLimit = 40
    """The most holds and runs of skips that one line gets in an hour."""
    control_spacing_min: Annotated[Amount, Field(ge=1)] = 8.0
    """About how many minutes of a trip lie between two control stops, where buses get advice."""
    control_stops: StopNames = Field(default_factory=list)
    """The control stops, by stop_id or by name, in place of chosen ones. The first stop is one."""
    no_standing_stops: StopNames = Field(default_factory=list)
    """Stops where a bus is never held, by stop_id or by name."""
    least_break_s: Annotated[Amount, Field(le=3600)] = 0.0
    """The least time that a driver gets between two trips, even if the next then leaves late. A
    driver always gets the turnaround that the vehicle log shows, or with no log 2 minutes."""
    protected_stops: StopNames = Field(default_factory=list)
    """Stops that are never skipped, by stop_id or by name."""
    protect_timed_transfers: Switch = True
    """Never skip a stop that transfers.txt marks as a timed transfer."""
    protect_shared_stops: Switch = False
    """Never skip a stop that another route also serves."""
    protect_step_free_stops: Switch = False
    """Never skip a stop unless a stop next to it is wheelchair-accessible."""

    @property
    def next_bus_within_s(self) -> float | None:
        return None if self.next_bus_within_min is None else 60 * self.next_bus_within_min

    @property
    def max_added_wait_s(self) -> float | None:
        return None if self.max_added_wait_min is None else 60 * self.max_added_wait_min


# The rules with every limit lifted, as in the paper. The longest holds stay, being numbers.
NO_LIMITS = Rules.model_construct(
    mode="skip",
    one_run=False,
    max_skips=None,
    next_bus_within_min=None,
    next_bus_has_room=False,
    max_added_wait_min=None,
    daily_skips_per_stop=None,
    least_saving=None,
    least_saving_percent=None,
    max_hold_per_trip_s=None,
    no_hold_above_load_percent=None,
    least_saving_en_route=None,
    max_instructions_per_hour=None,
)
