"""The Python side of the street model: from what is known of some buses to costs and times."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.control.prediction.prediction_kernel import price
from skipstop.control.prediction.records_kernel import (
    BUS,
    BUS_NOW,
    GROUP_NOW,
    LANES,
    PASS,
    STOP_NOW,
    Leg,
)
from skipstop.control.prediction.tables import StreetTables

# Later decisions are expected to hold a bus to the middle of its gaps, less a slack. The saving
# hardly changes with this, as long as there are later holds.
_LATER_GAIN = 0.5


@dataclass(slots=True)
class KnownBus:
    """What is known of one trip now. Times are seconds on the service day."""

    trip: int
    start_s: float
    """When the bus left its first stop, or is expected to be ready there."""
    start_sd_s: float = 0.0
    has_left: bool = False
    arrivals_s: Mapping[int, float] = field(default_factory=dict)
    """The observed arrival times by position, for stops after the trip's first."""
    not_before_s: float = 0.0
    """The earliest that the bus can leave or, once under way, reach its next unobserved stop."""
    load: float | None = None
    """The riders aboard, as reported on leaving the stop `load_after`."""
    load_after: int = 0
    skips: Sequence[int] = ()
    lets_off_at_skips: bool = True
    holds_s: Mapping[int, float] = field(default_factory=dict)
    hold_budget_s: float = 0.0
    """How much longer later decisions may hold the bus."""
    feeder: int = -1
    """The index, in the previous leg, of the trip that brings this trip's vehicle, or −1."""
    turnaround_s: float = 0.0


class Trace(NamedTuple):
    """[bus, stop] tables of one prediction with mean times. NaN is where a bus does not call."""

    arrival_s: Floats
    """At a bus's first stop, its departure."""
    departure_s: Floats
    """With the time lost in braking and pulling out."""
    load: Floats
    boardings: Floats
    alightings: Floats
    left_behind: Floats


def leg_of(
    tables: StreetTables,
    buses: Sequence[KnownBus],
    opening_s: Floats,
    closing_s: Floats,
    expects_later_holds: bool = False,
) -> Leg:
    """Pack some buses on one line's stops into the arrays that the kernel reads.

    Args:
        tables: the line.
        buses: roughly in the order in which they run.
        opening_s: [stop, group], when the bus before all of them cleared the queue.
        closing_s: [stop, group], when the bus after them takes whoever is left.
        expects_later_holds: whether the buses will be held at the control stops to come.
    """
    shape, rank, street = (len(buses), tables.day.stops), tables.rank, tables.street
    boarding_share, alighting_share = tables.usual_shares.take([bus.trip for bus in buses], axis=1)
    seen_s, told_hold_s, known = np.empty(shape), np.zeros(shape), []
    for b, bus in enumerate(buses):
        n, first = bus.trip, tables.first_stops[bus.trip]
        seen_until = rank[first] if bus.has_left else -1
        if bus.arrivals_s:
            seen_until = rank[_put_seen(tables, bus, seen_s[b])]
        if bus.skips:
            boarding_share[b], alighting_share[b] = shares_with(
                tables, n, bus.skips, bus.lets_off_at_skips
            )
        for s, hold_s in bus.holds_s.items():
            told_hold_s[b, s] = hold_s
            if rank[first] < rank[s] < seen_until and (goal := street.next_stop[n, s]) >= 0:
                # A bus that reached the next stop too soon for its hold did not obey.
                spare_s = seen_s[b, goal] - seen_s[b, s] - street.running_s[n, s]
                told_hold_s[b, s] = min(hold_s, max(spare_s, 0.0))
        load, load_after = (0.0, -1) if bus.load is None else (bus.load, bus.load_after)
        times_s = bus.start_s, bus.start_sd_s, bus.not_before_s
        limits_s = bus.hold_budget_s, bus.turnaround_s
        whole = n, tables.pattern_of[n], seen_until, load_after, bus.feeder
        known.append((*times_s, load, *limits_s, *whole))
    return Leg(
        buses=np.array(known, dtype=BUS),
        seen_s=seen_s,
        boarding_share=boarding_share,
        alighting_share=alighting_share,
        told_hold_s=told_hold_s,
        opening_s=opening_s,
        closing_s=closing_s,
        later_gain=_LATER_GAIN * expects_later_holds,
        now=np.zeros(len(buses), dtype=BUS_NOW),
        groups=np.zeros(opening_s.shape[1], dtype=GROUP_NOW),
        stop=np.zeros(1, dtype=STOP_NOW),
        trace=np.full((len(Trace._fields), *shape), np.nan),
    )


def shares_with(
    tables: StreetTables, trip: int, skips: Sequence[int], lets_off: bool
) -> tuple[Floats, Floats]:
    """Return a trip's boarding and alighting shares if it skips these stops."""
    inner = [s for s in skips if s not in (tables.first_stops[trip], tables.last_stops[trip])]
    if not lets_off:
        serves = tables.day.queues.calls[trip].copy()
        serves[inner] = False
        return tables.shares(trip, serves)
    boarding_share, alighting_share = tables.usual_shares[:, trip].copy()
    boarding_share[inner] = 0.0
    return boarding_share, alighting_share


