"""Defines `Route`: the directions of one route together, so that vehicles can be followed.

A route is what `skipstop import --both-directions` writes. Each direction is a whole `Line`.
"""

import datetime as dt
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from skipstop.common.errors import printable, quoted
from skipstop.common.files import PathLike, read_json, write_files
from skipstop.common.schema import Section, check_format, parse
from skipstop.network.limits import MAX_LINE_FILE_BYTES
from skipstop.network.line import FORMAT as LINE_FORMAT
from skipstop.network.line import Line, readable_json, route_title
from skipstop.network.line_parts import Note, warnings_in

FORMAT = "skipstop-route/1"
_MAX_FILE_BYTES = 2 * MAX_LINE_FILE_BYTES

Chaining = Literal["block_id", "vehicle_id", "first in, first out"]


class Route(Section):
    """Both directions of a route, or the one of a loop, with trips chained into vehicles.

    `skipstop import --both-directions` writes it as a route file. See docs/line-file.md.
    """

    format: str = FORMAT
    chained_by: Chaining
    """Where the trips' blocks came from. Trips with no block are chained first in, first out."""
    notes: list[Note] = Field(default_factory=list)
    """What the import did about the route as a whole. Each line has its own notes too."""
    lines: list[Line]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Route":
        """Make a route from the contents of a route file. Bad data raises `InputError`.

        Args:
            data: the file's keys and values, as `to_dict` returns them.
        """
        return cls._checked(data, "route")

    @classmethod
    def read(cls, path: PathLike) -> "Route":
        """Read a route file. A missing or faulty file raises `InputError`.

        Args:
            path: a JSON file that `skipstop import --both-directions` or `write` made.
        """
        return cls._checked(read_json(path, _MAX_FILE_BYTES), path)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of the route's file, as values that JSON can hold."""
        lines = [line.to_dict() for line in self.lines]
        return self.model_dump(mode="json", exclude={"lines"}) | {"lines": lines}

    def write(self, path: PathLike) -> None:
        """Write the route as a route file.

        Args:
            path: the JSON file to create or replace.
        """
        write_files({path: self._text()})

    @property
    def route_id(self) -> str:
        return self.lines[0].route_id

    @property
    def date(self) -> dt.date:
        """The day that is planned unless another is named."""
        return self.lines[0].date

    @property
    def name(self) -> str:
        """The route's name in messages, such as "Route 20 Madison, both directions"."""
        first = self.lines[0]
        if len(self.lines) == 1:
            return first.name
        title = route_title(first.route_id, first.short_name, first.long_name)
        return printable(f"Route {title}, both directions")

    @property
    def _title(self) -> str:
        """The route's name in the headings of reports, which admits to an invented route."""
        return self.name + self.lines[0]._labels

    @property
    def _warnings(self) -> list[str]:
        """The import's warnings on the route, and then those on each direction, with its name."""
        return [
            *warnings_in(self.notes),
            *(
                warning.about(direction_name(line)) if len(self.lines) > 1 else warning
                for line in self.lines
                for warning in warnings_in(line.notes)
            ),
        ]

    @cached_property
    def _network_days(self) -> dict[dt.date, Any]:
        """The cache in which `network_day` keeps this route's recent service days."""
        return {}

    def changed(self, **changes: Any) -> "Route":
        """Return an unchecked copy with these fields replaced, and with empty caches."""
        fields = {key: getattr(self, key) for key in Route.model_fields}
        return Route.model_construct(**fields | changes)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Route":
        """Return a copy with the fields in `update` replaced, and without the old one's caches."""
        return self.changed(**(update or {}))

    def _text(self) -> str:
        head = readable_json(self.model_dump(mode="json", exclude={"lines"})).removesuffix("\n}")
        lines = ",\n".join(line._text().rstrip() for line in self.lines)
        return f'{head},\n "lines": [\n{lines}\n]\n}}\n'

    @classmethod
    def _checked(cls, data: object, source: object) -> "Route":
        check_format(data, FORMAT, source)
        lines = data.get("lines") if isinstance(data, Mapping) else None
        for number, line in enumerate(lines if isinstance(lines, list) else [], 1):
            check_format(line, LINE_FORMAT, f'{source}, "lines", entry {number}')
        return parse(cls, data, source)

    @model_validator(mode="after")
    def _directions_agree(self) -> Self:
        cure = "Undo any edit, or run `skipstop import --both-directions` again."
        if len(self.lines) not in (1, 2):
            raise ValueError(f'"lines" must hold one or two directions. {cure}')
        first, last = self.lines[0], self.lines[-1]
        if (first.route_id, first.date) != (last.route_id, last.date):
            raise ValueError(f"its lines are of different routes or dates. {cure}")
        if len(self.lines) > 1:
            for trip_id in {trip.id for trip in first.trips} & {trip.id for trip in last.trips}:
                raise ValueError(f"trip {quoted(trip_id)} is in both directions. {cure}")
        return self

    def __repr__(self) -> str:
        return f"<Route: {self.name}>"

    __str__ = __repr__


LineOrRoute = Line | Route


def lines_of(line_or_route: LineOrRoute) -> list[Line]:
    """Return a route's directions, or a single line as a list of one."""
    return line_or_route.lines if isinstance(line_or_route, Route) else [line_or_route]


def direction_name(line: Line) -> str:
    """Return the name by which reports tell a route's directions apart, such as "To Austin"."""
    return f"To {printable(line.stop_names[-1])}"


def line_or_route_from(data: object, source: object) -> LineOrRoute:
    """Make a route or a line from a file's contents, whichever its format says that it is."""
    is_route = isinstance(data, Mapping) and str(data.get("format")).startswith("skipstop-route/")
    return (Route if is_route else Line)._checked(data, source)


def read_line_or_route(path: PathLike) -> LineOrRoute:
    """Read a route file or a line file."""
    return line_or_route_from(read_json(path, _MAX_FILE_BYTES), path)
