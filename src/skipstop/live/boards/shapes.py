"""Declares the data of the queue, the ladders, the diagram and the driver's page.

The docstrings appear in `openapi.json` and on the `/docs` page. A key that ends in `_at` or
`_until` is in seconds since 1970 on the service's clock, and null means that it is not known.
"""

from typing import Literal

from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from skipstop.live.dispatch.instructions import InstructionState

BusState = Literal["unknown", "held", "skipping", "bunched", "gapped", "late"]
Kind = Literal["hold", "skip", "hold and skip", "call off"]


@with_config(ConfigDict(use_attribute_docstrings=True, extra="forbid"))
class Shape(TypedDict):
    """A part of an answer."""


class TripName(Shape):
    """Names one trip and its vehicle."""

    trip_id: str
    date: str
    """The service day."""
    scheduled: str
    """Its scheduled departure, as HH:MM."""
    pattern: int
    """Which of its line's `patterns` it follows."""
    destination: str
    vehicle: str | None
    """The feed's id of its vehicle, for which a driver's link is made."""
    vehicle_label: str | None
    """The number that people know the vehicle by."""


class LineName(Shape):
    """Names one direction of a route."""

    line: str
    route: str
    route_name: str
    timezone: str


class Advice(Shape):
    """A hold and skips, with who gains and who pays."""

    hold_s: float
    """For one in force, 0 once the bus has left the stop."""
    skipped_positions: list[int]
    """In order of travel. For one in force, only those that are still ahead."""
    skipped: list[str]
    """The same stops, by stop_id."""
    instruction: str
    radio: str
    """The sentence to say to the driver."""
    reason: str
    saving: float
    """Dollars of valued time."""
    who_pays: str


class Instruction(TripName, LineName, Advice):
    """One thing for one driver to do. It is in force only while `told` or `acknowledged`."""

    id: str
    revision: str
    """Changes with what it says. A decision must give the revision that was seen."""
    state: InstructionState
    kind: Kind
    """A `call off` proposes to drop what is in force."""
    position: int
    """The stop that it is for."""
    stop: str
    skipped_stops: list[str]
    skipped_runs: list[list[str]]
    """For each unbroken run of them, the names of its two ends, or of its one stop."""
    drop_off_only: bool
    """Whether riders may still get off at the skipped stops."""
    is_first_stop: bool
    due_at: float
    """When the bus reaches the stop, is ready at its first, or reaches its next skipped one."""
    is_standing: bool
    """Whether the feed shows the bus at the stop of its hold."""
    hold_until: float | None
    """When to leave. Along the line, it is null until the bus has come to the stop."""
    headline: str
    replaces: str | None
    """For a proposal, the instruction that stays in force until this one is accepted."""
    automatic: bool
    """Whether this proposal will go to the driver without a dispatcher."""
    driver_online: bool
    """Whether the driver's page has asked for news in the last minute."""
    awaits_answer: bool
    """Whether it, or its call-off, is on the driver's page and not yet acknowledged or radioed."""
    who: str | None
    note: str
    changed_at: float
    editable_positions: list[int]
    """The stops that an edit may skip."""
    max_hold_s: float


class Alert(TripName, LineName):
    """Riders whom a trip passes have lost the bus that was to take them."""

    text: str


class Spacing(Shape):
    """How a bus stands to its timetable and to its neighbours."""

    late_s: float | None
    gap_ahead_s: float | None
    """At its next stop, after the last bus of any pattern or route that is of use there."""
    gap_behind_s: float | None
    headway_s: float | None
    """The timetable's mean gap between those buses, around this time."""
    states: list[BusState]
    """The most important first. A bus with none runs as it should."""


class LadderBus(TripName, Spacing):
    """A bus on the road, or waiting at its first stop."""

    place: float
    """Its last position, with a fraction for the way to the next one of its pattern."""
    along: float
    """The same place as an index into the line's `order`."""
    ahead_along: float | None
    """That of the bus to which its gap is taken."""
    has_left: bool
    leaves_at: float | None
    skips_ahead: list[int]
    hold_position: int | None
    hold_until: float | None
    must_serve: list[int]
    """The stops that a dispatcher has promised."""
    next_control_stop: int | None


class Neighbour(TripName):
    """Another route's bus, between two stops that it shares with the line."""

    route_name: str
    along: float


class Ladder(Shape):
    """One direction of a route, with its buses from the foremost back."""

    id: str
    route: str
    destination: str
    paused: bool
    notices: list[str]
    to_decide: int
    alerts: int
    buses: list[LadderBus]
    neighbours: list[Neighbour]


class Trajectory(Shape):
    """One bus in a time–space diagram. Each point is a time and a place."""

    trip_id: str
    pattern: int
    vehicle_label: str | None
    states: list[BusState]
    skips_ahead: list[int]
    observed: list[tuple[float, float]]
    predicted: list[tuple[float, float]]
    """By the street model, with what is in force and no further advice."""
    scheduled: list[tuple[float, float]]


class Driver(Spacing):
    """What one driver's page shows. It never holds a proposal."""

    now: float
    speed: float
    """Seconds of the service's clock for each real second."""
    vehicle: str
    vehicle_label: str | None
    status: Literal["in service", "no data", "not in service"]
    route_name: str | None
    destination: str | None
    timezone: str | None
    trip_id: str | None
    next_stop: str | None
    instruction: Instruction | None
    """The one instruction to carry out next."""
    called_off: Instruction | None
    """One that was cancelled in the last two minutes, or whose call-off awaits an answer."""
