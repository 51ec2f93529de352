"""The service's log in the one form that both its database and its CSV file are read into."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints

OBSERVED = "observed"


class Passages(NamedTuple):
    """The times at which buses passed the observed stops. Each array has one entry a passage."""

    trips: list[str]
    positions: Ints
    at_s: Floats
    """Seconds on a clock that runs evenly through the day. Only differences are used."""
    is_paused: Flags
    riders_per_hour: Floats
    """The boardings at the stops around this one. NaN in a log that does not have them."""
    usual_dwell_s: Floats
    """How long buses usually stand at those stops. NaN in a log that does not say."""


class Step(NamedTuple):
    """A row of the log in the life of an instruction. A number that the row lacks is NaN."""

    at_s: float
    hour: int
    """The local hour of the day, from 0 to 23."""
    event: str
    trip: str
    instruction_id: str
    """Blank in a log of schema 1, where a trip has one instruction, at its first stop."""
    note: str
    position: int
    stop_name: str
    hold_s: float
    stops_skipped: int
    riders_passed: float
    added_wait_s: float
    riders_per_hour: float
    """The boardings at its own stop."""


class LoggedLineDay(NamedTuple):
    """All that the log has for one line on one service day."""

    line: str
    date: dt.date
    passages: Passages
    steps: list[Step]


@dataclass(frozen=True)
class PilotLog:
    """A log that is being read."""

    name: str
    """What messages call the file."""
    lot: dict[dt.date, bool]
    """The days that were drawn by lot, with True for a day on."""
    line_days: Iterable[LoggedLineDay]
    """It can be gone through once."""
    warnings: list[str]
    """What the reader had to assume. It is complete once `line_days` has been gone through."""
