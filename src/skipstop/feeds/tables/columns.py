"""The `[columns]` section of the settings: an agency's own names for the columns of a table."""

import re
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field

from skipstop.common.clock import seconds_of
from skipstop.common.errors import quoted
from skipstop.common.schema import Section
from skipstop.network.calendar import DayKind

# Our names for the columns of up to four doors.
BOARDINGS = ("boardings", "boarding_2", "boarding_3", "boarding_4")
ALIGHTINGS = ("alightings", "alighting_2", "alighting_3", "alighting_4")
# The keys that do not name a column.
_NOT_NAMES = ("direction_codes", "period_codes", "day_codes", "clock_zone", "agency_zone")

_Doors = Annotated[
    list[str],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Field(max_length=len(BOARDINGS)),
]


def period_s(text: str) -> tuple[int, int] | None:
    """Return the start and the end of a period such as "6:00-9:00", or None for other text."""
    edges_s = [seconds_of(edge) for edge in re.split(r"[-–—]| to ", text)]
    match edges_s:
        case [int(start_s), int(end_s)]:
            return start_s, end_s
    return None


def _checked_period(text: str) -> str:
    if period_s(text) is None:
        raise ValueError(f'{quoted(text)} is not a period. Give its hours, such as "6:00-9:00".')
    return text


def checked_zone(name: str) -> str:
    """Return the name of a time zone, or raise a `ValueError` if it is neither that nor blank."""
    try:
        return name and ZoneInfo("UTC" if name == "utc" else name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{quoted(name)} is not a time zone. Give "UTC", or a name such as "America/Chicago".'
        ) from None


class Columns(Section):
    """Your own export's name for each column, where it is not ours, and what its codes mean."""

    route_id: str = ""
    direction_id: str = ""
    trip_id: str = ""
    """As in the GTFS feed, like route_id, direction_id, stop_id and stop_sequence."""
    stop_id: str = ""
    stop_sequence: str = ""
    vehicle_id: str = ""
    date: str = ""
    """The service date. Without it, dates come from time stamps."""
    arrival: str = ""
    """The actual time at the stop, with or without its date, as is departure."""
    departure: str = ""
    boardings: _Doors = Field(default_factory=list)
    """One column, or a list with one for each door, as is alightings."""
    alightings: _Doors = Field(default_factory=list)
    load: str = ""
    """The riders aboard on leaving the stop."""
    start: str = ""
    end: str = ""
    origin: str = ""
    destination: str = ""
    riders: str = ""
    time: str = ""
    latitude: str = ""
    """Of a vehicle's position, as is longitude."""
    longitude: str = ""
    period: str = ""
    """In place of start and end: a code of period_codes, or hours such as 6:00-9:00."""
    day: str = ""
    scheduled: str = ""
    """In a vehicle log, the timetable's time at the stop."""
    stop_name: str = ""
    """For a log with no GTFS feed, as are stop_lat and stop_lon."""
    stop_lat: str = ""
    stop_lon: str = ""
    direction_codes: dict[str, Literal[0, 1]] = Field(default_factory=dict)
    """The feed's direction_id for each of your codes, such as { I = 0, O = 1 }."""
    period_codes: dict[str, Annotated[str, AfterValidator(_checked_period)]] = Field(
        default_factory=dict
    )
    """The hours of each, such as { AM = "6:00-9:00", MID = "9:00-15:00" }."""
    day_codes: dict[str, DayKind] = Field(default_factory=dict)
    """The kind of day of each, such as { WK = "weekday", SA = "saturday", SU = "sunday" }."""
    clock_zone: Annotated[str, AfterValidator(checked_zone)] = ""
    """The time zone of the times that name none, such as "UTC", if it is not the agency's."""
    agency_zone: Annotated[str, AfterValidator(checked_zone)] = ""
    """For a log with no GTFS feed, the agency's time zone, such as "America/Chicago"."""

    def own_names(self) -> dict[str, str]:
        """Return the agency's name for each of our columns for which one is set."""
        names = self.model_dump(exclude={"boardings", "alightings", *_NOT_NAMES})
        names |= zip(BOARDINGS, self.boardings, strict=False)
        names |= zip(ALIGHTINGS, self.alightings, strict=False)
        return {ours: theirs for ours, theirs in names.items() if theirs}
