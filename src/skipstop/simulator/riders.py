"""Lists the riders whom a window's days draw from, as cells of one pair of stops and one span.

A rider's **scheduled bus** is the first of any line that would take them if all were on time. They
are simulated if that bus is, so every simulated bus meets its usual riders.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.measures.regularity import even_headways_s, waiting_s
from skipstop.network.day.service_day import LONE_HEADWAY_S, ServiceDay
from skipstop.simulator.layout import BREAK_S, Layout

# The stops' days are laid end to end, this far apart, so that one array holds them all in order.
_APART_S = 1e6


class Cells(NamedTuple):
    """Riders who come at a steady rate. They are in order of origin, destination and time."""

    origin: Ints  # a place
    destination: Ints
    start_s: Floats
    span_s: Floats
    riders: Floats  # on average
    direction: Ints  # the line on which they were counted
    position: Ints  # of their origin, on that line
    in_window: Flags  # whether they are an advised line's, and its next bus is the window's
    through_share: Floats  # of those who are aboard already
    wait_s: Floats  # on average, if all buses are on time
    uneven_s: Floats  # the part of it that even gaps would spare, if its next bus is the window's
    ride_s: Floats  # as scheduled


def cells_of(layout: Layout, is_met: Flags, in_window: Flags) -> Cells:
    """Return the riders of all lines whose scheduled bus `is_met`."""
    cells = Cells._make(map(np.concatenate, zip(*_parts(layout, is_met, in_window), strict=True)))
    order = np.lexsort((cells.start_s, cells.destination, cells.origin))
    return Cells._make(column[order] for column in cells)


def _parts(layout: Layout, is_met: Flags, in_window: Flags) -> Iterator[Cells]:
    """Yield each line's riders to each set of its stops at which the same trips call."""
    for d, day in enumerate(layout.day.all_days):
        places, demand = layout.places[d, : day.stops], day.demand
        due_s, alike = layout.due_s[:, places], dict[bytes, list[int]]()
        for s in np.flatnonzero(~np.isnan(due_s[is_met]).all(axis=0)).tolist():
            alike.setdefault(np.isnan(due_s[:, s]).tobytes(), []).append(s)
        for goals in map(np.array, alike.values()):
            trips = ~np.isnan(due_s[:, goals[0]])
            period, stop, start_s, span_s, is_counted, (wait_s, uneven_s) = _spans(
                day, due_s[trips], is_met[trips], in_window[trips], layout.is_advised[trips]
            )
            riders = demand.riders[period[:, None], stop[:, None], goals]
            riders *= (span_s / (demand.end_s - demand.start_s)[period])[:, None]
            span, column = np.nonzero(riders)
            origin, goal = stop[span], goals[column]
            yield Cells(
                origin=places[origin],
                destination=places[goal],
                start_s=start_s[span],
                span_s=span_s[span],
                riders=riders[span, column],
                direction=np.full(len(span), d),
                position=origin,
                in_window=is_counted[span] & (d < len(layout.day.days)),
                through_share=np.where(origin, 0.0, day.line.through_share),
                wait_s=wait_s[span],
                uneven_s=(uneven_s * is_counted)[span],
                ride_s=day.line.usual_s[goal] - day.line.usual_s[origin],
            )


def _spans(
    day: ServiceDay, due_s: Floats, is_met: Flags, in_window: Flags, is_advised: Flags
) -> tuple[Ints, Ints, Floats, Floats, Flags, Floats]:
    """Return the spans in which riders come for some buses, whose times are [trip, stop].

    Each has a period, a stop, a start, a length, and whether it is the window's. Last come two
    rows: the mean waits, and the parts of them that are due to uneven gaps.
    """
    demand, (stop, trip) = day.demand, np.nonzero(~np.isnan(due_s.T))
    order = (at_s := due_s[trip, stop] + _APART_S * stop).argsort(kind="stable")
    trip, at_s = trip[order], at_s[order]
    before_s, after_s = np.diff(at_s, prepend=-np.inf), np.diff(at_s, append=np.inf)
    is_first, is_last = before_s > BREAK_S, after_s > BREAK_S
    # After a break, riders start to come as long before the first bus as the second follows it.
    before_s[is_first] = np.where(is_last | (after_s == 0), LONE_HEADWAY_S, after_s)[is_first]
    advised = np.flatnonzero(is_advised[trip] | is_last)
    is_counted = in_window[trip[advised[advised.searchsorted(np.arange(len(trip)))]]]
    starts = np.flatnonzero(is_first | (np.diff(is_met[trip] + 2 * is_counted, prepend=0) != 0))
    first, last = np.array([starts, np.append(starts[1:], len(trip)) - 1])[:, is_met[trip[starts]]]
    midnight_s = _APART_S * stop[first]
    from_s = np.maximum(demand.start_s[:, None] + midnight_s, (at_s - before_s)[first])
    span_s = np.minimum(demand.end_s[:, None] + midnight_s, at_s[last]) - from_s
    period, run = used = np.nonzero(span_s > 0)
    from_s, span_s, first = from_s[used], span_s[used], first[run]
    even_s = even_headways_s(before_s, at_s - _APART_S * stop - day.line.usual_s[stop], stop)
    edges_s = np.column_stack([at_s - before_s, at_s]).ravel()

    def mean_s(by_headway_s: Floats) -> Floats:
        # The waiting so far rises by each headway's own during that headway.
        so_far_s = np.append(0, by_headway_s.cumsum().repeat(2)[:-1])
        start_s, end_s = np.interp([from_s, from_s + span_s], edges_s, so_far_s)
        return np.asarray((end_s - start_s) / span_s)

    waits_s = np.array([mean_s(waiting_s(before_s)), mean_s(waiting_s(abs(before_s - even_s)))])
    return period, stop[first], from_s - midnight_s[run], span_s, is_counted[first], waits_s
