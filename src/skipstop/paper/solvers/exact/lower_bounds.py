"""Works out the parts of the lower bounds that are the same for every plan of a horizon.

`lower_bounds_kernel.py` adds the parts that depend on the trips already fixed. docs/methods.md says
why each bound holds.
"""

import math

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.packing import pack
from skipstop.paper.horizon.rules import constraints_of
from skipstop.paper.solvers.exact.lower_bounds_kernel import LowerBounds


def lower_bounds_of(horizon: Horizon) -> LowerBounds:
    """Return the least times and costs of the horizon's buses and riders, under any plan.

    The times count running, and the time lost at stops where a bus must halt, but no dwell.
    """
    problem, constraints = pack(horizon), constraints_of(horizon)
    stops = len(horizon.stops)
    first, last = problem.spans[:, :1], problem.spans[:, 1:2]
    must_serve = problem.calls.copy()
    must_serve[constraints.row_trips] &= ~constraints.may_skip & (
        np.asarray(horizon.all_stop_plan()) > 0
    )
    loss_s = problem.stop_loss_s * must_serve * (not problem.request_stops)
    links = np.arange(stops - 1)
    if problem.is_paper:
        links_s = problem.running_s + loss_s[:, 1:]
        moving_s = problem.running_s + (loss_s[:, 1:] + loss_s[:, :-1]) / 2
    else:
        links_s = moving_s = problem.running_s + loss_s[:, :-1] * (links > first)
    trip_s = (links_s * ((first <= links) & (links < last))).sum(axis=1)
    trip_s[0] *= not problem.is_paper  # the paper's equation (17) starts at the second trip
    unavoidable_cost = problem.vehicle_per_s * np.append(trip_s[::-1].cumsum()[::-1], 0.0)

    arrival_s = problem.dispatch_s[:, None] + _time_from_first_stop_s(moving_s * (first <= links))
    arrival_s = np.vstack([arrival_s, np.full(stops, math.inf)])
    along_s = _time_from_first_stop_s(links_s.min(axis=0, keepdims=True))[0]
    ride_s, rates = along_s - along_s[:, None], problem.rates[0, :, :stops]
    if not problem.is_paper:
        closing_ride_s = problem.closing_s - problem.closing_s[:, None]
        ride_s = np.minimum(ride_s, closing_ride_s)
        # A trip that comes after the closing bus takes riders off the closing bus's account,
        # and may carry them faster. The cost falls only for riders who came less than
        # `gain / waiting_per_s` seconds after the closing bus, and the bound allows for that.
        gain = problem.riding_per_s * (closing_ride_s - ride_s)
        if (at_most := float((rates * gain**2).sum())) > 0:
            unavoidable_cost -= (
                at_most / (2 * problem.waiting_per_s) if problem.waiting_per_s else math.inf
            )
    return LowerBounds(
        fixed=unavoidable_cost,
        arrival_s=np.minimum.accumulate(arrival_s[::-1])[::-1].copy(),
        ride_s=ride_s,
        newcomers_ride_s=(rates * ride_s).sum(axis=1),
    )


def _time_from_first_stop_s(links_s: Floats) -> Floats:
    """Turn each trip's time on each link into its time from the first stop to each stop."""
    return np.hstack([np.zeros((len(links_s), 1)), links_s.cumsum(axis=1)])
