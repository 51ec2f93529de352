"""Turns a horizon and a plan into the plain arrays that the compiled kernels work on.

Kernels allocate nothing, so their working memory is made here too.
"""

import math
from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, counted
from skipstop.paper.horizon.batch.state_kernel import Batch
from skipstop.paper.horizon.horizon import Horizon, cached_per_horizon
from skipstop.paper.horizon.lanes_kernel import WIDTH, padded
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.state_kernel import Problem, Trajectories

# Besides the trips, there are pages for the leader and the closing bus, and two for trial plans.
_EXTRA_PAGES = 4


@cached_per_horizon
def pack(horizon: Horizon) -> Problem:
    """Return the horizon as a `Problem`, in which every trip meets the horizon's own demand."""
    return pack_with(horizon, [horizon.demand_per_hour])


def pack_with(horizon: Horizon, tables: Sequence[Floats]) -> Problem:
    """Return the horizon as a `Problem`, with demand that may differ from trip to trip.

    Args:
        horizon: gives everything but the demand.
        tables: riders an hour by origin and destination, for each trip and then for the closing
            bus. If there are too few, the last one repeats.
    """
    trips, stops = horizon.calls.shape
    rates = aligned_zeros(len(tables), stops, padded(stops))
    for rate, table in zip(rates, tables, strict=True):
        np.divide(table, 3600, out=rate[:, :stops])
    closing_s = np.zeros(stops) if horizon.closing_arrival_s is None else horizon.closing_arrival_s
    ride_s = closing_s[None, :] - closing_s[:, None]
    calls, values = horizon.calls, horizon.value_per_hour
    first, most_wait_s = calls.argmax(axis=1), horizon.max_added_wait_s
    return Problem(
        is_paper=horizon.model == "paper",
        drop_off_only=horizon.mode == "drop-off-only",
        request_stops=bool(horizon.request_stops),
        separate_doors=horizon.doors == "separate",
        boarding_s=float(horizon.boarding_s),
        alighting_s=float(horizon.alighting_s),
        stop_loss_s=float(horizon.stop_loss_s),
        waiting_per_s=values.waiting / 3600,
        riding_per_s=values.riding / 3600,
        vehicle_per_s=values.vehicle / 3600,
        first_waiting_trip=horizon.first_waiting_trip,
        guards_passed=horizon.next_bus_has_room or horizon.max_added_wait_s is not None,
        max_added_wait_s=math.inf if most_wait_s is None else float(most_wait_s),
        next_bus_has_room=bool(horizon.next_bus_has_room),
        dispatch_s=_kernel_copy(horizon.dispatch_s),
        known_s=np.where(np.arange(stops) <= first[:, None], horizon.dispatch_s[:, None], np.nan),
        running_s=_kernel_copy(horizon.running_s),
        capacity=_kernel_copy(horizon.capacity),
        calls=calls,
        spans=np.column_stack(
            [first, stops - 1 - calls[:, ::-1].argmax(axis=1), calls.sum(axis=1)]
        ),
        table_of=np.minimum(np.arange(trips + 1), len(tables) - 1),
        rates=rates,
        origin_rates=rates.sum(axis=2),
        closing_s=_kernel_copy(closing_s),
        closing_ride_s=(rates[-1, :, :stops] * ride_s).sum(axis=1),
    )


def new_trajectories(horizon: Horizon) -> Trajectories:
    """Return the memory for pricing this horizon's plans, with only the leader's page filled in."""
    stops = len(horizon.stops)
    pages, width = len(horizon.dispatch_s) + _EXTRA_PAGES, padded(stops)
    arrival_s, reached_s, departure_s, headway_s, passed_s, load, left_total = np.zeros(
        (7, pages, stops)
    )
    passed_s.fill(math.inf)
    left, aboard_after = _aligned(2, pages, stops, width)
    if horizon.model == "paper":
        # These riders were not left behind, so they are not in `left_total`.
        left[0, :, :stops], headway_s[0] = horizon.waiting, horizon.lead_headway_s
    else:
        arrival_s[0] = horizon.leader_arrival_s
        if horizon.left_behind is not None:
            left[0, :, :stops], left_total[0] = horizon.left_behind, horizon.left_behind.sum(axis=1)
    left[0, :, stops:] = 0.0
    return Trajectories(
        arrival_s=arrival_s,
        reached_s=reached_s,
        departure_s=departure_s,
        headway_s=headway_s,
        passed_s=passed_s,
        load=load,
        left_total=left_total,
        left=left,
        totals=np.zeros((pages, stops + 1, 4)),
        aboard_after=aboard_after,
        aboard=np.empty(width),
    )


def new_batch(served: Floats, stops: int) -> Batch:
    """Return a batch of eight copies of a plan. `served` is as `served_by_trip` returns it."""
    plans = _aligned(len(served), stops, WIDTH)
    plans[:] = served[:, :stops, None]
    by_stop = (
        "arrival_s",
        "departure_s",
        "headway_s",
        "passed_s",
        "left_total",
        "left_s",
        "barred_s",
        "is_barred",
        "aboard",
    )
    return Batch(
        served=plans,
        left=_aligned(stops, stops, WIDTH),
        has_table=np.zeros(stops, dtype=np.bool_),
        barred=np.zeros(stops, dtype=np.int64),
        cost=np.zeros(WIDTH),
        violation=np.zeros(WIDTH),
        **dict(zip(by_stop, _aligned(len(by_stop), stops, WIDTH), strict=True)),
    )


def served_by_trip(horizon: Horizon, plan: Plan) -> Floats:
    """Return a plan as the kernels take it, or refuse one of the wrong shape.

    The result has a row for every trip, padded with zeros to a multiple of eight. A decided trip
    has the plan's row, and any other serves the stops of its pattern.
    """
    trips, stops = horizon.calls.shape
    if plan.shape != (horizon.decided_trips, stops):
        raise InputError(
            f"plan: it has {counted(plan.shape[0], 'row')} of {counted(plan.shape[1], 'stop')}. "
            f"Give {counted(horizon.decided_trips, 'row')} of {stops}, one for each decided trip."
        )
    served = np.zeros((trips, padded(stops)))
    served[:, :stops] = horizon.calls
    served[horizon.row_trips, :stops] = np.asarray(plan)
    return served


def plan_of(horizon: Horizon, served: Floats) -> Plan:
    """Return the plan that the kernels' rows stand for. This undoes `served_by_trip`."""
    return Plan(served[horizon.row_trips, : len(horizon.stops)])


def _kernel_copy(values: Floats) -> Floats:
    """Return a writable, contiguous copy. numba would compile anew for any other kind of array."""
    return np.array(values, dtype=np.float64, order="C")


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros that start on a cache line, where kernels load eight numbers fastest."""
    zeros = _aligned(*shape)
    zeros.fill(0.0)
    return zeros


def _aligned(*shape: int) -> Floats:
    """Return uninitialised memory in which each group of eight numbers fills one cache line."""
    size = math.prod(shape)
    spare = np.empty(size + WIDTH)
    offset = -(spare.__array_interface__["data"][0] // 8) % WIDTH
    return spare[offset : offset + size].reshape(shape)
