"""Predicts a few buses stop by stop, for up to sixteen samples or actions at once.

The work grows with buses × stops. The innermost loops, here and in `stop_kernel`, run over the
lanes and have no branches, so that the compiler can do four at once. A condition there is a factor
of 0 or 1. `records_kernel` explains the names.
"""

import math

from skipstop.common.arrays import Flags, Floats
from skipstop.common.compiling import formula, kernel, step
from skipstop.control.prediction.records_kernel import (
    ABOARD,
    ALIGHTED,
    ARRIVED_S,
    BOARDED,
    LANES,
    LEFT_S,
    Leg,
    Record,
    Records,
    Street,
)
from skipstop.control.prediction.stop_kernel import serve_stop

# A bus that cannot pass arrives this long after the one ahead.
_RIGHT_BEHIND_S = 1e-4


@kernel
def price(
    street: Street,
    leg: Leg,
    next_street: Street,
    next_leg: Leg,
    bus: int,
    rank: int,
    now_s: float,
    skips: Flags,
    passes: Records,
) -> None:
    """Fill in the results of each pass, for actions of one bus at one stop.

    The stop has this `rank` in the order of travel, and `skips` is [action, stop]. `next_leg` holds
    the vehicles' next trips, and may be empty. The stops before the bus are the same for every
    action, so passes in a row with the same samples share them.
    """
    stop, next_stop = leg.stop[0], next_leg.stop[0]
    # Literals would make numba compile a second specialisation.
    first, nobody = rank - rank, rank - rank - 1
    for number in range(len(passes)):
        this = passes[number]
        is_new = number == 0 or this.block != passes[number - 1].block
        if is_new:
            _start(street, leg, leg, this)
            _predict(street, leg, this, skips, first, rank, nobody, now_s)
        _save_or_restore(leg, is_new)
        _predict(street, leg, this, skips, rank, len(street.order), bus, now_s)
        if len(next_leg.buses):
            _start(next_street, next_leg, leg, this)
            _predict(
                next_street, next_leg, this, skips, first, len(next_street.order), nobody, now_s
            )
        for lane in range(this.lanes):
            waited_s = stop.waited_s[lane] + next_stop.waited_s[lane]
            this.waiting_cost[lane] = street.waiting_per_s * waited_s
            ridden_s = stop.ridden_s[lane] + next_stop.ridden_s[lane]
            this.riding_cost[lane] = street.riding_per_s * ridden_s
            driven_s = stop.driven_s[lane] + next_stop.driven_s[lane]
            this.vehicle_cost[lane] = street.vehicle_per_s * driven_s
            this.end_s[lane] = leg.now[bus].arrival_s[lane]


@step
def _start(street: Street, leg: Leg, before: Leg, this: Record) -> None:
    """Put each bus at its first stop, when it is due there and its vehicle has turned around."""
    stop, scores = leg.stop[0], street.departure_scores[this.block]
    for b in range(len(leg.buses)):
        known, now = leg.buses[b], leg.now[b]
        for lane in range(this.lanes):
            start_s = known.start_s + known.start_sd_s * scores[b % len(scores), lane]
            if known.feeder >= 0:
                start_s = max(
                    start_s, before.now[known.feeder].arrival_s[lane] + known.turnaround_s
                )
            if known.seen_until < 0:
                start_s = max(start_s, known.not_before_s)
            now.arrival_s[lane], now.load[lane] = start_s, 0.0
            now.hold_left_s[lane] = known.hold_budget_s
            stop.waited_s[lane] = stop.ridden_s[lane] = stop.driven_s[lane] = 0.0


@step
def _save_or_restore(leg: Leg, saves: bool) -> None:
    stop = leg.stop[0]
    _copy(stop.waited_s, stop.saved_waited_s, saves)
    _copy(stop.ridden_s, stop.saved_ridden_s, saves)
    _copy(stop.driven_s, stop.saved_driven_s, saves)
    for now in leg.now:
        _copy(now.arrival_s, now.saved_arrival_s, saves)
        _copy(now.load, now.saved_load, saves)
        _copy(now.hold_left_s, now.saved_hold_left_s, saves)


