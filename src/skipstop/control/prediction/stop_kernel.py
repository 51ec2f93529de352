"""What happens at one stop in the street model: riders come, and buses take them in turn.

The buses are served in the order in which they reach the stop, so they overtake freely, and the
first takes the queue of each group of riders that it serves. One alighting share a stop stands for
the origin–destination table.

Buses are expected to be held at the control stops to come. Otherwise an action would get the credit
for curing what a later hold cures for less. Each such hold moves a bus toward the middle of its two
gaps, by `Leg.later_gain` times their difference. It stops short by a slack, which grows with what
the hold costs those aboard and the operator, against what it gains the riders further on.
"""

import math

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.compiling import formula
from skipstop.control.prediction.records_kernel import (
    LEFT_BEHIND,
    Leg,
    Record,
    Street,
)

_NEVER_S = 1e9
# How much the cost of a later hold counts toward its slack.
_LATER_COST_WEIGHT = 0.5


@formula
def serve_stop(
    street: Street,
    leg: Leg,
    this: Record,
    skips: Flags,
    rank: int,
    advised: int,
    is_here: bool,
    now_s: float,
) -> None:
    """Work out each bus's riders and its departure, and count the waiting.

    The advised bus skips as each lane says. If it `is_here`, it also holds, from `now_s` at least.
    """
    s, stop, lanes = street.order[rank], leg.stop[0], this.lanes
    for g in range(len(leg.groups)):
        group, opening_s = leg.groups[g], leg.opening_s[s, g]
        for lane in range(lanes):
            group.queue[lane] = 0.0
            group.clock_s[lane] = group.last_left_s[lane] = opening_s
    for b in range(len(leg.buses)):
        if street.call_number[leg.buses[b].trip, s] >= 0:
            _arrive(street, leg, this, b, s)
            if b == advised:
                _take_advice(leg.now[b], this, skips, s, is_here)
    for turn in range(_put_in_turn(street, leg, s, lanes)):
        for b in range(len(leg.buses)):
            # Where two buses are close, either may be first, each in some of the lanes.
            if leg.now[b].first_turn <= turn <= leg.now[b].last_turn:
                is_advised = b == advised and is_here
                _serve(street, leg, b, rank, turn, lanes, now_s if is_advised else -math.inf)
    for g in range(len(leg.groups)):
        group, closing_s = leg.groups[g], leg.closing_s[s, g]
        edge_s, early_rate, late_rate, _ = _rates_around(street, s, g, group.clock_s[0], closing_s)
        for lane in range(lanes):
            stop.waited_s[lane] += _let_riders_come(
                group.queue[lane], group.clock_s[lane], closing_s, edge_s, early_rate, late_rate
            )[1]


@formula
def _arrive(street: Street, leg: Leg, this: Record, b: int, s: int) -> None:
    now, share, told_s = leg.now[b], leg.boarding_share[b, s], leg.told_hold_s[b, s]
    alighting_share = leg.alighting_share[b, s]
    closing_s = leg.closing_s[s, street.main_group[leg.buses[b].pattern, s]]
    for lane in range(this.lanes):
        now.turn[lane], now.behind_s[lane] = 0.0, closing_s
        now.share[lane], now.told_hold_s[lane] = share, told_s
        now.alightings[lane] = now.load[lane] * alighting_share
        now.boardings[lane] = now.leaving_s[lane] = 0.0


@formula
def _take_advice(now: Record, this: Record, skips: Flags, s: int, is_here: bool) -> None:
    for lane in range(this.lanes):
        hold_s = this.hold_s[lane] * is_here
        now.share[lane] *= 1.0 - skips[int(this.action[lane]), s]
        now.told_hold_s[lane] += hold_s
        now.hold_left_s[lane] -= hold_s


@formula
def _put_in_turn(street: Street, leg: Leg, s: int, lanes: int) -> int:
    """Work out the order in which the buses reach a stop. Return how many do."""
    present = 0
    for b in range(len(leg.buses)):
        one, pattern = leg.now[b], leg.buses[b].pattern
        one.first_turn, one.last_turn = len(leg.buses), -1
        if street.call_number[leg.buses[b].trip, s] < 0:
            continue
        present += 1
        for later in range(b + 1, len(leg.buses)):
            if street.call_number[leg.buses[later].trip, s] < 0:
                continue
            other, its_pattern = leg.now[later], leg.buses[later].pattern
            other_is_of_use = 1.0 * street.serves[its_pattern, s, street.main_group[pattern, s]]
            one_is_of_use = 1.0 * street.serves[pattern, s, street.main_group[its_pattern, s]]
            for lane in range(lanes):
                one_s, other_s = one.arrival_s[lane], other.arrival_s[lane]
                has_passed = 1.0 * (other_s < one_s)
                one.turn[lane] += has_passed
                other.turn[lane] += 1 - has_passed
                other_counts = other_is_of_use * (1 - has_passed) * (other.share[lane] > 0)
                one_counts = one_is_of_use * has_passed * (one.share[lane] > 0)
                one.behind_s[lane] = min(
                    one.behind_s[lane], other_s + _NEVER_S * (1 - other_counts)
                )
                other.behind_s[lane] = min(
                    other.behind_s[lane], one_s + _NEVER_S * (1 - one_counts)
                )
        first, last = np.int32(len(leg.buses)), np.int32(-1)
        for lane in range(lanes):
            first, last = min(first, np.int32(one.turn[lane])), max(last, np.int32(one.turn[lane]))
        one.first_turn, one.last_turn = first, last
    return present


