"""The records that the street model's kernels read and write.

Buses are `b`, stops `s`, a day's trips `n`, their stop patterns `p`, and a stop's groups of riders
`g`. A *leg* is some buses on one line's stops. A *lane* is one version of the future: one sample of
link times under one action.
"""

from typing import Any, NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints

LANES = 16


def _record(lanes: str = "", floats: str = "", whole: str = "") -> np.dtype[np.void]:
    """Return the type of a record with these fields: a value for each lane, or single values."""
    fields: list[Any] = [(name, np.float64, (LANES,)) for name in lanes.split()]
    fields += [(name, np.float64) for name in floats.split()]
    return np.dtype(fields + [(name, np.int64) for name in whole.split()], align=True)


# What is known of a bus. `prediction.KnownBus` explains the fields. `seen_until` is a rank in the
# line's order of travel.
BUS = _record(
    floats="start_s start_sd_s not_before_s reported_load hold_budget_s turnaround_s",
    whole="trip pattern seen_until load_after feeder",
)
# A bus at the stop that is being worked on. `turn` is how many reach the stop before it, and
# `behind_s` is when the next one that is of use to its riders does.
BUS_NOW = _record(
    "arrival_s load hold_left_s turn behind_s share told_hold_s boardings alightings leaving_s "
    "due_s saved_arrival_s saved_load saved_hold_left_s",
    whole="first_turn last_turn",
)
# One group of riders at that stop: its queue at `clock_s`, and when a bus last left with them.
GROUP_NOW = _record("queue clock_s last_left_s")
# The costs so far, and then the bus that is being served. Riding is the time beyond the usual, so
# that it makes no difference to the sum which bus carries a rider.
STOP_NOW = _record(
    "waited_s ridden_s driven_s saved_waited_s saved_ridden_s saved_driven_s "
    "is_turn wanting taken shared room on held_s leaving_s"
)
# One pass of the prediction: each lane's action and result. `action` is a row of the table of
# skips, and `block` says which samples the pass takes.
PASS = _record("hold_s action waiting_cost riding_cost vehicle_cost end_s", whole="block lanes")
# The first index of `Leg.trace`.
ARRIVED_S, LEFT_S, ABOARD, BOARDED, ALIGHTED, LEFT_BEHIND = range(6)

Record = Any
Records = Any


class Street(NamedTuple):
    """What is known of one line's stops for the whole day."""

    order: Ints  # the stops in order of travel
    call_number: Ints  # [n, s], −1 where it does not call
    next_stop: Ints  # [n, s], −1 where it has none
    serves: Flags  # [p, s, g]
    main_group: Ints  # [p, s], the largest that the pattern serves
    other_riders: Floats  # [n, s], aboard another line's bus, and not between these stops
    longest_hold_s: Floats  # [n, s], 0 where it is never held
    running_s: Floats  # [n, s], in motion from s to the next stop
    expected_s: Floats  # [n, s], the usual arrival
    early_until_s: Floats  # [n, s], a driver who arrives before this waits
    early_wait_share: Floats  # [n, s]
    period_ends_s: Floats  # [period]; the last is infinite
    riders_per_s: Floats  # [period, s, g]
    riders_after_per_s: Floats  # [period, p, s], at the pattern's later stops together
    link_factors: Floats  # [block, b, s, lane]; block 0 has the mean times in every lane
    departure_scores: Floats  # [block, b, lane], standard normals
    capacity: float
    crowded_load: float  # above which no bus is held
    boarding_s: float
    alighting_s: float
    stop_loss_s: float
    separate_doors: bool
    request_stops: bool
    keeps_order: bool
    waiting_per_s: float  # dollars
    riding_per_s: float
    vehicle_per_s: float


class Leg(NamedTuple):
    """Some buses on one line as they are known now, and room to predict them."""

    buses: Records  # [b], of BUS
    seen_s: Floats  # [b, s], up to the last stop at which it was seen
    boarding_share: Floats  # [b, s], of the queue, who may board it; 0 where it skips
    alighting_share: Floats  # [b, s], of those aboard
    told_hold_s: Floats  # [b, s]
    opening_s: Floats  # [s, g], when the bus before all these cleared the queue
    closing_s: Floats  # [s, g], when the bus after them takes whoever is left
    later_gain: float  # see `stop_kernel`; 0 if no later holds are expected
    now: Records  # [b], of BUS_NOW
    groups: Records  # [g], of GROUP_NOW
    stop: Records  # [1], of STOP_NOW
    trace: Floats  # [6, b, s], of lane 0 in the last pass
