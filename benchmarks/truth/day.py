"""Drives a street's buses through one morning, event by event and rider by rider.

It shares no code with the simulator, which it is there to judge.
"""

import heapq
from collections import deque
from typing import NamedTuple

import numpy as np

from benchmarks.truth.streets import PEAK_S

# Dollars a second, at skipstop's default values of time.
WAITING, RIDING, BUS = 20 / 3600, 10 / 3600, 50 / 3600
_TRAFFIC_STEP_S, _TRAFFIC_MEMORY_S = 120, 900
# A bus that cannot pass follows this far behind.
_FOLLOWING_S = 4.0


class Rider(NamedTuple):
    came_s: float
    destination: int
    boarding_s: float
    alighting_s: float
    trip: int
    """The one that they would catch if all ran on time."""


def peakiness(time_s):
    """1 at the busiest moment, and near 0 two hours from it."""
    return np.exp(-0.5 * ((time_s - PEAK_S) / 3600) ** 2)


class Luck:
    """All that chance decides about one morning, to be driven with and without holds."""

    def __init__(self, street, seed):
        chance = np.random.default_rng([street.route.seed, *seed])
        trips, links = street.trips, street.route.stops - 1
        due_s = np.array([trip.due_s for trip in trips])
        badness, peak = street.day_sd * chance.normal(), 2 * peakiness(due_s) - 1
        noise = np.exp(badness) * (1 + street.peak_noise * peak)

        vehicles = np.unique([trip.vehicle for trip in trips], return_inverse=True)[1]
        pace = np.exp(street.pace_sd * chance.normal(size=len(trips)))[vehicles, None]
        slowness = (
            pace * (1 + 0.15 * badness) * (1 + 0.2 * street.peak_noise * (peak[:, :-1] - 0.7))
        )
        # A bus's own delays are gamma-distributed, above 40% of its usual time.
        shape = (0.6 / (street.link_cv * noise[:, :-1])) ** 2
        own = 0.4 + 0.6 * chance.gamma(shape) / shape
        self.link_s = (street.moving_s[[t.direction for t in trips]] * slowness * own).tolist()
        for n in np.flatnonzero(chance.random(len(trips)) < street.incident_share):
            self.link_s[n][chance.integers(links)] += chance.uniform(180, 600)

        self.late_s = street.scatter_s * noise[:, 0] * (chance.gumbel(size=len(trips)) - 0.1) * 0.8
        self.turnaround_s = np.maximum(
            street.turnaround_s * chance.uniform(0.6, 1.4, len(trips)),
            street.break_s * chance.uniform(0.4, 1, len(trips)),
        )
        self.traffic = _traffic(street, chance, due_s.max() + 2 * 3600, np.exp(badness))
        self.queues = [_queues(street, chance, d, 1 + 0.2 * badness) for d in range(2)]


