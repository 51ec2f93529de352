"""Declares the API's answers. Their larger parts are in `boards/shapes.py`.

The docstrings appear in `openapi.json` and on the `/docs` page.
"""

from skipstop.live.boards import shapes
from skipstop.live.boards.shapes import Alert, Instruction, Ladder, Shape, Trajectory
from skipstop.live.tokens import Role


class Queue(Shape):
    """What needs a dispatcher, over all lines."""

    now: float
    """The service's clock, in seconds since 1970."""
    speed: float
    """Seconds of that clock for each real second."""
    auto: bool
    holds_to_drivers: bool
    troubles: list[str]
    """What is wrong with the feeds or the service."""
    alerts: list[Alert]
    """From every line, whichever were asked for."""
    instructions: list[Instruction]
    """Proposals for a dispatcher, then automatic ones, then those in force, each soonest first."""
    recent: list[Instruction]
    """Unanswered call-offs, then those that closed in the last five minutes, the newest first."""


class Ladders(Shape):
    """Where the buses are."""

    now: float
    lines: list[Ladder]


class Diagram(Shape):
    """A line's time–space diagram."""

    now: float
    line: str
    buses: list[Trajectory]


class Direction(Shape):
    """One line of a route."""

    id: str
    destination: str
    stops: list[str]
    """The name at each position: the main pattern's stops in turn, and then the others."""
    order: list[int]
    """All the positions in one order of travel, which every pattern keeps."""
    patterns: list[list[int]]
    """The positions at which each stop pattern calls. The main one is first."""
    usual_s: list[float]
    """The scheduled time from position 0 to each."""
    control_stops: list[int]
    """The positions at which a bus can be given an instruction."""
    mode: str
    grave_warnings: list[str]
    """Reasons to distrust the advice on this line."""


class Route(Shape):
    """A route, with its served directions."""

    id: str
    name: str
    title: str
    made_up: bool
    timezone: str
    lines: list[Direction]


class Routes(Shape):
    """All that is served. It does not change while the service runs."""

    policy_acts_en_route: bool
    routes: list[Route]


class Request(Shape):
    """What became of a request."""

    request_id: str
    applied: bool
    """Whether it changed anything."""


class Price(shapes.Advice):
    """What an edit would do."""

    broken_rules: list[str]
    """With any of these, the edit would be refused."""


class Feed(Shape):
    """One of the agency's feeds."""

    name: str
    age_s: float | None
    fresh: bool


class LineSummary(Shape):
    """One line, in brief."""

    id: str
    name: str
    paused: bool
    to_decide: int
    alerts: int


class Overview(Shape):
    """The feeds and the lines."""

    now: float
    auto: bool
    troubles: list[str]
    feeds: list[Feed]
    lines: list[LineSummary]


class Departure(shapes.TripName):
    """A trip that is still to leave."""

    told: Instruction | None
    """The first of its instructions in force."""
    must_serve: list[int]
    status: str
    """Such as `proposed`, `accepted` or `edited`. Only `proposed` hides something in force."""
    decided_by: str | None
    note: str
    expected: str
    late_s: float
    lateness: str
    source: str
    """Where its time comes from: `posted`, `feed`, `inbound` or `no data`."""
    seconds_left: float
    """Until it leaves, with any hold."""
    editable: bool
    advice: Instruction | None
    """The proposal that waits for a decision."""


class Bus(shapes.LadderBus):
    """A trip on the road."""

    told: Instruction | None
    known: bool
    lateness: str


class LogEntry(Shape):
    """One event of the day."""

    time: str
    at: float
    vehicle: str | None
    trip_id: str
    event: str
    who: str
    text: str


class Line(Shape):
    """One line's next departures, its buses and its log, the newest first."""

    id: str
    name: str
    made_up: bool
    mode: str
    paused: bool
    time: str
    stops: list[str]
    notices: list[str]
    alerts: list[str]
    departures: list[Departure]
    buses: list[Bus]
    log: list[LogEntry]


class Me(Shape):
    """The holder of a token."""

    name: str | None
    """Null for the shared token."""
    role: Role
    vehicle: str | None
    """Null for all but a driver's link."""
    can_change: bool


class NewDriverLink(Shape):
    vehicle: str
    token: str
    """It is shown only this once."""
    link: str


class DriverLink(Shape):
    vehicle: str
    issued_by: str
    issued_at: str
    """In ISO 8601."""


class DriverLinks(Shape):
    links: list[DriverLink]


class RevokedDriverLinks(Shape):
    vehicle: str
    revoked: int
    """How many links it had."""
