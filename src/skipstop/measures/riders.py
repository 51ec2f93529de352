"""Works out from the buses' times how many riders each bus met, and how long they had waited."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skipstop.measures.regularity import headways_s, waiting_s
from skipstop.measures.visits import UNWATCHED, Visits
from skipstop.network.day.service_day import ServiceDay


def with_riders(days: Sequence[ServiceDay], tables: Sequence[Visits]) -> list[Visits]:
    """Return one day's visits with the `boardings` and `waited_s` of their counted trips.

    Riders come at random, and take the first bus of any line that calls at their destination. So
    each group of a stop's riders has headways of its own. Another line's bus is taken to be on time
    where the log was not watching it. Riders whom only a rare bus serves are left out.

    Args:
        days: all the lines of the day.
        tables: the visits of each.
    """
    visits_on = dict(zip(days, tables, strict=True))
    return [_with_riders(day, visits_on) for day in days]


def _with_riders(day: ServiceDay, visits_on: dict[ServiceDay, Visits]) -> Visits:
    own, queues = visits_on[day], day.queues
    times_s, buses, first_bus = [own.times_s], [own.trips], len(day.keys)
    for overlap in day.overlaps:
        other = visits_on[overlap.day]
        rows = np.isin(other.trips, overlap.trips)
        due_s = overlap.day.timetable_s[other.trips]
        there_s = np.where(other.spell == UNWATCHED, due_s, other.times_s)[rows]
        times_s.append(np.full((len(there_s), day.stops), np.nan))
        times_s[-1][:, overlap.here] = there_s[:, overlap.there]
        buses.append(first_bus + overlap.trips.searchsorted(other.trips[rows]))
        first_bus += len(overlap.trips)
    serves = queues.serves[queues.pattern_of[np.concatenate(buses)]]
    serves &= serves.sum(axis=0) >= own.least_buses
    boardings, waited_s = np.zeros((2, *own.times_s.shape))
    for group in range(serves.shape[2]):
        gaps_s = headways_s(np.where(serves[:, :, group], np.vstack(times_s), np.nan))
        # A headway that the log cannot show for the line as a whole is unknown for each group too.
        gaps_s = np.nan_to_num(gaps_s[: len(own.trips)] + 0 * own.headways_s)
        per_s = queues.demand.rate_at(own.times_s, queues.group == group)
        boardings += per_s * gaps_s
        waited_s += per_s * waiting_s(gaps_s)
    return replace(own, boardings=boardings, waited_s=waited_s)
