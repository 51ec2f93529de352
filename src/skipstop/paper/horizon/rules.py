"""Turns a horizon's rules into constraints for the kernels, and finds those that a plan breaks."""

import math
from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import duration
from skipstop.common.errors import counted, quoted
from skipstop.paper.horizon import rules_kernel
from skipstop.paper.horizon.horizon import Horizon, cached_per_horizon
from skipstop.paper.horizon.packing import served_by_trip
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.rules_kernel import SkipConstraints, keeps_rules, row_fault
from skipstop.paper.horizon.state_kernel import TOLERANCE, VIOLATION, Trajectories


@cached_per_horizon
def constraints_of(horizon: Horizon) -> SkipConstraints:
    """Return the rules on which stops may be skipped, as arrays for the kernels."""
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
    # Riders may not be passed twice in a row, which limits the first trip that is free to choose.
    skipped_ahead = np.asarray(horizon.all_stop_plan())[0] == 0 if frozen else previous_skips
    may_skip[int(frozen) : int(frozen) + 1] &= (
        ~skipped_ahead if horizon.mode != "skip" else ~skipped_ahead.any()
    )

    # Skipping a stop also keeps off the bus those who are bound for it.
    affects = np.eye(stops, dtype=np.bool_)
    if horizon.mode == "skip":
        for riders in (horizon.demand_per_hour, horizon.left_behind, horizon.waiting):
            if riders is not None:
                affects |= riders > 0
    return SkipConstraints(
        row_trips=horizon.row_trips,
        first_free_row=int(frozen),
        may_skip=may_skip,
        previous_skips=previous_skips,
        max_skips=stops if horizon.max_skips is None else horizon.max_skips,
        one_run=bool(horizon.one_run),
        budget=budget,
        drop_off_only=horizon.mode == "drop-off-only",
        first_affected=affects.argmax(axis=0),
    )


def gaps_behind_s(horizon: Horizon) -> Floats:
    """Return, for each decided trip, how many seconds later the next of the full line leaves."""
    closing_s = math.inf if horizon.closing_arrival_s is None else horizon.closing_arrival_s[0]
    leaving_s = np.append(horizon.dispatch_s[horizon.calls.all(axis=1)], closing_s)
    return np.diff(leaving_s)[: horizon.decided_trips]


def keeps_row_rules(horizon: Horizon, plan: Plan, served: Floats) -> bool:
    """Return whether a plan keeps the rules that can be checked without pricing it."""
    is_as_frozen = horizon.frozen_first_trip is None or horizon.frozen_first_trip == plan.rows[0]
    return is_as_frozen and keeps_rules(constraints_of(horizon), served, 0, len(plan))


def broken_rules(horizon: Horizon, plan: Plan, trajectories: Trajectories) -> tuple[str, ...]:
    """Return a sentence for each rule that a plan breaks. `trajectories` must hold its run.

    Trips are numbered from 1, as they are in a horizon file.
    """
    of_run = _broken_in_paper_model if horizon.model == "paper" else _broken_limits_on_harm
    return (*_broken_by_rows(horizon, plan), *of_run(horizon, trajectories))


def _broken_by_rows(horizon: Horizon, plan: Plan) -> Iterator[str]:
    """Yield, for each row of the plan, the first rule on skips that it breaks."""
    frozen = horizon.frozen_first_trip
    if frozen is not None and frozen != plan.rows[0]:
        yield f"Trip 1 has already left as {frozen}."
    constraints, served = constraints_of(horizon), served_by_trip(horizon, plan)
    gaps_s = gaps_behind_s(horizon)
    within_s = math.inf if horizon.next_bus_within_s is None else horizon.next_bus_within_s
    for row, number in enumerate(constraints.row_trips.tolist()):
        fault, position = row_fault(constraints, served, row)
        trip, stop = f"Trip {number + 1}", quoted(horizon.stops[position])
        match fault:
            case rules_kernel.NOT_A_CANDIDATE if gaps_s[row] > within_s + TOLERANCE:
                yield f"{trip} skips stops, and no bus follows it within {duration(within_s)}."
            case rules_kernel.BROKEN_RUN:
                yield f"{trip} starts a second run of skips at {stop}, and only one is allowed."
            case rules_kernel.OVER_BUDGET:
                yield f"{trip} skips {stop}, which is past its budget of skips."
            case rules_kernel.NOT_A_CANDIDATE:
                yield f"{trip} skips {stop}, which it must serve."
            case rules_kernel.TOO_MANY:
                skipped = counted(len(plan.skipped(row)), "stop")
                yield f"{trip} skips {skipped}, and the most is {constraints.max_skips}."
            case rules_kernel.TWICE_IN_A_ROW:
                # With full skips, any two skips in a row break the rule, whichever the stops are.
                what = stop if constraints.drop_off_only else "stops"
                yield f"{trip} and the one before it both skip {what}, so riders are passed twice."


def _broken_limits_on_harm(horizon: Horizon, trajectories: Trajectories) -> Iterator[str]:
    """Name each bus of the closed model that comes too late or too full for passed riders."""
    trips, most_s = len(horizon.dispatch_s), horizon.max_added_wait_s
    for trip in np.flatnonzero(trajectories.totals[1 : trips + 2, -1, VIOLATION]).tolist():
        bus = f"trip {trip + 1}" if trip < trips else "the closing bus"
        arrival_s = trajectories.arrival_s[trip + 1] if trip < trips else horizon.closing_arrival_s
        waits_s = arrival_s - trajectories.passed_s[trip]
        if most_s is not None and waits_s.max() > most_s + TOLERANCE:
            yield (
                f"Riders passed at {quoted(horizon.stops[waits_s.argmax()])} wait "
                f"{duration(waits_s.max())} more for {bus}, and the most is {duration(most_s)}."
            )
        else:
            stop = horizon.stops[np.diff(trajectories.totals[trip + 1, :, VIOLATION]).argmax()]
            yield f"Riders passed at {quoted(stop)} find no room on {bus}."


def _broken_in_paper_model(horizon: Horizon, trajectories: Trajectories) -> Iterator[str]:
    """Name each trip of the paper model that is over capacity or overtakes the bus ahead."""
    for trip, capacity in enumerate(horizon.capacity, 1):
        load, headway_s = trajectories.load[trip], trajectories.headway_s[trip]
        if load.max() - capacity > TOLERANCE:
            yield (
                f"Trip {trip} leaves {quoted(horizon.stops[load.argmax()])} with {load.max():.1f} "
                f"riders, over its capacity of {capacity:g}."
            )
        if -headway_s.min() > TOLERANCE:
            yield (
                f"Trip {trip} reaches {quoted(horizon.stops[headway_s.argmin()])} "
                f"{-headway_s.min():.1f} s before trip {trip - 1} leaves it, and buses may not "
                "overtake."
            )