@formula
def _serve(
    street: Street, leg: Leg, b: int, rank: int, turn: int, lanes: int, now_s: float
) -> None:
    """Let riders off and on, in the lanes where it is the bus's turn. It leaves after `now_s`."""
    s, known, now, stop = street.order[rank], leg.buses[b], leg.now[b], leg.stop[0]
    # At the first stop riders board during the layover, and wait until the bus leaves.
    en_route = 1.0 * (street.call_number[known.trip, s] > 0)
    for lane in range(lanes):
        stop.is_turn[lane], stop.wanting[lane] = 1.0 * (now.turn[lane] == turn), 0.0
    riders_per_s, period = 0.0, 0
    for g in range(len(leg.groups)):
        if street.serves[known.pattern, s, g]:
            period = _gather(street, leg, b, s, g, lanes)
            riders_per_s += street.riders_per_s[period, s, g]
    is_undecided = now_s == -math.inf and known.seen_until < rank and not leg.told_hold_s[b, s]
    _stand(street, leg, b, s, lanes, en_route, riders_per_s, period, is_undecided, now_s)
    left_behind = 0.0
    for g in range(len(leg.groups)):
        if street.serves[known.pattern, s, g]:
            _board(street, leg, b, s, g, lanes, en_route)
            left_behind += leg.groups[g].queue[0]
    stop_loss_s, always_halts = street.stop_loss_s * en_route, 0.0 if street.request_stops else 1.0
    for lane in range(lanes):
        on, is_turn = stop.on[lane], stop.is_turn[lane]
        must_halt = max(1.0 * (stop.held_s[lane] > 0), always_halts * (now.share[lane] > 0))
        lost_s = stop_loss_s * max(must_halt, _chance_of_any(on + now.alightings[lane]))
        now.boardings[lane] += is_turn * on
        now.leaving_s[lane] += is_turn * (stop.leaving_s[lane] + lost_s)
    if now.turn[0] == turn:
        leg.trace[LEFT_BEHIND, b, s] = left_behind


@formula
def _gather(street: Street, leg: Leg, b: int, s: int, g: int, lanes: int) -> int:
    """Let one group's riders come until the bus does. Return the period of the day."""
    now, stop, group = leg.now[b], leg.stop[0], leg.groups[g]
    edge_s, early_rate, late_rate, period = _rates_around(
        street, s, g, group.clock_s[0], now.arrival_s[0]
    )
    for lane in range(lanes):
        queue, clock_s, is_turn = group.queue[lane], group.clock_s[lane], stop.is_turn[lane]
        arrival_s = now.arrival_s[lane]
        came, waited_s = _let_riders_come(queue, clock_s, arrival_s, edge_s, early_rate, late_rate)
        group.queue[lane] = queue + is_turn * came
        group.clock_s[lane] = clock_s + is_turn * max(arrival_s - clock_s, 0.0)
        stop.waited_s[lane] += is_turn * waited_s
        stop.wanting[lane] += queue + came
    return period


