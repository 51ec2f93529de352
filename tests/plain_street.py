"""The street model written plainly, one future at a time, as the oracle of its kernels.

It shares only the day's tables with them. Riders come at the rate of whichever period it is.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np


@dataclass
class Action:
    bus: int
    position: int
    now_s: float
    hold_s: float = 0.0
    skips: list = ()


@dataclass
class Bus:
    """One bus on its way. `log` has a row for each stop, in the order of `Trace`'s fields."""

    known: object
    path: list
    seen_until: int
    """The last of its calls at which it was seen, or -1."""
    arrival_s: float
    budget_s: float
    load: float = 0.0
    leaving_s: float = 0.0
    log: dict = field(default_factory=dict)


class Queue:
    """One group of the riders who wait at a stop."""

    def __init__(self, street, stop, group, opening_s):
        self.ends_s, self.rates = street.period_ends_s.tolist(), street.riders_per_s[:, stop, group]
        self.riders, self.came, self.clock_s, self.last_left_s = 0.0, 0.0, opening_s, opening_s

    def period_at(self, time_s):
        return sum(end_s <= time_s for end_s in self.ends_s)

    def advance(self, to_s):
        """Move the clock on. Return the time that passed, who came, and how long they waited."""
        if to_s <= self.clock_s:
            return 0.0, 0.0, 0.0
        edges_s = [self.clock_s, *(e for e in self.ends_s if self.clock_s < e < to_s), to_s]
        came = waited_s = 0.0
        for from_s, until_s in pairwise(edges_s):
            riders = self.rates[self.period_at(from_s)] * (until_s - from_s)
            came += riders
            waited_s += riders * (to_s - (from_s + until_s) / 2)
        self.came += came
        span_s, self.clock_s = to_s - self.clock_s, to_s
        return span_s, came, waited_s


