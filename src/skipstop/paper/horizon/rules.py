"""Turns a horizon's rules into constraints for the kernels, and finds those that a plan breaks."""

import math
from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.paper.horizon import rules_kernel
from skipstop.paper.horizon.horizon import Horizon, cached_per_horizon
from skipstop.paper.horizon.packing import served_by_trip
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.rules_kernel import SkipConstraints, keeps_rules, row_fault
from skipstop.paper.horizon.state_kernel import TOLERANCE, VIOLATION, Trajectories
from skipstop.paper.horizon.violations import Rule, Violation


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
        row_trips=horizon._row_trips,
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
    leaving_s = np.append(horizon.dispatch_s[horizon._calls.all(axis=1)], closing_s)
    return np.diff(leaving_s)[: horizon.decided_trips]


def keeps_row_rules(horizon: Horizon, plan: Plan, served: Floats) -> bool:
    """Return whether a plan keeps the rules that can be checked without pricing it."""
    is_as_frozen = horizon.frozen_first_trip is None or horizon.frozen_first_trip == plan.rows[0]
    return is_as_frozen and keeps_rules(constraints_of(horizon), served, 0, len(plan))


def find_violations(
    horizon: Horizon, plan: Plan, trajectories: Trajectories
) -> tuple[Violation, ...]:
    """Return the rules that a plan breaks. `trajectories` must hold the run of this plan."""
    of_run = _paper_violations if horizon.model == "paper" else _harm_violations
    return (*_row_violations(horizon, plan), *of_run(horizon, trajectories))


def _row_violations(horizon: Horizon, plan: Plan) -> Iterator[Violation]:
    """Yield, for each row of the plan, the first rule on skips that it breaks."""
    frozen = horizon.frozen_first_trip
    if frozen is not None and frozen != plan.rows[0]:
        yield Violation(Rule.FROZEN_TRIP, 0, detail=frozen)
    constraints, served = constraints_of(horizon), served_by_trip(horizon, plan)
    gaps_s = gaps_behind_s(horizon)
    within_s = math.inf if horizon.next_bus_within_s is None else horizon.next_bus_within_s
    for row, trip in enumerate(constraints.row_trips.tolist()):
        fault, stop = row_fault(constraints, served, row)
        match fault:
            case rules_kernel.NOT_A_CANDIDATE if gaps_s[row] > within_s + TOLERANCE:
                yield Violation(Rule.NEXT_BUS_WITHIN, trip, None, gaps_s[row], within_s)
            case rules_kernel.BROKEN_RUN:
                yield Violation(Rule.ONE_RUN, trip, stop)
            case rules_kernel.OVER_BUDGET:
                yield Violation(Rule.SKIP_BUDGET, trip, stop)
            case rules_kernel.NOT_A_CANDIDATE:
                yield Violation(Rule.MUST_SERVE, trip, stop)
            case rules_kernel.TOO_MANY:
                skips = len(plan.skipped(row))
                yield Violation(Rule.MAX_SKIPS, trip, None, skips, constraints.max_skips)
            case rules_kernel.TWICE_IN_A_ROW:
                # With full skips, any two skips in a row break the rule, whichever the stops are.
                yield Violation(
                    Rule.PASSED_TWICE, trip, stop if constraints.drop_off_only else None
                )


def _harm_violations(horizon: Horizon, trajectories: Trajectories) -> Iterator[Violation]:
    """Yield each bus of the closed model that comes too late or too full for passed riders."""
    trips, most_s = len(horizon.dispatch_s), horizon.max_added_wait_s
    for trip in np.flatnonzero(trajectories.totals[1 : trips + 2, -1, VIOLATION]).tolist():
        arrival_s = trajectories.arrival_s[trip + 1] if trip < trips else horizon.closing_arrival_s
        waits_s = arrival_s - trajectories.passed_s[trip]
        if most_s is not None and waits_s.max() > most_s + TOLERANCE:
            yield Violation(Rule.MAX_ADDED_WAIT, trip, int(waits_s.argmax()), waits_s.max(), most_s)
        else:
            stop = int(np.diff(trajectories.totals[trip + 1, :, VIOLATION]).argmax())
            yield Violation(Rule.NEXT_BUS_HAS_ROOM, trip, stop)


def _paper_violations(horizon: Horizon, trajectories: Trajectories) -> Iterator[Violation]:
    """Yield each trip of the paper model that is over capacity or overtakes the bus ahead."""
    for trip, capacity in enumerate(horizon.capacity):
        load, headway_s = trajectories.load[trip + 1], trajectories.headway_s[trip + 1]
        if load.max() - capacity > TOLERANCE:
            yield Violation(Rule.CAPACITY, trip, int(load.argmax()), load.max(), capacity)
        if -headway_s.min() > TOLERANCE:
            yield Violation(Rule.NO_OVERTAKING, trip, int(headway_s.argmin()), -headway_s.min())
