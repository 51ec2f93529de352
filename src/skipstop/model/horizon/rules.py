"""The check of a plan against its horizon's rules, in words."""

import math
from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import duration
from skipstop.common.errors import counted, quoted
from skipstop.model.horizon import rules_kernel
from skipstop.model.horizon.horizon import Horizon, once_a_horizon
from skipstop.model.horizon.packing import served_by_trip
from skipstop.model.horizon.plan import Plan
from skipstop.model.horizon.rules_kernel import SkipConstraints, keeps_rules, row_fault
from skipstop.model.horizon.state_kernel import TOLERANCE, VIOLATION, Trajectories


@once_a_horizon
def constraints_of(horizon: Horizon) -> SkipConstraints:
    stops, frozen = len(horizon.stops), horizon.frozen_first_trip is not None
    may_skip = np.zeros((horizon.decided_trips, stops), dtype=np.bool_)
    may_skip[int(frozen) :, list(horizon.candidates)] = True
    may_skip[list(horizon.all_stop_trips)] = False
    may_skip &= horizon.max_skips != 0
    budget = np.array(horizon.skip_budget or [horizon.decided_trips] * stops, dtype=np.int64)
    may_skip &= budget > 0
    if horizon.next_bus_within_s is not None:
        may_skip[gaps_behind_s(horizon) > horizon.next_bus_within_s + TOLERANCE] = False
    previous_skips = np.zeros(stops, dtype=np.bool_)
    previous_skips[list(horizon.previous_skips)] = True
    already = np.asarray(horizon.all_stop_plan())[0] == 0 if frozen else previous_skips
    may_skip[int(frozen) : int(frozen) + 1] &= (
        ~already if horizon.mode != "skip" else ~already.any()
    )

    # Skipping a stop also keeps off the bus those who are bound for it.
    touches = np.eye(stops, dtype=np.bool_)
    if horizon.mode == "skip":
        for riders in (horizon.demand_per_hour, horizon.left_behind, horizon.waiting):
            if riders is not None:
                touches |= riders > 0
    return SkipConstraints(
        row_trips=horizon._row_trips,
        first_free_row=int(frozen),
        may_skip=may_skip,
        previous_skips=previous_skips,
        max_skips=stops if horizon.max_skips is None else horizon.max_skips,
        one_run=bool(horizon.one_run),
        budget=budget,
        drop_off_only=horizon.mode == "drop-off-only",
        first_affected=touches.argmax(axis=0),
    )


def gaps_behind_s(horizon: Horizon) -> Floats:
    """For each row, how much later the next trip of the whole line leaves."""
    closing_s = math.inf if horizon.closing_arrival_s is None else horizon.closing_arrival_s[0]
    leaving_s = np.append(horizon.dispatch_s[horizon._calls.all(axis=1)], closing_s)
    return np.diff(leaving_s)[: horizon.decided_trips]


def keeps_row_rules(horizon: Horizon, plan: Plan, served: Floats) -> bool:
    """Whether a plan keeps the rules that can be read off it without pricing it."""
    is_as_frozen = horizon.frozen_first_trip is None or horizon.frozen_first_trip == plan.rows[0]
    return is_as_frozen and keeps_rules(constraints_of(horizon), served, 0, len(plan))


def broken_rules(horizon: Horizon, plan: Plan, trajectories: Trajectories) -> tuple[str, ...]:
    """A sentence for each trip that breaks a rule. The trajectories holds this plan's run."""
    broken = list(_faults_of_rows(horizon, plan))
    if horizon.model == "paper":
        broken += _faults_of_paper_run(horizon, trajectories)
    else:
        broken += _faults_of_closed_run(horizon, trajectories)
    return tuple(broken)


def _faults_of_rows(horizon: Horizon, plan: Plan) -> Iterator[str]:
    if horizon.frozen_first_trip not in (None, plan.rows[0]):
        yield f"Trip 1 has already left as {horizon.frozen_first_trip}."
    constraints, served = constraints_of(horizon), served_by_trip(horizon, plan)
    gaps_s = gaps_behind_s(horizon)
    within_s = math.inf if horizon.next_bus_within_s is None else horizon.next_bus_within_s
    for r, n in enumerate(constraints.row_trips):
        fault, s = row_fault(constraints, served, r)
        trip, stop = f"Trip {n + 1}", quoted(horizon.stops[s])
        match fault:
            case rules_kernel.NOT_A_CANDIDATE if gaps_s[r] > within_s + TOLERANCE:
                yield f"{trip} skips stops, and no bus follows it within {duration(within_s)}."
            case rules_kernel.BROKEN_RUN:
                yield f"{trip} starts a second run of skips at {stop}, and only one is allowed."
            case rules_kernel.OVER_BUDGET:
                yield f"{trip} skips {stop}, which is past its budget of skips."
            case rules_kernel.NOT_A_CANDIDATE:
                yield f"{trip} skips {stop}, which it must serve."
            case rules_kernel.TOO_MANY:
                skips = counted(len(plan.skipped(r)), "stop")
                yield f"{trip} skips {skips}, and the most is {horizon.max_skips}."
            case rules_kernel.TWICE_IN_A_ROW:
                what = stop if constraints.drop_off_only else "stops"
                yield f"{trip} and the one before it both skip {what}, so riders are passed twice."


def _faults_of_closed_run(horizon: Horizon, trajectories: Trajectories) -> Iterator[str]:
    """The limits on harm, which the bus after the one that skips keeps or breaks."""
    trips, most_s = len(horizon.dispatch_s), horizon.max_added_wait_s
    for n in np.flatnonzero(trajectories.totals[1 : trips + 2, -1, VIOLATION]):
        bus = f"trip {n + 1}" if n < trips else "the closing bus"
        arrival_s = trajectories.arrival_s[n + 1] if n < trips else horizon.closing_arrival_s
        waits_s = arrival_s - trajectories.passed_s[n]
        if most_s is not None and waits_s.max() > most_s + TOLERANCE:
            yield (
                f"Riders passed at {quoted(horizon.stops[waits_s.argmax()])} wait "
                f"{duration(waits_s.max())} more for {bus}, and the most is {duration(most_s)}."
            )
        else:
            s = np.diff(trajectories.totals[n + 1, :, VIOLATION]).argmax()
            yield f"Riders passed at {quoted(horizon.stops[s])} find no room on {bus}."


def _faults_of_paper_run(horizon: Horizon, trajectories: Trajectories) -> Iterator[str]:
    for n, capacity in enumerate(horizon.capacity):
        load, headway_s = trajectories.load[n + 1], trajectories.headway_s[n + 1]
        if load.max() - capacity > TOLERANCE:
            yield (
                f"Trip {n + 1} leaves {quoted(horizon.stops[load.argmax()])} with "
                f"{load.max():.1f} riders, over its capacity of {capacity:g}."
            )
        if -headway_s.min() > TOLERANCE:
            yield (
                f"Trip {n + 1} reaches {quoted(horizon.stops[headway_s.argmin()])} "
                f"{-headway_s.min():.1f} s before trip {n} leaves it, and buses may not overtake."
            )
