"""Defines `Run`, the record that a vehicle log is read into."""

from dataclasses import dataclass

from skipstop.common.arrays import Floats
from skipstop.model.schedule.line_parts import Trip


@dataclass(frozen=True)
class Run:
    """What one bus did on one trip on one day.

    Each array has a value for each of the trip's own stops, which is NaN where the log says
    nothing. Times are in seconds from the start of the service day.
    """

    trip: Trip
    date: int
    """The service date as `date.toordinal()` gives it, or 0 if the log has no dates."""
    boardings: Floats
    alightings: Floats
    arrival_s: Floats
    departure_s: Floats
    staying: Floats
    """The riders who stay aboard through each stop, by the counter's own load."""
    vehicle: str = ""
    aboard: float = 0.0
    """How many of the first stop's `boardings` were aboard already, from the trip before."""
