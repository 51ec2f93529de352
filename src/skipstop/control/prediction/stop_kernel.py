"""What happens at one stop in the street model: riders come, and buses take them in turn.

The buses are served in the order in which they reach the stop, so they overtake freely, and the
first takes the queue. One alighting share a stop stands for the origin–destination table.
"""

import math

import numpy as np

from skipstop.common.compiling import formula
from skipstop.control.prediction.records_kernel import (
    LEFT_BEHIND,
    Leg,
    Record,
    Street,
)

_NEVER_S = 1e9


@formula
def serve_stop(
    street: Street, leg: Leg, this: Record, s: int, advised: int, is_here: bool, now_s: float
) -> None:
    """Work out each bus's riders and its departure, and count the waiting.

    The advised bus skips as each lane says. If it `is_here`, it also holds, from `now_s` at least.
    """
    stop, lanes = leg.stop[0], this.lanes
    opening_s = leg.opening_s[s]
    for lane in range(lanes):
        stop.queue[lane], stop.clock_s[lane], stop.last_left_s[lane] = 0.0, opening_s, opening_s
    for b in range(len(leg.buses)):
        _arrive(leg, this, b, s, b == advised, is_here)
    for rank in range(_rank_by_arrival(leg, s, lanes)):
        for b in range(len(leg.buses)):
            # Where two buses are close, either may be first, each in some of the lanes.
            if leg.now[b].least_rank <= rank <= leg.now[b].most_rank:
                is_advised = b == advised and is_here
                _serve(street, leg, b, s, rank, lanes, now_s if is_advised else -math.inf)
    edge_s, early_rate, late_rate, _ = _rates_around(street, s, stop.clock_s[0], leg.closing_s[s])
    closing_s = leg.closing_s[s]
    for lane in range(lanes):
        stop.waited_s[lane] += _let_riders_come(
            stop.queue[lane], stop.clock_s[lane], closing_s, edge_s, early_rate, late_rate
        )[1]


@formula
def _arrive(leg: Leg, this: Record, b: int, s: int, is_advised: bool, is_here: bool) -> None:
    now, share, told_s = leg.now[b], leg.boarding_share[b, s], leg.told_hold_s[b, s]
    alighting_share, closing_s = leg.alighting_share[b, s], leg.closing_s[s]
    for lane in range(this.lanes):
        now.rank[lane], now.behind_s[lane] = 0.0, closing_s
        now.share[lane], now.told_hold_s[lane] = share, told_s
        now.alightings[lane] = now.load[lane] * alighting_share
        now.boardings[lane] = now.leaving_s[lane] = 0.0
    for lane in range(this.lanes if is_advised else 0):
        is_skipped = (this.run_start[lane] <= s) & (s < this.run_end[lane])
        hold_s = this.hold_s[lane] * is_here
        now.share[lane], now.told_hold_s[lane] = share * (1.0 - is_skipped), told_s + hold_s
        now.hold_left_s[lane] -= hold_s


@formula
def _rank_by_arrival(leg: Leg, s: int, lanes: int) -> int:
    """Work out the order in which the buses reach a stop. Return how many do."""
    present = 0
    for b in range(len(leg.buses)):
        one = leg.now[b]
        one.least_rank, one.most_rank = len(leg.buses), -1
        if not leg.buses[b].first_stop <= s <= leg.buses[b].last_stop:
            continue
        present += 1
        for later in range(b + 1, len(leg.buses)):
            if not leg.buses[later].first_stop <= s <= leg.buses[later].last_stop:
                continue
            other = leg.now[later]
            for lane in range(lanes):
                one_s, other_s = one.arrival_s[lane], other.arrival_s[lane]
                has_passed = 1.0 * (other_s < one_s)
                one.rank[lane] += has_passed
                other.rank[lane] += 1 - has_passed
                other_counts = (1 - has_passed) * (other.share[lane] > 0)
                one_counts = has_passed * (one.share[lane] > 0)
                one.behind_s[lane] = min(
                    one.behind_s[lane], other_s + _NEVER_S * (1 - other_counts)
                )
                other.behind_s[lane] = min(
                    other.behind_s[lane], one_s + _NEVER_S * (1 - one_counts)
                )
        least, most = np.int32(len(leg.buses)), np.int32(-1)
        for lane in range(lanes):
            least, most = min(least, np.int32(one.rank[lane])), max(most, np.int32(one.rank[lane]))
        one.least_rank, one.most_rank = least, most
    return present


