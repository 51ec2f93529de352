"""The records that a `Line` is made of: stops, patterns, trips, riders and observed times.

Their field names are the keys of the line file. A time of day is in seconds from the start of the
service day, and may pass 24 hours.
"""

from typing import Annotated, Literal

from pydantic import Field

from skipstop.common.clock import LATEST_S
from skipstop.common.schema import Amount, Count, Number, Section, Switch
from skipstop.model.schedule.calendar import DayKind

Time = Annotated[Count, Field(le=2 * LATEST_S)]
NoteKind = Literal["read", "dropped", "repaired", "assumed", "caution"]


class Note(Section):
    """A sentence about something that the import read, dropped, repaired or assumed."""

    kind: NoteKind
    text: str
    warning: Switch = False
    """Whether it could make the results misleading, so that the user should read it."""


class Stop(Section):
    """A stop of the line, from the feed's stops.txt."""

    id: str
    name: str = ""
    lat_lon: tuple[Number, Number] | None = None
    wheelchair: bool | None = None
    """Whether a wheelchair can board here. None if the feed does not say."""
    timed_transfer: Switch = False
    """Whether transfers.txt guarantees a connection here."""
    shared: Switch = False
    """Whether another route also serves it."""
    uncounted: Switch = False
    """Whether the counts omit it. It is then never skipped, as nobody knows who would be passed."""


class Pattern(Section):
    """A stop pattern: the ids of the stops that a trip visits, in order."""

    stops: Annotated[list[str], Field(min_length=2)]
    distance_m: list[Amount]
    """Each stop's distance from the first. Only the proportions matter."""


class Timing(Section):
    """A stop pattern with its scheduled times, shared by trips that differ only in departure."""

    pattern: Count
    """An index into the line's `patterns`."""
    stop_sequence: list[Annotated[Count, Field(le=2**32)]]
    """The GTFS stop_sequence of each stop, by which realtime feeds and vehicle logs name it."""
    arrival_s: list[Time | None]
    """Each stop's time after the departure from the first. None where the timetable is blank."""
    no_pickup: list[Count] = Field(default_factory=list)
    """The positions on the pattern at which the feed lets nobody board."""
    no_drop_off: list[Count] = Field(default_factory=list)
    """The positions on the pattern at which the feed lets nobody alight."""


class Trip(Section):
    """One scheduled trip, which runs on every date of its service."""

    id: str
    service: str
    timing: Count
    """An index into the line's `timings`."""
    departure_s: Time
    """The scheduled departure from the trip's first stop."""
    block: str = ""
    """The GTFS block_id. One vehicle runs the trips of a block in turn."""
    headsign: str = ""
    frequency: Literal["exact", "inexact"] | None = None
    """For a trip made from frequencies.txt, whether its time is exact. Such trips share an id."""


class Inbound(Section):
    """The route's trips in the other direction. A bus late on one starts its next trip late."""

    stops: list[Stop]
    patterns: list[Pattern]
    timings: list[Timing]
    trips: list[Trip]


class Span(Section):
    """A part of the service day."""

    start_s: Time
    end_s: Time


class Period(Span):
    """The riders who arrive at their boarding stops during one span of an average day."""

    riders: list[list[Amount]]
    """For each stop of the main pattern but the last, the riders to each later stop."""


class LinkTimes(Span):
    """The observed times from stop to stop of the trips that are due to leave in a span."""

    at_s: Time
    """The mean departure of those trips. Times are interpolated from one span's to the next's."""
    link_s: list[Amount]
    """The mean time from each stop of the main pattern to the next, dwell included."""


class Observed(Section):
    """Running times and their variation on the main pattern, as measured from vehicle logs.

    A link is the road from one stop to the next.
    """

    link_times: dict[DayKind, list[LinkTimes]]
    """For each kind of day, the mean link times in each span of the day."""
    link_sd_s: list[Amount]
    """The standard deviation of each link's running time, without dwell."""
    next_link_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0
    """The correlation between one bus's running times on consecutive links."""
    next_bus_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0
    """The correlation between consecutive buses' running times on the same link."""
    overtaking: Switch = False
    """Whether buses were seen to pass each other."""
    lateness_s: list[Number] = Field(default_factory=list)
    """Evenly spaced quantiles of how late buses left the first stop. Negative is early."""
    trip_times_s: list[tuple[Time, Amount]] = Field(default_factory=list)
    """For each run seen from end to end, its scheduled departure and the seconds that it took."""