def _put_seen(tables: StreetTables, bus: KnownBus, seen_s: Floats) -> int:
    """Fill in a bus's times up to the last stop at which it was seen, and return that stop.

    Between two sightings its lateness is taken to change evenly.
    """
    first, last_seen = tables.first_stops[bus.trip], tables.furthest(bus.arrivals_s)
    seen_s[list(bus.arrivals_s)] = list(bus.arrivals_s.values())
    seen_s[first] = bus.start_s
    passed = tables.street.call_number[bus.trip, last_seen]
    if len(bus.arrivals_s) - (first in bus.arrivals_s) < passed:
        stops, usual_s = (
            list(tables.day.in_order({first, *bus.arrivals_s})),
            tables.expected_s[bus.trip],
        )
        seen_s[:] = usual_s + np.interp(usual_s, usual_s[stops], (seen_s[stops] - usual_s[stops]))
    return last_seen


class Costs(NamedTuple):
    """For each action, means over the samples. The riding is that beyond the usual times."""

    waiting: Floats
    riding: Floats
    vehicle: Floats
    end_s: Floats
    """When the advised bus reaches its last stop."""
    error: Floats
    """The standard error of the total's difference from the first action's. 0 with mean times."""

    @property
    def total(self) -> Floats:
        """In dollars."""
        return self.waiting + self.riding + self.vehicle


@dataclass
class Prediction:
    """Some buses on one line, and their vehicles' next trips, ready to be priced."""

    tables: StreetTables
    leg: Leg
    bus: int = 0
    """Which of the buses the actions are for."""
    position: int = 0
    """The stop at which the advised bus would hold, and after which it would skip."""
    now_s: float = 0.0
    """The advised bus cannot leave `position` before this time."""
    following: tuple[StreetTables, Leg] | None = None
    """The line and the buses of the next trips, if they count."""

    def costs(self, hold_s: Floats, skips: Flags, samples: int) -> Costs:
        """Price some actions, all on the same samples.

        Args:
            hold_s: each action's hold.
            skips: [action, stop], where the bus picks nobody up.
            samples: a multiple of `LANES`, up to `MOST_SAMPLES`. 0 takes the mean times.
        """
        count, actions = len(hold_s), (hold_s, np.arange(len(hold_s)))
        # A pass is a row of numbers: the lanes of each of its fields in turn, then two whole ones.
        blocks = samples // LANES
        passes = np.zeros(blocks * count or -(-count // LANES), dtype=PASS)
        fields = (
            passes.view(np.float64).reshape(len(passes), -1)[:, :-2].reshape(len(passes), -1, LANES)
        )
        passes["lanes"] = LANES
        if samples:
            passes["block"] = np.arange(blocks).repeat(count) + 1
            fields[:, : len(actions)] = np.tile(np.array(actions).T, (blocks, 1))[:, :, None]
        else:
            padded = np.zeros((len(actions), len(passes) * LANES))
            padded[:, :count] = actions
            fields[:, : len(actions)] = padded.reshape(len(actions), -1, LANES).transpose(1, 0, 2)
        self._run(passes, skips)
        results = fields[:, len(actions) :].transpose(1, 0, 2)
        if not samples:
            waiting, riding, vehicle, end_s = results.reshape(len(results), -1)[:, :count]
            return Costs(waiting, riding, vehicle, end_s, np.zeros(count))
        # The two samples of an antithetic pair are dependent, so the error is taken over pairs.
        pairs = (results[:, :, ::2] + results[:, :, 1::2]).reshape(
            -1, blocks, count, LANES // 2
        ) / 2
        waiting, riding, vehicle, end_s = pairs.sum(axis=(1, 3)) / (samples // 2)
        misses = pairs[0] + pairs[1] + pairs[2] - (waiting + riding + vehicle)[:, None]
        variance = ((misses - misses[:, :1]) ** 2).sum(axis=(0, 2)) / (samples // 2 - 1)
        return Costs(waiting, riding, vehicle, end_s, np.sqrt(variance / (samples // 2)))

    def trace(self, hold_s: float = 0.0, skips: Iterable[int] = ()) -> Trace:
        """Return what each bus does, with mean times, under one action. The default is none."""
        passes = np.zeros(1, dtype=PASS)
        passes[0] = (hold_s, 0, 0, 0, 0, 0, 0, 1)  # block 0, and one lane
        is_skipped = np.zeros((1, self.tables.day.stops), dtype=np.bool_)
        is_skipped[0, list(skips)] = True
        self._run(passes, is_skipped, with_next_trips=False)
        return Trace(*self.leg.trace.copy())

    def usual_riding_cost(self, trace: Trace) -> float:
        """Return the dollars of riding that `costs` leaves out: these loads at the usual times."""
        street, trips = self.tables.street, self.leg.buses["trip"]
        usual_s, goals = street.expected_s[trips], street.next_stop[trips]
        links_s = (np.take_along_axis(usual_s, goals, axis=1) - usual_s) * (goals >= 0)
        return float(street.riding_per_s * np.nansum(trace.load * links_s))

    def _run(self, passes: np.ndarray, skips: Flags, with_next_trips: bool = True) -> None:
        next_tables, next_leg = (with_next_trips and self.following) or (self.tables, _NO_LEG)
        place = self.bus, self.tables.rank[self.position], float(self.now_s)
        price(self.tables.street, self.leg, next_tables.street, next_leg, *place, skips, passes)


_NO_LEG = Leg(
    buses=np.zeros(0, dtype=BUS),
    seen_s=np.zeros((0, 0)),
    boarding_share=np.zeros((0, 0)),
    alighting_share=np.zeros((0, 0)),
    told_hold_s=np.zeros((0, 0)),
    opening_s=np.zeros((0, 0)),
    closing_s=np.zeros((0, 0)),
    later_gain=0.0,
    groups=np.zeros(0, dtype=GROUP_NOW),
    now=np.zeros(0, dtype=BUS_NOW),
    stop=np.zeros(1, dtype=STOP_NOW),
    trace=np.zeros((0, 0, 0)),
)
