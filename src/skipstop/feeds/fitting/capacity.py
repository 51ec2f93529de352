"""Raises the default capacity of a route's vehicles where its loads show that they hold more.

Too small a bus would leave simulated riders behind whom real ones carried. Loads can only show that
a bus holds at least so many, so the capacity is never lowered.
"""

from collections.abc import Sequence

import numpy as np

from skipstop.common.clock import HOUR_S
from skipstop.feeds.fitting.logged_times import peak_load
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.network.day.network_day import service_day
from skipstop.network.line import Line

# A load over this multiple of that which one run in twenty reaches is a counter's fault.
_WILD_LOAD_FACTOR, _HIGH_LOAD_PERCENTILE = 2.0, 95
# Loads differ from bus to bus, so over an hour the mean bus is at most this full.
_FULLEST_MEAN_SHARE = 0.8
# A table that needs more places than the longest buses have is more likely wrong. The warning that
# riders do not fit then stands.
_LONGEST_BUS = 200
# Counts are too rough to give a capacity more finely than this.
_STEP = 5
_CURE = "If you know the capacity, give it under [bus] in a settings file."


def fit_capacity(lines: Sequence[Line], runs: Sequence[Run], of: str, notes: Notes) -> float:
    """Return the capacity of the vehicles that run some lines.

    Args:
        lines: a route's lines, with their riders and fitted times if they have any.
        runs: the runs that gave the riders, if a vehicle log did.
        of: what leads the note where there are several routes, as in "Route 7: ".
        notes: where to say that the capacity was raised.
    """
    usual = lines[0].bus.capacity
    stored = [run.peak_load for line in lines if line.observed for run in line.observed.runs]
    if loads := [*filter(None, stored)] or [*filter(None, map(peak_load, runs))]:
        limit = _WILD_LOAD_FACTOR * np.percentile(loads, _HIGH_LOAD_PERCENTILE, method="lower")
        fullest = max(load for load in loads if load <= limit)
        if (capacity := _STEP * round(fullest / _STEP)) > usual:
            notes.add(
                "read",
                f"{of}Fitted: a bus holds {capacity} riders, and not the default of {usual:g}, "
                f"since the log's counts put about that many aboard. {_CURE}",
            )
        return max(capacity, usual)
    if (mean := max(map(_busiest_hours_load, lines))) <= usual:
        return usual
    capacity = min(_STEP * round(mean / _FULLEST_MEAN_SHARE / _STEP), _LONGEST_BUS)
    notes.warn(
        "assumed",
        f"{of}The mean bus of the busiest hour has {mean:,.0f} riders aboard, so a bus is taken to "
        f"hold {capacity}, and not the default of {usual:g}. Check that the counts are for one day "
        f"and one direction. {_CURE}",
    )
    return capacity


def _busiest_hours_load(line: Line) -> float:
    """Return the highest mean load of an hour's trips, or 0 if no riders are counted."""
    if not line.demand or line.assumed_riders_per_trip:
        return 0.0
    day = service_day(line)
    peaks = np.array([day.on_time_loads(n).max() for n in range(len(day.keys))])
    is_near = abs(day.departure_s[:, None] - day.departure_s) <= HOUR_S / 2
    return float((is_near @ peaks / is_near.sum(axis=1)).max())
