"""Defines `Run`, the record that a vehicle log is read into."""

from dataclasses import dataclass

from skipstop.common.arrays import Flags, Floats
from skipstop.network.line_parts import Trip

# A run with counts at this share of its stops is complete enough to be checked and used whole.
COUNTED_SHARE = 0.85
# A passenger counter has failed if its boardings and alightings differ by this factor.
DEAD_COUNTER_RATIO = 5


@dataclass(frozen=True)
class Run:
    """One observed trip: what one bus did on one scheduled trip on one day.

    This is not a run in the scheduler's sense of a driver's day of work.

    Each array has a value for each stop of the trip's pattern, with NaN where the log says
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
    """At each stop, the riders who neither board nor alight: the load on leaving less boardings.

    The load is as the automatic passenger counter (APC) reported it, not a running sum of counts.
    """
    vehicle: str = ""
    aboard: float = 0.0
    """The through riders, who were already on the bus from its previous trip.

    They are included in `boardings[0]`, as if they had boarded at the first stop.
    """
    has_row: Flags | None = None
    """At which stops the log has a row, even a blank one. None means at those with a count."""