@formula
def _stand(
    street: Street,
    leg: Leg,
    b: int,
    s: int,
    lanes: int,
    en_route: float,
    riders_per_s: float,
    period: int,
    is_undecided: bool,
    now_s: float,
) -> None:
    """Work out how many of the waiting riders get on, and when the bus leaves."""
    known, now, stop = leg.buses[b], leg.now[b], leg.stop[0]
    main_group = leg.groups[street.main_group[known.pattern, s]]
    boarding_s, alighting_s = street.boarding_s * en_route, street.alighting_s * en_route
    shared_per_s = 0.5 / boarding_s if boarding_s else 0.0
    # Riders who come while others board lengthen the boarding, which is a geometric series.
    per_rider_s = boarding_s / max(1 - riders_per_s * boarding_s, 0.5)
    doors_overlap = 1.0 if street.separate_doors else 0.0
    places = street.capacity - street.other_riders[known.trip, s]
    early_share = street.early_wait_share[known.trip, s]
    early_until_s = street.early_until_s[known.trip, s]
    longest_s = street.longest_hold_s[known.trip, s] if is_undecided else 0.0
    gained_per_s = street.waiting_per_s * street.riders_after_per_s[period, known.pattern, s]
    weight = _LATER_COST_WEIGHT / (gained_per_s + 1e-12)
    slack_s, slack_per_rider_s = weight * street.vehicle_per_s, weight * street.riding_per_s
    for lane in range(lanes):
        arrival_s, share, off = now.arrival_s[lane], now.share[lane], now.alightings[lane]
        staying, behind_s = now.load[lane] - off, now.behind_s[lane]
        takes_riders, wanting, is_turn = 1.0 * (share > 0), stop.wanting[lane], stop.is_turn[lane]
        on = max(min(wanting * share, places - staying), 0.0)
        # A bus that pulls in while this one boards takes half of those who are still to get on.
        overlap_s = arrival_s + on * boarding_s - max(behind_s, arrival_s)
        left_to_next = max(overlap_s, 0.0) * shared_per_s
        on -= left_to_next
        on_s, off_s = on * per_rider_s, off * alighting_s
        ready_s = max(arrival_s + on_s + off_s - doors_overlap * min(on_s, off_s), now_s)

        unevenness_s = (behind_s - arrival_s) - (ready_s - main_group.last_left_s[lane])
        later_s = leg.later_gain * (unevenness_s - slack_s - slack_per_rider_s * (staying + on))
        later_s = max(min(min(later_s, longest_s), now.hold_left_s[lane]), 0.0)
        later_s *= takes_riders * (staying + on <= street.crowded_load)
        early_s = early_share * (early_until_s - arrival_s) * takes_riders
        held_s = max(now.told_hold_s[lane] + later_s, early_s)

        # Riders at the first stop wait through the hold, although the link counts them as riding.
        waiting_aboard_s = is_turn * (1 - en_route) * on * held_s
        stop.waited_s[lane] += waiting_aboard_s
        stop.ridden_s[lane] -= waiting_aboard_s
        now.hold_left_s[lane] -= is_turn * later_s
        per_rider = 1 / max(wanting, 1e-12)
        stop.taken[lane], stop.shared[lane] = on * per_rider, left_to_next * per_rider
        stop.on[lane], stop.room[lane] = on, places - staying - on
        stop.held_s[lane], stop.leaving_s[lane] = held_s, ready_s + held_s


@formula
def _board(street: Street, leg: Leg, b: int, s: int, g: int, lanes: int, en_route: float) -> None:
    """Take one group's share of the boardings from its queue, and those who come meanwhile."""
    now, stop, group = leg.now[b], leg.stop[0], leg.groups[g]
    edge_s, early_rate, late_rate, _ = _rates_around(
        street, s, g, group.clock_s[0], stop.leaving_s[0]
    )
    for lane in range(lanes):
        before, clock_s, is_turn = group.queue[lane], group.clock_s[lane], stop.is_turn[lane]
        leaving_s, share = stop.leaving_s[lane], now.share[lane]
        queue = before * (1 - stop.taken[lane])
        came, waited_s = _let_riders_come(
            queue - before * stop.shared[lane], clock_s, leaving_s, edge_s, early_rate, late_rate
        )
        # Riders who come while the bus stands board at once, so their time counts as riding.
        late, stood_s = max(min(came * share, stop.room[lane]), 0.0), max(leaving_s - clock_s, 0.0)
        aboard_s = en_route * late * stood_s / 2
        stop.waited_s[lane] += is_turn * (waited_s - aboard_s)
        # The link's riding is counted from the bus's arrival, when these were not yet riding.
        stop.ridden_s[lane] -= is_turn * (late * (leaving_s - now.arrival_s[lane]) - aboard_s)
        stop.on[lane] += late
        stop.room[lane] -= late
        group.queue[lane] = before + is_turn * (queue + came - late - before)
        group.clock_s[lane] = clock_s + is_turn * stood_s
        since_s = max(leaving_s - group.last_left_s[lane], 0.0)
        group.last_left_s[lane] += is_turn * (share > 0) * since_s


@formula
def _rates_around(
    street: Street, s: int, g: int, from_s: float, to_s: float
) -> tuple[float, float, float, int]:
    """Return the change of period nearest to a span, the rates before and after it, and its period.

    One bus's riders are taken to come in no more than two periods.
    """
    ends_s, middle_s, period = street.period_ends_s, (from_s + to_s) / 2, 0
    while ends_s[period] <= middle_s:
        period += 1
    edge = (
        period - 1
        if period and middle_s - ends_s[period - 1] < ends_s[period] - middle_s
        else period
    )
    after = min(edge + 1, len(ends_s) - 1)
    return (
        min(ends_s[edge], _NEVER_S),
        street.riders_per_s[edge, s, g],
        street.riders_per_s[after, s, g],
        period,
    )


@formula
def _let_riders_come(
    queue: float, from_s: float, to_s: float, edge_s: float, early_rate: float, late_rate: float
) -> tuple[float, float]:
    """Return how many riders come in a span, and the seconds that they and the queue wait in it."""
    span_s = max(to_s - from_s, 0.0)
    early_s = min(max(edge_s - from_s, 0.0), span_s)
    late_s = span_s - early_s
    early, late = early_rate * early_s, late_rate * late_s
    return early + late, queue * span_s + early * (early_s * 0.5 + late_s) + late * late_s * 0.5


@formula
def _chance_of_any(riders: float) -> float:
    """Return 1 − exp(−riders), to within 0.03: the chance that a request stop has somebody."""
    return 1 - 6 / (6 + riders * (6 + riders * (3 + riders)))
