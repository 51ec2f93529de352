"""A line: one route in one direction, with its timetable, its riders and its rules."""

import datetime as dt
import json
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from skipstop.common.errors import printable
from skipstop.common.files import PathLike, read_json, write_files
from skipstop.common.schema import Amount, Count, Section, Switch, check_format, parse
from skipstop.model.parameters import Bus, Rules, Values
from skipstop.model.schedule.calendar import DayKind, Service, kind_of_day
from skipstop.model.schedule.line_checks import check_line
from skipstop.model.schedule.line_parts import (
    Inbound,
    Note,
    Observed,
    Pattern,
    Period,
    Stop,
    Timing,
    Trip,
)

FORMAT = "skipstop-line/1"


def route_title(route_id: str, short_name: str, long_name: str) -> str:
    return " ".join(dict.fromkeys(filter(None, (short_name or route_id, long_name))))


class Line(Section):
    """What `skipstop import` writes. docs/line-file.md describes its keys."""

    format: str = FORMAT
    route_id: str
    direction_id: Literal[0, 1] | None = None
    short_name: str = ""
    long_name: str = ""
    agency: str = ""
    made_up: Switch = False
    timezone: str
    date: dt.date
    """The day that is planned unless another is named."""
    bus: Bus = Bus()
    value_per_hour: Values = Values()
    rules: Rules = Rules()
    protected_elsewhere: list[str] = Field(default_factory=list)
    """Protected stops that are in the feed but not on this line."""
    notes: list[Note] = Field(default_factory=list)
    stops: list[Stop]
    patterns: Annotated[list[Pattern], Field(min_length=1)]
    main_pattern: Count = 0
    services: list[Service]
    timings: list[Timing]
    trips: list[Trip]
    inbound: Inbound | None = None
    demand: dict[DayKind, list[Period]] = Field(default_factory=dict)
    assumed_riders_per_trip: Amount | None = None
    """Set if the demand is a guess, and not from counts."""
    observed: Observed | None = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Line":
        return cls._checked(data, "line")

    @classmethod
    def read(cls, path: PathLike) -> "Line":
        return cls._checked(read_json(path), path)

    def to_dict(self) -> dict[str, Any]:
        # Parameters and rules are stored in full, so that new defaults cannot change a line.
        whole = self.model_dump(mode="json", include={"format", "bus", "value_per_hour", "rules"})
        data = self.model_dump(mode="json", exclude_defaults=True) | whole
        return {key: data[key] for key in Line.model_fields if key in data}

    def write(self, path: PathLike) -> None:
        write_files({path: self._text()})

    @property
    def name(self) -> str:
        """Such as "Route 20 Madison, direction 0"."""
        direction = "" if self.direction_id is None else f", direction {self.direction_id}"
        title = route_title(self.route_id, self.short_name, self.long_name)
        return printable(f"Route {title}{direction}")

    @property
    def _title(self) -> str:
        return self.name + " (made up)" * self.made_up

    @property
    def stop_ids(self) -> list[str]:
        """The stops of the planned pattern, in order. A loop lists a stop twice."""
        return list(self.patterns[self.main_pattern].stops)

    @property
    def stop_names(self) -> list[str]:
        return [stop.name or stop.id for stop in self._main_stops]

    @cached_property
    def _main_stops(self) -> list[Stop]:
        by_id = {stop.id: stop for stop in self.stops}
        return [by_id[stop_id] for stop_id in self.stop_ids]

    @cached_property
    def _days(self) -> dict[dt.date, Any]:
        """Where `service_day` keeps what it has worked out."""
        return {}

    def _trips_on(self, date: dt.date) -> list[Trip]:
        running = {service.id for service in self.services if service.runs_on(date)}
        return [trip for trip in self.trips if trip.service in running]

    def _kind_of(self, date: dt.date) -> DayKind:
        return kind_of_day(date, self.services)

    def _changed(self, **changes: Any) -> "Line":
        """A copy without what was worked out from the old values."""
        return Line.model_construct(**{k: getattr(self, k) for k in Line.model_fields} | changes)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Line":
        """pydantic's own would keep what was worked out from the old values."""
        return self._changed(**(update or {}))

    def _text(self) -> str:
        """JSON with one stop, trip or period a line, which people can read and diff."""

        def spread(value: Any, indent: str) -> str:
            inner = indent + " "
            if isinstance(value, dict) and value and len(indent) < 2:
                keys = [f"{inner}{json.dumps(k)}: {spread(v, inner)}" for k, v in value.items()]
                return "{\n" + ",\n".join(keys) + f"\n{indent}}}"
            if isinstance(value, list) and value and isinstance(value[0], dict):
                items = [inner + json.dumps(item, ensure_ascii=False) for item in value]
                return "[\n" + ",\n".join(items) + f"\n{indent}]"
            return json.dumps(value, ensure_ascii=False)

        return spread(self.to_dict(), "") + "\n"

    @classmethod
    def _checked(cls, data: object, source: object) -> "Line":
        check_format(data, FORMAT, source)
        return parse(cls, data, source)

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        check_line(self)
        return self

    def __repr__(self) -> str:
        return f"<Line: {self.name}, {len(self.stop_ids)} stops>"

    __str__ = __repr__
