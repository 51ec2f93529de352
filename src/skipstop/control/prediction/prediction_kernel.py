"""Predicts a few buses stop by stop, for up to sixteen samples or actions at once.

The work grows with buses × stops. The innermost loops, here and in `stop_kernel`, run over the
lanes and have no branches, so that the compiler can do four at once. A condition there is a factor
of 0 or 1. `records_kernel` explains the names.
"""

import math

from skipstop.common.arrays import Floats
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
    position: int,
    now_s: float,
    passes: Records,
) -> None:
    """Fill in the results of each pass, for actions of one bus at one stop.

    `next_leg` holds the vehicles' next trips, and may be empty. The stops before the position are
    the same for every action, so passes in a row with the same samples share them.
    """
    stop, next_stop = leg.stop[0], next_leg.stop[0]
    # As variables, not literals, these spare the compiler a second copy of the prediction.
    first, nobody = position - position, position - position - 1
    for number in range(len(passes)):
        this = passes[number]
        is_new = number == 0 or this.block != passes[number - 1].block
        if is_new:
            _start(street, leg, leg, this)
            _predict(street, leg, this, first, position, nobody, now_s)
        _save_or_restore(leg, is_new)
        _predict(street, leg, this, position, len(leg.opening_s), bus, now_s)
        if len(next_leg.buses):
            _start(next_street, next_leg, leg, this)
            _predict(next_street, next_leg, this, first, len(next_leg.opening_s), nobody, now_s)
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
    street: Street, leg: Leg, this: Record, from_stop: int, to_stop: int, advised: int, now_s: float
) -> None:
    """Serve these stops with every bus, and drive on. The advised bus holds at the first."""
    for s in range(from_stop, to_stop):
        serve_stop(street, leg, this, s, advised, s == from_stop, now_s)
        _drive(street, leg, this, s)


@formula
def _drive(street: Street, leg: Leg, this: Record, s: int) -> None:
    """Take every bus to the next stop, and count the time of its riders and its driver."""
    stop, lanes, block = leg.stop[0], this.lanes, this.block
    for b in range(len(leg.buses)):
        known, now = leg.buses[b], leg.now[b]
        if not known.first_stop <= s <= known.last_stop:
            continue
        running_s, not_before_s, is_seen = 0.0, -math.inf, s < known.seen_until
        if s < known.last_stop:
            running_s = street.running_s[known.trip, s]
        if s <= known.seen_until:
            not_before_s = leg.seen_s[b, s + 1] if is_seen else known.not_before_s
        reported = known.reported_load if s == known.load_after else -1.0
        sampled = b % street.link_factors.shape[1]
        for lane in range(lanes):
            load = now.load[lane] - now.alightings[lane] + now.boardings[lane]
            now.load[lane] = load * (reported < 0) + max(reported, 0.0)
            link_s = running_s * street.link_factors[block, sampled, s, lane]
            due_s = (now.leaving_s[lane] + link_s) * (not is_seen)
            now.due_s[lane] = max(due_s, not_before_s)
        leg.trace[ARRIVED_S, b, s] = now.leaving_s[0] if s == known.first_stop else now.arrival_s[0]
        leg.trace[LEFT_S, b, s], leg.trace[ABOARD, b, s] = now.leaving_s[0], now.load[0]
        leg.trace[BOARDED, b, s], leg.trace[ALIGHTED, b, s] = now.boardings[0], now.alightings[0]
    if street.keeps_order:
        _keep_order(street, leg, s, lanes)
    for b in range(len(leg.buses)):
        known, now = leg.buses[b], leg.now[b]
        if known.first_stop <= s < known.last_stop:
            usual_s = street.expected_s[known.trip, s + 1] - street.expected_s[known.trip, s]
            for lane in range(lanes):
                taken_s = now.due_s[lane] - now.arrival_s[lane]
                stop.ridden_s[lane] += now.load[lane] * (taken_s - usual_s)
                stop.driven_s[lane] += taken_s
                now.arrival_s[lane] = now.due_s[lane]


@step
def _keep_order(street: Street, leg: Leg, s: int, lanes: int) -> None:
    """Let no bus reach the next stop before one that reached this stop first."""
    for b in range(len(leg.buses)):
        if leg.buses[b].seen_until > s or not _calls_next(street, leg.buses[b], s):
            continue
        for ahead in range(len(leg.buses)):
            if _calls_next(street, leg.buses[ahead], s):
                now, other = leg.now[b], leg.now[ahead]
                for lane in range(lanes):
                    places = now.rank[lane] - other.rank[lane]
                    least_s = (other.due_s[lane] + places * _RIGHT_BEHIND_S) * (places > 0)
                    now.due_s[lane] = max(now.due_s[lane], least_s)


@formula
def _calls_next(street: Street, known: Record, s: int) -> bool:
    return bool(known.first_stop <= s < known.last_stop and street.calls[known.trip, s + 1])