class Future:
    """Some buses on one line, driven to their last stops on one sample, under one action."""

    def __init__(self, tables, known, opening_s, closing_s, later, sample, action=None, before=()):
        self.tables, self.street, self.later, self.action = tables, tables.street, later, action
        self.block, self.lane = sample
        self.waited_s = self.ridden_s = self.driven_s = self.came = self.never_boarded = 0.0
        self.buses = [self._started(b, bus, before) for b, bus in enumerate(known)]
        for stop in self.street.order.tolist():
            here = sorted(
                (bus for bus in self.buses if stop in bus.path), key=lambda b: b.arrival_s
            )
            queues = [Queue(self.street, stop, g, at_s) for g, at_s in enumerate(opening_s[stop])]
            for place, bus in enumerate(here):
                main = self.street.main_group[tables.pattern_of[bus.known.trip], stop]
                behind_s = [
                    other.arrival_s
                    for other in here[place + 1 :]
                    if self._share(other, stop) and main in self._groups(other, stop)
                ]
                own = [queues[group] for group in self._groups(bus, stop)]
                self._serve(bus, stop, own, queues[main], min([closing_s[stop, main], *behind_s]))
            for queue, until_s in zip(queues, closing_s[stop], strict=True):
                self._wait(queue, until_s)
                self.came += queue.came
                self.never_boarded += queue.riders
            self._drive(here, stop)

    def _started(self, b, known, before):
        path = self.tables.paths[known.trip].tolist()
        score = self.street.departure_scores[self.block, b, self.lane]
        start_s = known.start_s + known.start_sd_s * score
        if known.feeder >= 0:
            start_s = max(start_s, before[known.feeder].arrival_s + known.turnaround_s)
        if not known.has_left:
            start_s = max(start_s, known.not_before_s)
        seen_until = max(map(path.index, known.arrivals_s), default=0) if known.has_left else -1
        return Bus(known, path, seen_until, start_s, known.hold_budget_s)

    def _groups(self, bus, stop):
        return np.flatnonzero(self.street.serves[self.tables.pattern_of[bus.known.trip], stop])

    def _is_advised(self, bus):
        return self.action is not None and bus is self.buses[self.action.bus]

    def _share(self, bus, stop):
        """Return the share of the queue who may board this bus."""
        if stop in bus.known.skips or (self._is_advised(bus) and stop in self.action.skips):
            return 0.0
        return self.tables.usual_shares[0, bus.known.trip, stop]

    def _seen_s(self, bus, call):
        """Return a past arrival. Between sightings, lateness changes evenly."""
        times_s = {bus.path.index(s): at_s for s, at_s in bus.known.arrivals_s.items()}
        times_s[0] = bus.known.start_s
        if call in times_s:
            return times_s[call]
        usual_s = self.street.expected_s[bus.known.trip, bus.path]
        before, after = max(c for c in times_s if c < call), min(c for c in times_s if c > call)
        along = (usual_s[call] - usual_s[before]) / (usual_s[after] - usual_s[before])
        return times_s[before] + along * (times_s[after] - times_s[before])

    def _wait(self, queue, until_s):
        span_s, came, waited_s = queue.advance(until_s)
        self.waited_s += queue.riders * span_s + waited_s
        queue.riders += came

    def _serve(self, bus, stop, queues, main_queue, behind_s):
        street, trip, arrival_s = self.street, bus.known.trip, bus.arrival_s
        share, call, period, rate = self._share(bus, stop), bus.path.index(stop), 0, 0.0
        for queue in queues:
            period = queue.period_at((queue.clock_s + arrival_s) / 2)
            rate += queue.rates[period]
            self._wait(queue, arrival_s)
        off = bus.load * self.tables.usual_shares[1, trip, stop]
        bus.load -= off
        places, waiting = (
            street.capacity - street.other_riders[trip, stop],
            sum(q.riders for q in queues),
        )
        on = max(min(waiting * share, places - bus.load), 0.0)
        ready_s, for_next_bus = arrival_s, 0.0
        if call:
            if street.boarding_s:
                still_to_board = on - max(behind_s - arrival_s, 0.0) / street.boarding_s
                for_next_bus = max(still_to_board, 0.0) / 2
                on -= for_next_bus
            busy_share = min(rate * street.boarding_s, 0.5)
            doors_s = on * street.boarding_s / (1 - busy_share), off * street.alighting_s
            ready_s += max(doors_s) if street.separate_doors else sum(doors_s)
        bus.load += on

        held_s = self._told_hold_s(bus, call)
        if self._is_advised(bus) and stop == self.action.position:
            ready_s = max(ready_s, self.action.now_s)
            held_s += self.action.hold_s
            bus.budget_s -= self.action.hold_s
        elif share and call > bus.seen_until and not held_s:
            gaps_s = ready_s - main_queue.last_left_s, behind_s - arrival_s
            held_s = self._later_hold_s(bus, call, period, *gaps_s)
            bus.budget_s -= held_s
        if share:
            early_s = street.early_until_s[trip, stop] - arrival_s
            held_s = max(held_s, street.early_wait_share[trip, stop] * early_s)
        leaving_s = ready_s + held_s

        late = 0.0
        for queue in queues:
            part = queue.riders / waiting if waiting else 0.0
            queue.riders -= part * on
            span_s, came, waited_s = queue.advance(leaving_s)
            joining = max(min(came * share, places - bus.load), 0.0)
            self.waited_s += (queue.riders - part * for_next_bus) * span_s + waited_s
            queue.riders += came - joining
            bus.load += joining
            late += joining
            if call:
                self.waited_s -= joining * span_s / 2
                self.ridden_s += joining * span_s / 2
            if share:
                queue.last_left_s = max(queue.last_left_s, leaving_s)
        # `_drive` counts everyone as riding since the bus came. Put that right.
        self.ridden_s -= late * (leaving_s - arrival_s)

        if not call:
            self.waited_s += on * held_s
            self.ridden_s -= on * held_s
            arrival_s = leaving_s
        elif held_s > 0 or (share and not street.request_stops):
            leaving_s += street.stop_loss_s
        else:
            riders = on + late + off
            nobody = 1 / sum(riders**power / math.factorial(power) for power in range(4))
            leaving_s += street.stop_loss_s * (1 - nobody)
        if bus.known.load is not None and stop == bus.known.load_after:
            bus.load = bus.known.load
        bus.leaving_s = leaving_s
        aboard, left = bus.load + street.other_riders[trip, stop], sum(q.riders for q in queues)
        bus.log[stop] = arrival_s, leaving_s, aboard, on + late, off, left

    def _told_hold_s(self, bus, call):
        """Return as much of a told hold as the bus's next arrival leaves room for."""
        hold_s = bus.known.holds_s.get(bus.path[call], 0.0)
        if hold_s and call < bus.seen_until:
            taken_s = self._seen_s(bus, call + 1) - self._seen_s(bus, call)
            running_s = self.street.running_s[bus.known.trip, bus.path[call]]
            return max(min(hold_s, taken_s - running_s), 0.0)
        return hold_s

    def _later_hold_s(self, bus, call, period, ahead_s, behind_s):
        street, later_stops = self.street, bus.path[call + 1 :]
        if not self.later or bus.load > street.crowded_load:
            return 0.0
        costs = street.vehicle_per_s + street.riding_per_s * bus.load
        riders = sum(
            street.riders_per_s[period, s, self._groups(bus, s)].sum() for s in later_stops
        )
        slack_s = 0.5 * costs / (street.waiting_per_s * riders + 1e-12)
        longest_s = street.longest_hold_s[bus.known.trip, bus.path[call]]
        return max(min((behind_s - ahead_s - slack_s) / 2, longest_s, bus.budget_s), 0.0)

    def _drive(self, here, stop):
        street, ahead = self.street, []
        for place, bus in enumerate(here):
            if stop == bus.path[-1]:
                continue
            b, trip = [other is bus for other in self.buses].index(True), bus.known.trip
            call = bus.path.index(stop)
            goal, factor = bus.path[call + 1], street.link_factors[self.block, b, stop, self.lane]
            due_s = bus.leaving_s + street.running_s[trip, stop] * factor
            if call < bus.seen_until:
                due_s = self._seen_s(bus, call + 1)
            elif call == bus.seen_until:
                due_s = max(due_s, bus.known.not_before_s)
            if street.keeps_order:
                if call >= bus.seen_until:
                    behind_s = (at_s + 1e-4 * (place - at) for at, to, at_s in ahead if to == goal)
                    due_s = max([due_s, *behind_s])
                ahead.append((place, goal, due_s))
            usual_s = street.expected_s[trip, goal] - street.expected_s[trip, stop]
            aboard = bus.load + street.other_riders[trip, stop]
            self.ridden_s += aboard * (due_s - bus.arrival_s - usual_s)
            self.driven_s += due_s - bus.arrival_s
            bus.arrival_s = due_s

    @property
    def seconds(self):
        """Of waiting, of riding beyond the usual, and of driving."""
        return np.array([self.waited_s, self.ridden_s, self.driven_s])

    @property
    def trace(self):
        """[field of `Trace`, bus, stop]"""
        stops, nowhere = range(self.tables.day.stops), [math.nan] * 6
        rows = [[bus.log.get(stop, nowhere) for stop in stops] for bus in self.buses]
        return np.array(rows).transpose(2, 0, 1)
