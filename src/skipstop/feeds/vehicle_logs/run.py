"""Defines `Run`, the record that a vehicle log is read into."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats
from skipstop.network.calendar import DayKind
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip

# A run with counts at this share of its stops is complete enough to be checked and used whole.
COUNTED_SHARE = 0.85
# A passenger counter has failed if its boardings and alightings differ by this factor.
DEAD_COUNTER_RATIO = 5

StopIds = tuple[str, ...]


class Calls(NamedTuple):
    """The stops of a trip, with the feed's stop_sequence and the seconds from the first stop."""

    stops: StopIds
    sequences: list[int]
    offsets_s: Floats


def calls_by_timing(line: Line) -> list[Calls]:
    """Return the calls of each of a line's timings, with blank times spread by distance."""
    return [
        Calls(tuple(line.patterns[one.pattern].stops), one.stop_sequence, line.offsets_s(one))
        for one in line.timings
    ]


@dataclass(frozen=True)
class Run:
    """One observed trip: what one bus did on one scheduled trip on one day.

    This is not a run in the scheduler's sense of a driver's day of work.

    Each array has a value for each stop of the trip's pattern, with NaN where the log says
    nothing. Times are in seconds from the start of the service day.
    """

    trip: Trip
    calls: Calls
    date: int
    """The service date as `date.toordinal()` gives it, or 0 if the log has no dates."""
    vehicle: str
    has_row: Flags
    """At which stops the log has a row, even a blank one."""
    boardings: Floats
    alightings: Floats
    arrival_s: Floats
    departure_s: Floats
    staying: Floats
    """At each stop, the riders who neither board nor alight: the load on leaving less boardings.

    The load is as the automatic passenger counter (APC) reported it, not a running sum of counts.
    """
    aboard: float = 0.0
    """The through riders, who were already on the bus from its previous trip.

    They are included in `boardings[0]`, as if they had boarded at the first stop.
    """


def kind_of(line: Line, ordinal: int) -> DayKind:
    """Return the kind of day of a date's ordinal. 0 stands for the date that was imported."""
    return line.kind_of(dt.date.fromordinal(ordinal) if ordinal else line.date)
