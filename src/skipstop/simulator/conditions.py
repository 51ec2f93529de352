"""What a simulated day is like: the `[noise]` and `[what_if]` sections of the settings."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.common.schema import Amount, Count, Section, Switch
from skipstop.network.parameters import USUAL_LINK_CV
from skipstop.network.street import Share

FORECASTS = ("perfect", "noisy", "timetable")
MOST_DISPATCH_SD_S = 3600

# With no log, lateness is a lognormal less 90 s, like that of Chicago's route 20: half of all buses
# leave over 45 s late, and a few ten minutes.
LATE_SHIFT_S, LATE_MEDIAN_S, LATE_SIGMA = -90, 135, 0.9
# With no log, a bus that catches up with another gets past it, at that stop or on the next link,
# with this chance. The `calibration` benchmark prints the fitted chances that it stands for.
TYPICAL_PASSING_CHANCE = 0.55
# With no log, two buses this far apart share 37% of the delays that two close together share.
TYPICAL_TRAFFIC_MEMORY_S = 900.0
# A noisy forecast's error has a standard deviation of this much, plus this share of the time ahead.
FORECAST_SD_S, FORECAST_SD_SHARE = 60, 0.1
# Walking back from a stop takes this many times as long as the timetable gives a bus.
WALK_FACTOR = 4


class Noise(Section):
    """How link times vary in a simulation. What --events has fitted comes before a default."""

    link_cv: Annotated[Amount, Field(le=2)] = USUAL_LINK_CV
    """The standard deviation of a link's time in motion, as a share of its mean."""
    next_link_correlation: Annotated[Amount, Field(lt=1)] = 0.1
    """How much one bus's delay on a link goes with its delay on the next."""
    next_bus_correlation: Annotated[Amount, Field(lt=1)] = 0.1
    """How much one bus's delay on a link goes with that of a bus close behind it."""


def _check_overtaking(value: object) -> object:
    if value != "usual" and not (isinstance(value, int | float) and 0 <= value <= 1):
        raise ValueError(
            f'{quoted(value)} is not allowed. Give true, false, a chance from 0 to 1, or "usual".'
        )
    return value


class WhatIf(Section):
    """Ways for a simulated day to differ from the usual one."""

    overtaking: Annotated[Switch | Share | Literal["usual"], BeforeValidator(_check_overtaking)] = (
        "usual"
    )
    """The chance, at each stop, that a bus passes one that it has caught up with. true is 1 and
    false is 0. "usual" is as often as in the vehicle log, or else at a typical rate."""
    board_while_standing: Switch = True
    """Whether riders who come while a bus stands can board it. In the paper they cannot."""
    notice_s: Annotated[Amount, Field(le=600)] = 0.0
    """How long before a control stop a bus gets its advice, at least. 0 is on arriving there."""
    loads_reported: Switch = False
    """Whether buses report how many riders are aboard."""
    drivers_ignoring: Share = 0.0
    """The share of instructions that drivers ignore, unknown to the control room."""
    riders_unaware: Share = 0.0
    """The share of riders who board for a skipped stop, get off at the next and walk back."""
    demand_factor: Annotated[Amount, Field(le=100)] = 1.0
    """True riders for each one that the line has."""
    riders_giving_up: Share = 0.0
    """The share of riders who give up their journey when a skip passes them."""
    giving_up_cost: Amount = 10.0
    """Dollars for each of them, on top of the time that they waited."""
    cancelled_trips: Count = 0
    """How many trips of the window, chosen at random, do not run. The control room knows."""
    incident_min: Annotated[Amount, Field(le=240)] = 0.0
    """Minutes for which a link, chosen at random, is blocked in the middle of the window."""


@dataclass(frozen=True)
class Conditions:
    """All that the user can choose about a simulated day, beyond the route itself."""

    forecast: str = "noisy"
    dispatch_sd_s: float | None = None
    """Normal scatter of departures, in place of the fitted or the default lateness."""
    noise: Noise = field(default_factory=Noise)
    what_if: WhatIf = field(default_factory=WhatIf)

    @property
    def warnings(self) -> list[str]:
        """A sentence on the what-ifs in force. They change every figure, so it stands by them."""
        usual = WhatIf()
        changed = [f"{k} = {str(v).lower()}" for k, v in self.what_if if v != getattr(usual, k)]
        return [f"These days are a what-if, with {'; '.join(changed)}."] if changed else []

    @property
    def as_logged(self) -> "Conditions":
        """The same what-ifs, without the choices that a replayed day takes from its log."""
        what_if = self.what_if
        if what_if.overtaking not in ("usual", 0, 1):
            what_if = what_if.model_copy(update={"overtaking": "usual"})
        return Conditions(self.forecast, what_if=what_if)

    @property
    def overrides_log(self) -> bool:
        """Whether the user chose lateness, link noise or passing in place of what a log shows."""
        is_set = self.dispatch_sd_s is not None or bool(self.noise.model_fields_set)
        return is_set or self.what_if != self.as_logged.what_if

    def __post_init__(self) -> None:
        if self.forecast not in FORECASTS:
            hint = suggestion(str(self.forecast), FORECASTS)
            raise InputError(f"forecast: {quoted(self.forecast)} is not known. {hint}")
        if not (self.dispatch_sd_s is None or 0 <= self.dispatch_sd_s <= MOST_DISPATCH_SD_S):
            raise InputError(
                f"dispatch sd: {self.dispatch_sd_s} is not allowed. Give 0 to "
                f"{MOST_DISPATCH_SD_S} seconds."
            )