@formula
def _copy(values: Floats, saved: Floats, saves: bool) -> None:
    for lane in range(LANES):
        values[lane] = saved[lane] = values[lane] if saves else saved[lane]


@step
def _predict(
    street: Street,
    leg: Leg,
    this: Record,
    skips: Flags,
    from_rank: int,
    to_rank: int,
    advised: int,
    now_s: float,
) -> None:
    """Serve these stops with every bus, and drive on. The advised bus holds at the first."""
    for rank in range(from_rank, to_rank):
        serve_stop(street, leg, this, skips, rank, advised, rank == from_rank, now_s)
        _drive(street, leg, this, rank)


@formula
def _drive(street: Street, leg: Leg, this: Record, rank: int) -> None:
    """Take the stop's buses to their next stops, and count their riders' and drivers' time."""
    s, stop, lanes, block = street.order[rank], leg.stop[0], this.lanes, this.block
    for b in range(len(leg.buses)):
        known, now = leg.buses[b], leg.now[b]
        call = street.call_number[known.trip, s]
        if call < 0:
            continue
        running_s, not_before_s = street.running_s[known.trip, s], -math.inf
        is_seen = rank < known.seen_until
        if rank <= known.seen_until:
            goal = street.next_stop[known.trip, s]
            not_before_s = leg.seen_s[b, goal] if is_seen else known.not_before_s
        reported = known.reported_load if s == known.load_after else -1.0
        sampled = b % street.link_factors.shape[1]
        for lane in range(lanes):
            load = now.load[lane] - now.alightings[lane] + now.boardings[lane]
            now.load[lane] = load * (reported < 0) + max(reported, 0.0)
            link_s = running_s * street.link_factors[block, sampled, s, lane]
            due_s = (now.leaving_s[lane] + link_s) * (not is_seen)
            now.due_s[lane] = max(due_s, not_before_s)
        leg.trace[ARRIVED_S, b, s] = now.arrival_s[0] if call else now.leaving_s[0]
        leg.trace[LEFT_S, b, s] = now.leaving_s[0]
        leg.trace[ABOARD, b, s] = now.load[0] + street.other_riders[known.trip, s]
        leg.trace[BOARDED, b, s], leg.trace[ALIGHTED, b, s] = now.boardings[0], now.alightings[0]
    if street.keeps_order:
        _keep_order(street, leg, rank, lanes)
    for b in range(len(leg.buses)):
        trip, now = leg.buses[b].trip, leg.now[b]
        if street.next_stop[trip, s] >= 0:
            usual_s = (
                street.expected_s[trip, street.next_stop[trip, s]] - street.expected_s[trip, s]
            )
            others = street.other_riders[trip, s]
            for lane in range(lanes):
                taken_s = now.due_s[lane] - now.arrival_s[lane]
                stop.ridden_s[lane] += (now.load[lane] + others) * (taken_s - usual_s)
                stop.driven_s[lane] += taken_s
                now.arrival_s[lane] = now.due_s[lane]


@step
def _keep_order(street: Street, leg: Leg, rank: int, lanes: int) -> None:
    """Let no bus reach the next stop before one on the same link that reached this stop first."""
    s = street.order[rank]
    for b in range(len(leg.buses)):
        goal = street.next_stop[leg.buses[b].trip, s]
        if goal < 0 or leg.buses[b].seen_until > rank:
            continue
        for ahead in range(len(leg.buses)):
            if street.next_stop[leg.buses[ahead].trip, s] == goal:
                now, other = leg.now[b], leg.now[ahead]
                for lane in range(lanes):
                    places = now.turn[lane] - other.turn[lane]
                    least_s = (other.due_s[lane] + places * _RIGHT_BEHIND_S) * (places > 0)
                    now.due_s[lane] = max(now.due_s[lane], least_s)
