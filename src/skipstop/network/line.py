"""Defines `Line`: one route in one direction, with its timetable, street, riders and rules.

These change at different times, so the street (`observed`) and the riders (`demand`) name their own
stops, and hold for any timetable on them. The checks that the parts agree are in `line_checks.py`.
"""

import datetime as dt
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from skipstop.common.errors import printable
from skipstop.common.schema import Amount, Switch
from skipstop.network.calendar import DayKind, Service, kind_of_day
from skipstop.network.control_stops import choose_control_stops
from skipstop.network.demand import Demand
from skipstop.network.line_checks import check_line
from skipstop.network.line_parts import Note, Period, Trip, key_of
from skipstop.network.old_formats import converted_line
from skipstop.network.parameters import Bus, Rules, Values
from skipstop.network.stored import LINE_FORMAT, Stored
from skipstop.network.street import Observed, Share
from skipstop.network.timetable import Timetable


def route_title(route_id: str, short_name: str, long_name: str) -> str:
    """Return a route's name as riders know it, such as "20 Madison", with no part repeated."""
    return " ".join(dict.fromkeys(filter(None, (short_name or route_id, long_name))))


class Line(Stored, Timetable):
    """One route in one direction, with its timetable, its riders and its rules.

    `skipstop import` writes it as a line file, whose keys docs/line-file.md describes.
    """

    FORMAT, IN_FULL = LINE_FORMAT, frozenset({"bus", "value_per_hour", "rules"})
    route_id: str
    direction_id: Literal[0, 1] | None = None
    short_name: str = ""
    long_name: str = ""
    agency: str = ""
    made_up: Switch = False
    """Whether the line is an invented example, which reports then say."""
    derived_timetable: Switch = False
    """Whether the timetable was worked out from a vehicle log, for lack of a GTFS feed."""
    scheduled_in_log: Switch = False
    """Whether that log had the scheduled times of all the trips."""
    timezone: str
    date: dt.date
    """The day that is planned unless another is named."""
    bus: Bus = Bus()
    value_per_hour: Values = Values()
    rules: Rules = Rules()
    protected_elsewhere: list[str] = Field(default_factory=list)
    """Protected stops that are in the feed but not on this line."""
    notes: list[Note] = Field(default_factory=list)
    services: list[Service]
    inbound: Timetable | None = None
    """The route's trips in the other direction. A bus late on one starts its next trip late."""
    demand_stops: list[str] = Field(default_factory=list)
    """The ids of the stops of the tables in `demand`, in order of travel."""
    demand: dict[DayKind, list[Period]] = Field(default_factory=dict)
    """For each kind of day, the riders who were counted on this line, period by period."""
    assumed_riders_per_trip: Amount | None = None
    """The riders a trip that were assumed for lack of counts. None if the riders were counted."""
    through_share: Share = 0
    """The share of the first stop's riders who are aboard already, from a through-routed trip."""
    observed: Observed | None = None
    """What was measured from vehicle logs. None if the import was given none."""
    neighbours: list["Line"] = Field(default_factory=list)
    """Other routes' lines that its riders could take. A route or a network holds these itself."""

    @property
    def name(self) -> str:
        """The line's name in messages, such as "Route 20 Madison, direction 0"."""
        direction = "" if self.direction_id is None else f", direction {self.direction_id}"
        return f"Route {self.route_title}{direction}"

    @property
    def route_title(self) -> str:
        """The route's name as riders know it, such as "20 Madison"."""
        return printable(route_title(self.route_id, self.short_name, self.long_name))

    @property
    def labels(self) -> str:
        """What a report's heading adds to the name, to admit to an invented line or timetable."""
        return " (made up)" * self.made_up + " (derived timetable)" * self.derived_timetable

    @property
    def destination(self) -> str:
        """The name of the main pattern's last stop."""
        return self.stop_names[self.paths[self.main_pattern][-1]]

    @property
    def trip_ids(self) -> list[str]:
        """The names of the trips that run on the line's date, in order of departure."""
        trips = sorted(self.trips_on(self.date), key=lambda trip: trip.departure_s)
        return [key_of(trip) for trip in trips if self.path_of(trip)]

    @property
    def control_stops(self) -> list[int]:
        """The positions at which buses get advice, in order of travel.

        They include each pattern's first stop, which counts only for the trips that start there.
        """
        positions = self.en_route_stops | {path[0] for path in self.paths.values()}
        return sorted(positions, key=self.rank.__getitem__)

    @cached_property
    def en_route_stops(self) -> set[int]:
        """The positions at which any bus that goes on from there gets advice."""
        riders, trips = self.demand_on(self.date).riders.sum(axis=0), len(self.trips_on(self.date))
        return choose_control_stops(self, self.rules, self.value_per_hour, riders, trips)

    def trips_on(self, date: dt.date) -> list[Trip]:
        """Return the trips that run on a date."""
        running = {service.id for service in self.services if service.runs_on(date)}
        return [trip for trip in self.trips if trip.service in running]

    def kind_of(self, date: dt.date) -> DayKind:
        """Return whether a date counts as a weekday, a Saturday or a Sunday."""
        return kind_of_day(date, self.services)

    def demand_on(self, date: dt.date) -> Demand:
        """Return the riders of a date's kind of day.

        If the line has none, but runs the same trips as on the date that it was imported for, that
        date's riders are used.
        """
        kind = self.kind_of(date)
        if kind not in self.demand and self.trips_on(date) == self.trips_on(self.date):
            kind = self.kind_of(self.date)
        positions = self.positions_of(self.demand_stops)
        return Demand.of(self.demand.get(kind, []), positions, len(self.order))

    @model_validator(mode="before")
    @classmethod
    def _converted(cls, data: Any) -> Any:
        return converted_line(data)

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        check_line(self)
        return self

    def __repr__(self) -> str:
        return f"<Line: {self.name}, {len(self.stop_ids)} stops>"

    __str__ = __repr__
