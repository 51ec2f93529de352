"""Defines `Line`: one route in one direction, with its timetable, its riders and its rules.

A line is what `skipstop import` writes and the other commands read. Its parts are in
`line_parts.py`, and the checks that they agree are in `line_checks.py`.
"""

import datetime as dt
import json
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from skipstop.common.errors import InputError, printable
from skipstop.common.files import PathLike, read_json, write_files
from skipstop.common.schema import Amount, Count, Section, Switch, check_format, parse
from skipstop.network.calendar import DayKind, Service, kind_of_day
from skipstop.network.limits import MAX_LINE_FILE_BYTES
from skipstop.network.line_checks import check_line
from skipstop.network.line_parts import (
    Inbound,
    Note,
    Pattern,
    Period,
    Stop,
    Timing,
    Trip,
)
from skipstop.network.parameters import Bus, Rules, Values
from skipstop.network.street import Observed, Share

# Version 2 only adds keys, so a file of version 1 opens as it is.
FORMAT = "skipstop-line/2"


def route_title(route_id: str, short_name: str, long_name: str) -> str:
    """Return a route's name as riders know it, such as "20 Madison", with no part repeated."""
    return " ".join(dict.fromkeys(filter(None, (short_name or route_id, long_name))))


def readable_json(value: Any, indent: str = "") -> str:
    """Return JSON with one stop, trip or period a row, for people to read and compare."""
    inner = indent + " "
    if isinstance(value, dict) and value and len(indent) < 2:
        entries = [
            f"{inner}{json.dumps(key)}: {readable_json(part, inner)}" for key, part in value.items()
        ]
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        items = [inner + json.dumps(item, ensure_ascii=False) for item in value]
        return "[\n" + ",\n".join(items) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)


class Line(Section):
    """One route in one direction, with its timetable, its riders and its rules.

    `skipstop import` writes it as a line file, whose keys docs/line-file.md describes.
    """

    format: Annotated[str, AfterValidator(lambda older: FORMAT)] = FORMAT
    route_id: str
    direction_id: Literal[0, 1] | None = None
    short_name: str = ""
    long_name: str = ""
    agency: str = ""
    made_up: Switch = False
    """Whether the line is an invented example, which reports then say."""
    derived_timetable: Switch = False
    """Whether the timetable was worked out from a vehicle log, for lack of a GTFS feed."""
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
    """The index in `patterns` of the stop pattern whose trips get advice."""
    services: list[Service]
    timings: list[Timing]
    trips: list[Trip]
    inbound: Inbound | None = None
    demand: dict[DayKind, list[Period]] = Field(default_factory=dict)
    """For each kind of day, the riders between the main pattern's stops, period by period."""
    assumed_riders_per_trip: Amount | None = None
    """The riders a trip that were assumed for lack of counts. None if the riders were counted."""
    through_share: Share = 0
    """The share of the first stop's riders who are aboard already, from a through-routed trip."""
    observed: Observed | None = None
    """What was measured from vehicle logs. None if the import was given none."""

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Line":
        """Make a line from the contents of a line file. Bad data raises `InputError`.

        Args:
            data: the file's keys and values, as `to_dict` returns them.
        """
        return cls._checked(data, "line")

    @classmethod
    def read(cls, path: PathLike) -> "Line":
        """Read a line file. A missing or faulty file raises `InputError`.

        Args:
            path: a JSON file that `skipstop import` or `write` made.
        """
        return cls._checked(read_json(path, MAX_LINE_FILE_BYTES), path)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of the line's file, as values that JSON can hold."""
        # Parameters and rules are stored in full, so that new defaults cannot change a line.
        in_full = self.model_dump(mode="json", include={"format", "bus", "value_per_hour", "rules"})
        data = self.model_dump(mode="json", exclude_defaults=True) | in_full
        return {key: data[key] for key in Line.model_fields if key in data}

    def write(self, path: PathLike) -> None:
        """Write the line as a line file.

        Args:
            path: the JSON file to create or replace.
        """
        content = self._text().encode()
        if len(content) > MAX_LINE_FILE_BYTES:
            raise InputError(
                f"{path}: the line would take {len(content) / 1e6:,.0f} MB, which is over the "
                f"limit of {MAX_LINE_FILE_BYTES / 1e6:,.0f} MB. Use longer periods of riders."
            )
        write_files({path: content})

    @property
    def name(self) -> str:
        """The line's name in messages, such as "Route 20 Madison, direction 0"."""
        direction = "" if self.direction_id is None else f", direction {self.direction_id}"
        title = route_title(self.route_id, self.short_name, self.long_name)
        return printable(f"Route {title}{direction}")

    @property
    def _title(self) -> str:
        """The line's name in the headings of reports, which admits to an invented line."""
        return self.name + self._labels

    @property
    def _labels(self) -> str:
        return " (made up)" * self.made_up + " (derived timetable)" * self.derived_timetable

    @property
    def stop_ids(self) -> list[str]:
        """The ids of the main pattern's stops, in order. A loop lists a stop twice."""
        return list(self.patterns[self.main_pattern].stops)

    @property
    def stop_names(self) -> list[str]:
        """The names of the main pattern's stops, in order. A stop with no name shows its id."""
        return [stop.name or stop.id for stop in self._main_stops]

    @cached_property
    def _main_stops(self) -> list[Stop]:
        by_id = {stop.id: stop for stop in self.stops}
        return [by_id[stop_id] for stop_id in self.stop_ids]

    @cached_property
    def _days(self) -> dict[dt.date, Any]:
        """The cache in which `service_day` keeps this line's recent service days."""
        return {}

    @cached_property
    def _network_days(self) -> dict[dt.date, Any]:
        """The cache in which `network_day` keeps this line's recent service days."""
        return {}

    def trips_on(self, date: dt.date) -> list[Trip]:
        running = {service.id for service in self.services if service.runs_on(date)}
        return [trip for trip in self.trips if trip.service in running]

    def kind_of(self, date: dt.date) -> DayKind:
        return kind_of_day(date, self.services)

    def changed(self, **changes: Any) -> "Line":
        """Return an unchecked copy with these fields replaced, and with empty caches."""
        return Line.model_construct(
            **{key: getattr(self, key) for key in Line.model_fields} | changes
        )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Line":
        """Return a copy with the fields in `update` replaced. `deep` is ignored.

        This overrides pydantic's method, which would copy caches built from the old values.
        """
        return self.changed(**(update or {}))

    def _text(self) -> str:
        return readable_json(self.to_dict()) + "\n"

    @classmethod
    def _checked(cls, data: object, source: object) -> "Line":
        """Validate parsed JSON as a line. `source` names the file in any error."""
        check_format(data, FORMAT, source)
        return parse(cls, data, source)

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        check_line(self)
        return self

    def __repr__(self) -> str:
        return f"<Line: {self.name}, {len(self.stop_ids)} stops>"

    __str__ = __repr__
