"""The service's log in the one form that both its database and its CSV file are read into."""

import datetime as dt
import math
from collections.abc import Iterable
from typing import NamedTuple

OBSERVED = "observed"


class Row(NamedTuple):
    """A bus at an observed stop, a step in an instruction's life, or a day that was drawn by lot.

    A number that the log does not give is NaN.
    """

    event: str
    trip: str
    at: float
    """Seconds on a clock that runs evenly through the day. Only differences are used."""
    hour: int = 0
    """The local hour of the day, from 0 to 23."""
    paused: bool = False
    instruction_id: str = ""
    """The rows of one trip that have none are taken for one instruction."""
    note: str = ""
    position: int = 0
    stop_name: str = ""
    stops_skipped: int = 0
    is_last: float = math.nan
    """1 if the trip ends at this stop."""
    hold_s: float = math.nan
    riders_passed: float = math.nan
    added_wait_s: float = math.nan
    riders_per_hour: float = math.nan
    """The boardings at an instruction's own stop, or at the stops around an observed one."""
    usual_dwell_s: float = math.nan
    """How long buses usually stand at the stops around an observed one."""


LineDays = Iterable[tuple[str, dt.date, list[Row]]]
"""Each line's id, with a service day and its rows. The lot's rows are of no line."""
