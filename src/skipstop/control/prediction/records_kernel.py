"""The records that the street model's kernels read and write.

Buses are `b`, stops `s`, and a day's trips `n`. A *leg* is some buses of one direction. A *lane* is
one version of the future: one sample of link times under one action.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats

LANES = 16


def _record(lanes: str = "", floats: str = "", whole: str = "") -> np.dtype[np.void]:
    """Return the type of a record with these fields: a value for each lane, or single values."""
    fields: list[Any] = [(name, np.float64, (LANES,)) for name in lanes.split()]
    fields += [(name, np.float64) for name in floats.split()]
    return np.dtype(fields + [(name, np.int64) for name in whole.split()], align=True)


# What is known of a bus. `prediction.KnownBus` explains the fields.
BUS = _record(
    floats="start_s start_sd_s not_before_s reported_load hold_budget_s turnaround_s",
    whole="trip first_stop last_stop seen_until load_after feeder",
)
# A bus at the stop that is being worked on. `rank` is how many reach the stop before it, and
# `behind_s` is when the next one that takes riders does.
BUS_NOW = _record(
    "arrival_s load hold_left_s rank behind_s share told_hold_s boardings alightings leaving_s "
    "due_s saved_arrival_s saved_load saved_hold_left_s",
    whole="least_rank most_rank",
)
# The stop that is being worked on, and the costs so far. Riding is the time beyond the usual, so
# that it makes no difference to the sum which bus carries a rider.
STOP_NOW = _record(
    "queue clock_s last_left_s waited_s ridden_s driven_s saved_waited_s saved_ridden_s "
    "saved_driven_s"
)
# One pass of the prediction: each lane's action and result. `block` says which samples it takes.
PASS = _record(
    "hold_s run_start run_end waiting_cost riding_cost vehicle_cost end_s", whole="block lanes"
)
# The first index of `Leg.trace`.
ARRIVED_S, LEFT_S, ABOARD, BOARDED, ALIGHTED, LEFT_BEHIND = range(6)

Record = Any
Records = Any


class Street(NamedTuple):
    """What is known of one direction for the whole day."""

    running_s: Floats  # [n, s], in motion from s to the next stop
    expected_s: Floats  # [n, s], the usual arrival
    early_until_s: Floats  # [n, s], a driver who arrives before this waits
    early_wait_share: Floats  # [s]
    calls: Flags  # [n, s]
    period_ends_s: Floats  # [period]; the last is infinite
    riders_per_s: Floats  # [period, s]
    riders_after_per_s: Floats  # [period, s], at all the later stops together
    link_factors: Floats  # [block, b, s, lane]; block 0 has the mean times in every lane
    departure_scores: Floats  # [block, b, lane], standard normals
    capacity: float
    boarding_s: float
    alighting_s: float
    stop_loss_s: float
    separate_doors: bool
    request_stops: bool
    keeps_order: bool
    waiting_per_s: float  # dollars
    riding_per_s: float
    vehicle_per_s: float


class LaterHolds(NamedTuple):
    """How buses are expected to be held at the control stops to come.

    A prediction with no later holds would give an action the credit for curing what a later hold
    cures for less. Each moves a bus toward the middle of its two gaps, by `gain` times their
    difference. It stops short by a slack, which grows with what the hold costs those aboard and the
    operator against what it gains the riders further on.
    """

    longest_s: Floats  # [s], 0 where no bus is held
    gain: float = 0.0
    cost_weight: float = 0.0
    crowded_load: float = math.inf


class Leg(NamedTuple):
    """Some buses of one direction as they are known now, and room to predict them."""

    buses: Records  # [b], of BUS
    seen_s: Floats  # [b, s], up to the last stop at which it was seen
    boarding_share: Floats  # [b, s], of the queue, who may board it; 0 where it skips
    alighting_share: Floats  # [b, s], of those aboard
    told_hold_s: Floats  # [b, s]
    opening_s: Floats  # [s], when the bus before all these cleared the queue
    closing_s: Floats  # [s], when the bus after them takes whoever is left
    later: LaterHolds
    now: Records  # [b], of BUS_NOW
    stop: Records  # [1], of STOP_NOW
    trace: Floats  # [6, b, s], of lane 0 in the last pass
