"""Defines `Network`: the lines that get advice, with the neighbours that share their stops.

All the code below the public functions works on a network. A `Route` is the network of one route,
and `network_of` makes one of a single `Line`.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Self, TypeVar

from pydantic import Field, model_validator

from skipstop.common.arguments import check_type
from skipstop.common.caveats import Caveat
from skipstop.common.errors import listed, printable, quoted
from skipstop.common.files import PathLike
from skipstop.network.line import Line
from skipstop.network.line_parts import Note, warnings_in
from skipstop.network.stored import Stored, read_stored

Said = TypeVar("Said", Caveat, Note)
Chaining = Literal["block_id", "vehicle_id", "first in, first out"]
_CURE = "Undo any edit, or run `skipstop import` again."


class Network(Stored):
    """One or more routes in all their directions, with trips chained into vehicles.

    `skipstop import --route A --route B` writes it as a network file. See docs/line-file.md.
    """

    FORMAT, IN_FULL = "skipstop-network/1", frozenset({"notes"})
    chained_by: Chaining | None
    """Where the trips' blocks came from. Trips with no block are chained first in, first out. It is
    None for a single line, which does not know where its buses come from or go to."""
    notes: list[Note] = Field(default_factory=list)
    """What the import did about the whole. Each line has its own notes too."""
    lines: list[Line]
    neighbours: list[Line] = Field(default_factory=list)
    """Other routes' lines that the riders could take. They run, and get no advice."""

    @property
    def date(self) -> dt.date:
        """The day that is planned unless another is named."""
        return self.lines[0].date

    @property
    def route_ids(self) -> list[str]:
        """The ids of the routes that get advice."""
        return list(dict.fromkeys(line.route_id for line in self.lines))

    @property
    def name(self) -> str:
        """The name in messages, such as "Route 20 Madison, both directions"."""
        if self.route_ids[1:]:
            return f"Routes {listed(list(dict.fromkeys(map(self._route_name, self.lines))))}"
        first = self.lines[0]
        return f"Route {first.route_title}, both directions" if self.lines[1:] else first.name

    @property
    def title(self) -> str:
        """The name in the headings of reports, which admits to an invented route or timetable."""
        return self.name + self.lines[0].labels

    @property
    def warnings(self) -> list[Caveat]:
        """The import's warnings on the whole, and then those on each line."""
        own = self.by_line(self.lines, [line.notes for line in self.lines])
        return warnings_in([*self.notes, *own])

    def with_each_line(self, change: Callable[[Line], Line]) -> Self:
        """Return a copy in which every line and every neighbour is changed by this function."""
        lines, neighbours = (list(map(change, own)) for own in (self.lines, self.neighbours))
        return self.changed(lines=lines, neighbours=neighbours)

    def label(self, line: Line) -> str:
        """Return the name by which reports tell a line from the others, such as "To Austin"."""
        own_route = [
            one for one in (*self.lines, *self.neighbours) if one.route_id == line.route_id
        ]
        destination = printable(line.destination)
        # The two ways round a loop end at the same place.
        if len({one.direction_id for one in own_route if one.destination == line.destination}) > 1:
            destination += f", direction {line.direction_id}"
        if self.route_ids == [line.route_id]:
            return f"To {destination}"
        return f"Route {self._route_name(line)} to {destination}"

    def _route_name(self, line: Line) -> str:
        """Return a route's short name, or its id if it has none or another route has the same."""
        others = [one for one in (*self.lines, *self.neighbours) if one.route_id != line.route_id]
        is_shared = any(one.short_name == line.short_name for one in others)
        return printable(line.route_id if is_shared or not line.short_name else line.short_name)

    def by_line(self, lines: Sequence[Line], each: Sequence[Sequence[Said]]) -> list[Said]:
        """Return once what is said of every line, and then the rest, led by its line's name."""
        shared = [one for one in each[0] if all(one in own for own in each)]
        pairs = zip(map(self.label, lines), each, strict=True)
        return shared + [one.about(name) for name, own in pairs for one in own if one not in shared]

    @property
    def as_given(self) -> "Line | Network":
        """What the user gave, and what a policy of their own is shown: a single line, or this."""
        return self.lines[0] if self.chained_by is None else self

    def as_json(self) -> str:
        """Return the text of its file, which for a single line is a line file."""
        if self.chained_by is None:
            return self.lines[0].changed(neighbours=self.neighbours).as_json()
        return super().as_json()

    @model_validator(mode="after")
    def _lines_agree(self) -> Self:
        if not self.lines or (self.chained_by is None and self.lines[1:]):
            raise ValueError(f'it needs some "lines", and "chained_by" if it has several. {_CURE}')
        if len({line.date for line in self.lines}) > 1:
            raise ValueError(f"its lines are of different dates. {_CURE}")
        every = [*self.lines, *self.neighbours]
        lines_of_trip = Counter(name for line in every for name in {trip.id for trip in line.trips})
        for trip_id, count in lines_of_trip.most_common(1):
            if count > 1:
                raise ValueError(f"trip {quoted(trip_id)} is in two of its lines. {_CURE}")
        return self

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.name}>"

    __str__ = __repr__


class Route(Network):
    """Both directions of a route, or the one of a loop, with trips chained into vehicles.

    `skipstop import --both-directions` writes it as a route file. See docs/line-file.md.
    """

    FORMAT = "skipstop-route/2"

    @property
    def route_id(self) -> str:
        return self.lines[0].route_id

    @model_validator(mode="after")
    def _is_one_route(self) -> Self:
        if len(self.lines) > 2 or self.route_ids[1:]:
            raise ValueError(f'"lines" must hold one or two directions of one route. {_CURE}')
        return self


NetworkLike = Line | Network
"""What the public functions take. They turn it into a network at once."""


def network_of(given: NetworkLike) -> Network:
    """Return a network or a route as it is, and a single line as a network."""
    if isinstance(given, Network):
        return given
    check_type(given, Line)
    if "network" not in given.cache:
        given.cache["network"] = Network.model_construct(
            chained_by=None, lines=[given], neighbours=given.neighbours
        )
    network: Network = given.cache["network"]
    return network


def network_from(data: object, source: object) -> Network:
    """Return the contents of a line, route or network file. `source` names it in any error."""
    found = str(data.get("format")) if isinstance(data, Mapping) else ""
    for kind in (Network, Route):
        if found.partition("/")[0] == kind.FORMAT.partition("/")[0]:
            return kind.checked(data, source)
    return network_of(Line.checked(data, source))


def read_network(given: NetworkLike | PathLike) -> Network:
    """Return a line, a route or a network, or the file of one, as a network."""
    if isinstance(given, Line | Network):
        return network_of(given)
    return network_from(read_stored(given), given)
