"""The parts of a line file."""

from typing import Annotated, Literal

from pydantic import Field

from skipstop.common.clock import LATEST_S
from skipstop.common.schema import Amount, Count, Number, Section, Switch
from skipstop.model.schedule.calendar import DayKind

Time = Annotated[Count, Field(le=2 * LATEST_S)]
NoteKind = Literal["read", "dropped", "repaired", "assumed", "caution"]


class Note(Section):
    """One thing that the import did."""

    kind: NoteKind
    text: str
    warning: Switch = False


class Stop(Section):
    id: str
    name: str = ""
    lat_lon: tuple[Number, Number] | None = None
    wheelchair: bool | None = None
    timed_transfer: Switch = False
    shared: Switch = False
    """Whether another route also serves it."""
    uncounted: Switch = False
    """Whether the counts say nothing of it. Nobody knows who would be passed, so it is served."""


class Pattern(Section):
    """A sequence of stops."""

    stops: Annotated[list[str], Field(min_length=2)]
    distance_m: list[Amount]
    """From the first stop. Only the proportions matter."""


class Timing(Section):
    """What trips that differ only in their departure have in common."""

    pattern: Count
    stop_sequence: list[Annotated[Count, Field(le=2**32)]]
    arrival_s: list[Time | None]
    """After the departure from the first stop. None where the timetable is blank."""
    no_pickup: list[Count] = Field(default_factory=list)
    no_drop_off: list[Count] = Field(default_factory=list)


class Trip(Section):
    id: str
    service: str
    timing: Count
    departure_s: Time
    block: str = ""
    headsign: str = ""
    frequency: Literal["exact", "inexact"] | None = None
    """Set if it is one of the many that frequencies.txt makes of one trip_id."""


class Inbound(Section):
    """The route's trips in the other direction. A bus late on one leaves late on its next."""

    stops: list[Stop]
    patterns: list[Pattern]
    timings: list[Timing]
    trips: list[Trip]


class Span(Section):
    start_s: Time
    end_s: Time


class Period(Span):
    """The riders who reach their first stop in a span of an average day."""

    riders: list[list[Amount]]
    """For each stop of the main pattern but the last, the riders to each later stop."""


class LinkTimes(Span):
    """Mean times, dwell included, of the trips that are due to leave in a span of the day."""

    at_s: Time
    """When the mean of those trips leaves. Times are interpolated from one period to the next."""
    link_s: list[Amount]


class Observed(Section):
    """What vehicle logs show."""

    link_times: dict[DayKind, list[LinkTimes]]
    link_sd_s: list[Amount]
    """The spread of each link's running time, without dwell."""
    next_link_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0
    next_bus_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0
    overtaking: Switch = False
    """Whether buses were seen to pass each other."""
    lateness_s: list[Number] = Field(default_factory=list)
    """Evenly spaced quantiles of the lateness of departures."""
    trip_times_s: list[tuple[Time, Amount]] = Field(default_factory=list)
    """For each whole run of the main pattern, when it was due to leave and how long it took."""
