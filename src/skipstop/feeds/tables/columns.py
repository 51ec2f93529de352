"""The `[columns]` section of the settings: an agency's own names for the columns of a table."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from skipstop.common.schema import Section

# Our names for the columns of up to four doors.
BOARDINGS = ("boardings", "boarding_2", "boarding_3", "boarding_4")
ALIGHTINGS = ("alightings", "alighting_2", "alighting_3", "alighting_4")

_Doors = Annotated[
    list[str],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Field(max_length=len(BOARDINGS)),
]


class Columns(Section):
    """Your own export's name for each column, where it is not ours."""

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

    def renamed(self) -> dict[str, str]:
        """Return our name for each of the agency's names that is set."""
        single = self.model_dump(exclude={"boardings", "alightings"})
        doors = [
            *zip(self.boardings, BOARDINGS, strict=False),
            *zip(self.alightings, ALIGHTINGS, strict=False),
        ]
        return {theirs: ours for ours, theirs in single.items() if theirs} | dict(doors)