@formula
def _serve(street: Street, leg: Leg, b: int, s: int, rank: int, lanes: int, now_s: float) -> None:
    """Let riders off and on, in the lanes where the bus has this rank. It leaves after `now_s`."""
    known, now, stop, later = leg.buses[b], leg.now[b], leg.stop[0], leg.later
    edge_s, early_rate, late_rate, period = _rates_around(
        street, s, stop.clock_s[0], now.arrival_s[0]
    )
    # At the first stop riders board during the layover, and wait until the bus leaves.
    en_route = 0.0 if s == known.first_stop else 1.0
    boarding_s, alighting_s = street.boarding_s * en_route, street.alighting_s * en_route
    shared_per_s = 0.5 / boarding_s if boarding_s else 0.0
    # Riders who come while others board lengthen the boarding, which is a geometric series.
    per_rider_s = boarding_s / max(1 - street.riders_per_s[period, s] * boarding_s, 0.5)
    doors_overlap, stop_loss_s = (
        1.0 if street.separate_doors else 0.0,
        street.stop_loss_s * en_route,
    )
    always_halts = 0.0 if street.request_stops else 1.0
    early_share, early_until_s = street.early_wait_share[s], street.early_until_s[known.trip, s]
    is_undecided = now_s == -math.inf and known.seen_until < s and not leg.told_hold_s[b, s]
    longest_s = later.longest_s[s] if is_undecided else 0.0
    weight = later.cost_weight / (
        street.waiting_per_s * street.riders_after_per_s[period, s] + 1e-12
    )
    slack_s, slack_per_rider_s = (
        weight * street.vehicle_per_s,
        weight * street.riding_per_s,
    )

    for lane in range(lanes):
        arrival_s, share, off = now.arrival_s[lane], now.share[lane], now.alightings[lane]
        staying, behind_s, hold_left_s = (
            now.load[lane] - off,
            now.behind_s[lane],
            now.hold_left_s[lane],
        )
        clock_s, last_left_s, takes_riders = (
            stop.clock_s[lane],
            stop.last_left_s[lane],
            1.0 * (share > 0),
        )
        came, waited_s = _let_riders_come(
            stop.queue[lane], clock_s, arrival_s, edge_s, early_rate, late_rate
        )
        queue, clock_s, room = (
            stop.queue[lane] + came,
            max(clock_s, arrival_s),
            street.capacity - staying,
        )
        on = max(min(queue * share, room), 0.0)
        # A bus that pulls in while this one boards takes half of those who are still to get on.
        overlap_s = arrival_s + on * boarding_s - max(behind_s, arrival_s)
        left_to_next = max(overlap_s, 0.0) * shared_per_s
        on -= left_to_next
        on_s, off_s = on * per_rider_s, off * alighting_s
        ready_s = max(arrival_s + on_s + off_s - doors_overlap * min(on_s, off_s), now_s)

        unevenness_s = (behind_s - arrival_s) - (ready_s - last_left_s)
        later_s = later.gain * (unevenness_s - slack_s - slack_per_rider_s * (staying + on))
        later_s = max(min(min(later_s, longest_s), hold_left_s), 0.0)
        later_s *= takes_riders * (staying + on <= later.crowded_load)
        early_s = early_share * (early_until_s - arrival_s) * takes_riders
        held_s = max(now.told_hold_s[lane] + later_s, early_s)
        leaving_s = ready_s + held_s

        # Riders who come while the bus stands board at once, so their time counts as riding.
        queue -= on
        came, more_s = _let_riders_come(
            queue - left_to_next, clock_s, leaving_s, edge_s, early_rate, late_rate
        )
        late = max(min(came * share, room - on), 0.0)
        late_s = late * max(leaving_s - clock_s, 0.0) / 2
        correction_s = (1 - en_route) * on * held_s - en_route * late_s
        waited_s += more_s + correction_s
        # The link's riding is counted from the bus's arrival, when these were not yet riding.
        not_riding_s = late * (leaving_s - arrival_s) + correction_s
        on += late
        must_halt = max(1.0 * (held_s > 0), always_halts * takes_riders)
        lost_s = stop_loss_s * max(must_halt, _chance_of_any(on + off))

        # The results count only in the lanes where it is this bus's turn.
        counts = 1.0 * (now.rank[lane] == rank)
        stop.queue[lane] += counts * (queue + came - late - stop.queue[lane])
        stop.clock_s[lane] += counts * (max(clock_s, leaving_s) - stop.clock_s[lane])
        stop.last_left_s[lane] += counts * takes_riders * max(leaving_s - last_left_s, 0.0)
        stop.waited_s[lane] += counts * waited_s
        stop.ridden_s[lane] -= counts * not_riding_s
        now.hold_left_s[lane] = hold_left_s - counts * later_s
        now.boardings[lane] += counts * on
        now.leaving_s[lane] += counts * (leaving_s + lost_s)
    if now.rank[0] == rank:
        leg.trace[LEFT_BEHIND, b, s] = stop.queue[0]


@formula
def _rates_around(
    street: Street, s: int, from_s: float, to_s: float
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
        street.riders_per_s[edge, s],
        street.riders_per_s[after, s],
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
