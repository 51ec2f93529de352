"""The records that a `Line` is made of: stops, patterns, trips and riders.

Their field names are the keys of the line file. A time of day is in seconds from the start of the
service day, and may pass 24 hours.
"""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field

from skipstop.common.caveats import Caveat, Severity
from skipstop.common.clock import LATEST_S, hms
from skipstop.common.schema import Amount, Count, Number, Section, Switch

Time = Annotated[Count, Field(le=2 * LATEST_S)]
Topic = Literal["suitability", "default bus", "no riders"]
NoteKind = Literal["read", "dropped", "repaired", "assumed", "caution"]


class Note(Section):
    """A sentence about something that the import read, dropped, repaired or assumed."""

    kind: NoteKind
    text: str
    warning: Switch = False
    """Whether it could make the results misleading, so that the user should read it."""
    severity: Severity | None = None
    """What a warning does to the answer. None in other notes."""
    topic: Topic | None = None
    """What it is about, if another date or other `[bus]` settings could make it untrue."""

    @property
    def caveat(self) -> Caveat:
        """A warning's text with its severity."""
        return Caveat(self.text, self.severity or "notable")

    def about(self, name: str) -> "Note":
        return self.model_copy(update={"text": f"{name}: {self.text}"})


def warnings_in(notes: Iterable[Note]) -> list[Caveat]:
    """Return the warnings among some notes."""
    return [note.caveat for note in notes if note.warning]


class Stop(Section):
    """A stop of the line, from the feed's stops.txt."""

    id: str
    name: str = ""
    lat_lon: tuple[Number, Number] | None = None
    wheelchair: bool | None = None
    """Whether a wheelchair can board here. None if the feed does not say."""
    timed_transfer: Switch = False
    """Whether transfers.txt guarantees a connection here."""
    timepoint: Switch = False
    """Whether the timetable's time here is one that drivers keep to, while others are not."""
    shared: Switch = False
    """Whether another route also serves it."""
    uncounted: Switch = False
    """Whether the counts omit it. It is then never skipped, as nobody knows who would be passed."""


class Pattern(Section):
    """A stop pattern: the ids of the stops that a trip visits, in order."""

    stops: Annotated[list[str], Field(min_length=2)]
    distance_m: list[Amount]
    """Each stop's distance from the first. Only the proportions matter."""
    shape: list[tuple[Number, Number]] = Field(default_factory=list)
    """The latitude and longitude of each bend in the road, if the feed has shapes."""


class Timing(Section):
    """A stop pattern with its scheduled times, shared by trips that differ only in departure."""

    pattern: Count
    """An index into the line's `patterns`."""
    stop_sequence: list[Annotated[Count, Field(le=2**32)]]
    """The GTFS stop_sequence of each stop, by which realtime feeds and vehicle logs name it."""
    arrival_s: list[Time | None]
    """Each stop's time after the departure from the first. None where the timetable is blank."""
    wait_s: list[Time] = Field(default_factory=list)
    """How long the timetable has the bus wait at each stop. Empty if it waits at no inner stop."""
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
    logged_id: str = ""
    """In a derived timetable, the log's id, if a trip of other days has that too."""
    frequency: Literal["exact", "inexact"] | None = None
    """For a trip made from frequencies.txt, whether its time is exact. Such trips share an id."""
    next_route_departure_s: Time | None = None
    """If its vehicle goes on to another route next, when it is due to leave on that one."""


def key_of(trip: Trip) -> str:
    """Return a trip's unique name on its day.

    That is its trip_id, or trip_id@HH:MM:SS for the trips of frequencies.txt, which share an id.
    """
    return f"{trip.id}@{hms(trip.departure_s)}" if trip.frequency else trip.logged_id or trip.id


class Span(Section):
    """A part of the service day."""

    start_s: Time
    end_s: Time


class Period(Span):
    """The riders who arrive at their boarding stops during one span of an average day."""

    riders: list[list[Amount]]
    """For each of the line's `demand_stops` but the last, the riders to each later one."""