def _traffic(street, chance, until_s, noise):
    """[step][direction][link]: a factor on times in motion. A jam spans a few links and lasts."""
    kept = np.exp(-_TRAFFIC_STEP_S / _TRAFFIC_MEMORY_S)
    jams = chance.normal(size=(int(until_s // _TRAFFIC_STEP_S), 2, street.route.stops + 1))
    for step in range(1, len(jams)):
        jams[step] = kept * jams[step - 1] + np.sqrt(1 - kept**2) * jams[step]
    sd = street.traffic_cv * noise
    return np.exp(sd * (jams[..., :-2] + jams[..., 1:-1] + jams[..., 2:]) / 3**0.5 - sd**2 / 2)


def _queues(street, chance, direction, busyness):
    """For each stop, the morning's riders in the order in which they come."""
    numbers = np.array([n for n, trip in enumerate(street.trips) if trip.direction == direction])
    due_s, headway_s = np.array([street.trips[n].due_s for n in numbers]), street.route.headway_s
    riders, queues = street.riders[direction], []
    stations = riders.sum(axis=1).argsort()[-2:] if street.batch_every_s else ()
    for s, bound_for in enumerate(riders[:-1]):
        count = chance.poisson(bound_for.sum() * len(numbers) * busyness)
        came_s = chance.uniform(due_s[0, s] - headway_s, due_s[-1, s], count)
        came_s = came_s[chance.random(count) < 0.55 + 0.45 * peakiness(came_s)]
        if s in stations:
            came_s -= (came_s + chance.uniform(0, street.batch_every_s)) % street.batch_every_s
            came_s += chance.uniform(0, 60, len(came_s))
        came_s, count = np.sort(came_s), len(came_s)
        ramp_s = (chance.random(count) < street.wheelchair_share) * chance.uniform(60, 120, count)
        columns = (
            came_s,
            np.searchsorted(bound_for.cumsum(), chance.uniform(0, bound_for.sum(), count)),
            street.boarding_s * chance.gamma(3, 1 / 3, count) + ramp_s,
            street.alighting_s * chance.gamma(3, 1 / 3, count) + ramp_s / 2,
            numbers[np.searchsorted(due_s[:-1, s], came_s)],
        )
        queues.append(list(map(Rider, *(column.tolist() for column in columns))))
    return [*queues, []]


class Day:
    """One morning, driven to its end. Each bus is a generator, which yields the time to wake it.

    `hold_s(day, trip, stop, now_s)` is asked whenever a bus is ready to leave its first stop or
    reaches a later one.
    """

    def __init__(self, street, luck, hold_s=lambda day, trip, stop, now_s: 0.0):
        self.street, self._luck, self._hold_s = street, luck, hold_s
        self.arrivals_s = [[] for _ in street.trips]
        """[trip][stop], so far. At the first stop it is the departure."""
        self.departures_s = [[] for _ in street.trips]
        self.counts = [[] for _ in street.trips]
        """[trip][stop]: the boardings and the alightings."""
        self.costs = [0.0] * len(street.trips)
        """[trip]: the dollars of its bus's time, and that of the riders whose trip it is."""
        self._queues = [[deque(queue) for queue in own] for own in luck.queues]
        self._lanes = [[deque() for _ in own] for own in luck.queues]
        """[direction][stop]: the trips that are at a stop of a single lane, or on the way to it."""

        buses = [self._bus(name) for name in dict.fromkeys(trip.vehicle for trip in street.trips)]
        events = sorted((next(bus), i) for i, bus in enumerate(buses))
        while events:
            i = events[0][1]
            if (wake_s := next(buses[i], None)) is None:
                heapq.heappop(events)
            else:
                heapq.heapreplace(events, (wake_s, i))
        self._take_those_left()

    def _bus(self, vehicle):
        free_s = -np.inf
        for n, trip in enumerate(self.street.trips):
            if trip.vehicle == vehicle:
                usual_s = trip.due_s[0] + self._luck.late_s[n]
                ready_s = float(max(usual_s, free_s + self._luck.turnaround_s[n]))
                free_s = yield from self._trip(n, trip, ready_s)
                self.costs[n] += BUS * (free_s - ready_s)

    def _trip(self, n, trip, now_s):
        street, lanes = self.street, self._lanes[trip.direction]
        aboard = [[] for _ in trip.due_s]
        """[destination]: each rider, and when their ride began."""
        for s in range(len(aboard)):
            yield now_s
            if s == 0:
                # Riders get on during the layover, which takes none of the trip's time.
                now_s += self._hold_s(self, n, 0, now_s)
                yield now_s
            self.arrivals_s[n].append(now_s)
            came_s = now_s
            now_s = yield from self._serve(n, trip, s, aboard, now_s)
            self.departures_s[n].append(now_s)
            if s in street.single_lane:
                lanes[s].popleft()
            if s == len(aboard) - 1:
                return came_s
            now_s = self._drive(
                n, trip.direction, s, now_s + street.pulling_out_s * (now_s > came_s)
            )
            if s + 1 in street.single_lane:
                if lanes[s + 1]:
                    now_s = max(now_s, lanes[s + 1][-1][1] + _FOLLOWING_S)
                lanes[s + 1].append((n, now_s))

    def _serve(self, n, trip, s, aboard, came_s):
        """Lets riders off and on, holds, and waits for its time and its turn. Returns the time."""
        street, costs, queue = self.street, self.costs, self._queues[trip.direction][s]
        leaving, load = aboard[s], sum(map(len, aboard[s + 1 :]))
        crush = 1 + street.crowding * ((load + len(leaving)) / street.capacity) ** 2
        off_s, boardings = 0.0, 0
        for rider, began_s in leaving:
            costs[rider.trip] += RIDING * (came_s - began_s)
            off_s += rider.alighting_s * crush

        def board(now_s):
            """Takes the queue one by one, so that two buses at a stop share it."""
            nonlocal boardings
            while queue and queue[0].came_s <= now_s and load + boardings < street.capacity:
                rider, boardings = queue.popleft(), boardings + 1
                began_s = max(came_s, rider.came_s)
                costs[rider.trip] += WAITING * (began_s - rider.came_s)
                aboard[rider.destination].append((rider, began_s))
                if s:
                    now_s += rider.boarding_s * crush
                    yield now_s
            return now_s

        def stand(now_s, until_s):
            while (now_s := (yield from board(now_s))) < until_s:
                next_s = queue[0].came_s if queue else until_s
                now_s = min(next_s, until_s) if next_s > now_s else until_s
                yield now_s
            return now_s

        is_on_the_way = 0 < s < len(aboard) - 1
        hold_s = self._hold_s(self, n, s, came_s) if is_on_the_way else 0.0
        is_hailed = queue and queue[0].came_s <= came_s and load < street.capacity
        now_s = came_s
        if s and (leaving or is_hailed):
            now_s += street.doors_s + off_s * (not street.has_separate_doors)
            yield now_s
        now_s = yield from stand(now_s, came_s + (street.doors_s + off_s) * bool(leaving))
        until_s = now_s + hold_s
        if is_on_the_way and street.timepoint_every and s % street.timepoint_every == 0:
            until_s = max(until_s, trip.due_s[s])
        if until_s > now_s:
            now_s = yield from stand(now_s, until_s)
        while s in street.single_lane and self._lanes[trip.direction][s][0][0] != n:
            now_s = yield from stand(now_s, now_s + _FOLLOWING_S)
        self.counts[n].append((boardings, len(leaving)))
        return now_s

    def _drive(self, n, direction, s, now_s):
        """Returns when a bus reaches the next stop. Any signal is halfway."""
        traffic = self._luck.traffic
        jam = traffic.item(min(int(now_s // _TRAFFIC_STEP_S), len(traffic) - 1), direction, s)
        half_s = self._luck.link_s[n][s] * jam / 2
        now_s += half_s
        if signal := self.street.signals[direction][s]:
            now_s += max(signal.red_s - (now_s + signal.offset_s) % signal.cycle_s, 0)
        return now_s + half_s

    def _take_those_left(self):
        """A bus comes a headway after the morning's last one is due, and keeps the timetable."""
        for direction, queues in enumerate(self._queues):
            due_s = [trip for trip in self.street.trips if trip.direction == direction][-1].due_s
            for s, queue in enumerate(queues):
                for rider in queue:
                    wait_s = due_s[s] + self.street.route.headway_s - rider.came_s
                    ride_s = due_s[rider.destination] - due_s[s]
                    self.costs[rider.trip] += WAITING * wait_s + RIDING * ride_s
