"""Makes up the vehicle log of a made-up route, with known values planted in it."""

import datetime as dt
import heapq
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks.made_up.network import DATE
from benchmarks.made_up.route import riders_per_trip, stop_ids, timetable_s, trips
from skipstop.common.clock import hms


@dataclass(frozen=True)
class Street:
    """The values that are planted in a made-up vehicle log, for the fits to find again."""

    days: int = 3
    """The log ends on `DATE`, and holds only weekdays."""
    seed: int = 0
    slowness: float = 1.0
    """The mean time of a trip, as a multiple of the timetable's."""
    link_cv: float = 0.2
    """Of the delays that are a bus's own."""
    traffic_cv: float = 0.0
    """Of the delays that all buses meet on a link at about the same time."""
    traffic_memory_s: float = 900
    turnaround_s: float = 120
    turnaround_sd_s: float = 20
    scatter_sd_s: float = 30
    timepoints: tuple[int, ...] = ()
    """The positions at which an early bus waits until it is due."""
    easing_off: float = 0.0
    """The share by which a link is slower right behind a bus. It fades to 0 at two minutes."""
    hurrying: float = 0.0
    """The share by which a link is quicker for a bus that is ten minutes late."""
    boarding_s: float = 3.0
    alighting_s: float = 1.5
    stop_loss_s: float = 12.0


def log_rows(route, street, number=0):
    """The rows of a vehicle log for the route that is at this index of its network.

    The buses move by this module's own arithmetic, so the log can judge the fits and the simulator.
    Riders take the route's first bus that goes their way, and pay no heed to other routes.
    """
    return _rows(street.days, [(route, street, number)])


def shared_log_rows(route, street, neighbour, its_street):
    """The same for a network's first route and its second, whose riders take either one's buses."""
    return _rows(street.days, [(route, street, 0), (neighbour, its_street, 1)])


def _rows(days, routes):
    rows = []
    for day, date in enumerate(np.busday_offset(DATE, np.arange(1 - days, 1)).astype(dt.date)):
        logged = [
            _LoggedDay(route, street, number, np.random.default_rng([street.seed, day]))
            for route, street, number in routes
        ]
        for neighbour in logged[1:]:
            neighbour.share_queues_with(logged[0])
        vehicles = [vehicle for one in logged for vehicle in one.vehicles()]
        events = sorted((next(vehicle), i) for i, vehicle in enumerate(vehicles))
        while events:
            _, i = heapq.heappop(events)
            if (at_s := next(vehicles[i], None)) is not None:
                heapq.heappush(events, (at_s, i))
        for one in logged:
            visits = sorted(one.visits, key=lambda row: row["trip_id"])
            rows += [{"date": date.isoformat()} | row for row in visits]
    return rows


class _LoggedDay:
    """Each vehicle is a generator, which yields the time of its next arrival and then serves it."""

    def __init__(self, route, street, number, chance):
        self.route, self.street, self.number, self.chance = route, street, number, chance
        self.last_bus_s, self.visits = {}, []
        self.riders = [riders_per_trip(route, direction) for direction in range(2)]
        stops = len(timetable_s(route, 0))
        self.taken_s = np.full((2, stops, stops), np.nan)
        """[direction, origin, destination]: when a bus last took these riders."""
        self.coming = [riders.copy() for riders in self.riders]
        """Those who come in one headway, with any that another route shares."""
        self.shared = {}
        """For each direction, that route's day, and the shared positions here and there."""
        # Traffic wanders from minute to minute, on each link by itself.
        kept = np.exp(-60 / street.traffic_memory_s)
        self.traffic = chance.normal(size=(route.end_s // 60 + 600, 2, stops))
        for minute in range(1, len(self.traffic)):
            self.traffic[minute] *= np.sqrt(1 - kept**2)
            self.traffic[minute] += kept * self.traffic[minute - 1]

    def share_queues_with(self, other):
        for direction in range(2):
            here, there = self.route.shares.pairs(self.route, direction)
            for one, own, two, its in ((self, here, other, there), (other, there, self, here)):
                a_second = two.riders[direction][np.ix_(its, its)] / two.route.headway_s
                one.coming[direction][np.ix_(own, own)] += a_second * one.route.headway_s
                one.shared[direction] = two, own, its

    def vehicles(self):
        blocks = defaultdict(list)
        for direction in range(1 + self.route.both_ways):
            for trip in trips(self.route, direction):
                blocks[trip.block_id].append((trip.due_s[0], direction, trip))
        return [self._vehicle(name, sorted(block)) for name, block in blocks.items()]

    def _vehicle(self, name, block):
        street, chance, free_s = self.street, self.chance, 0.0
        for due_s, direction, trip in block:
            ready_s = free_s + max(chance.normal(street.turnaround_s, street.turnaround_sd_s), 0)
            leaving_s = max(due_s + chance.normal(0, street.scatter_sd_s), ready_s)
            labels = {"trip_id": trip.id, "vehicle_id": name}
            free_s = yield from self._trip(labels, direction, trip, free_s, leaving_s)

    def _trip(self, labels, direction, trip, free_s, now_s):
        route, street, chance = self.route, self.street, self.chance
        path, due_s, offsets_s = trip.path, trip.due_s[0], trip.due_s - trip.due_s[0]
        riders, taken_s = self.riders[direction][np.ix_(path, path)], self.taken_s[direction]
        ids = stop_ids(route, self.number, direction)
        on, off = riders.sum(axis=1), riders.sum(axis=0)
        usual_dwell_s = self._dwell_s(on, off, 1 - np.exp(-on - off)) * (offsets_s > 0)
        moving_s = np.maximum(np.diff(offsets_s) * street.slowness - usual_dwell_s[:-1], 10)
        bound_for = np.zeros(len(path), dtype=int)
        for s, stop_id in enumerate(ids[position] for position in path):
            yield now_s
            gap_s = now_s - self.last_bus_s.get(stop_id, now_s - route.headway_s)
            self.last_bus_s[stop_id] = now_s
            waited_s = np.nan_to_num(now_s - taken_s[path[s], path], nan=route.headway_s)
            taken_s[path[s], path] = now_s
            if direction in self.shared:
                other, here, there = self.shared[direction]
                taken = there[here == path[s]], there[np.isin(here, path)]
                other.taken_s[direction][np.ix_(*taken)] = now_s
            coming = self.coming[direction][path[s], path]
            boarding = chance.poisson(coming * waited_s.clip(min=0) / route.headway_s)
            bound_for += boarding
            on, off = boarding.sum(), bound_for[s]
            leaving_s = now_s + (self._dwell_s(on, off, on + off > 0) if s else 0)
            if path[s] in street.timepoints:
                leaving_s = max(leaving_s, due_s + offsets_s[s])
            # As in real logs, the arrival at the first stop is stamped during the layover.
            arrival_s = now_s if s else max(free_s, now_s - route.layover_s, 0)
            times = {"arrival": hms(arrival_s), "departure": hms(leaving_s)}
            self.visits.append(
                labels | {"stop_id": stop_id, **times, "boardings": on, "alightings": off}
            )
            if s < len(path) - 1:
                late_s = now_s - due_s - offsets_s[s] * street.slowness
                habits = 1 + street.easing_off * max(1 - gap_s / 120, 0)
                habits *= 1 - street.hurrying * min(max(late_s / 600, -1), 1)
                traffic = self.traffic[int(now_s // 60) % len(self.traffic), direction, path[s]]
                delay = street.link_cv * chance.normal() + street.traffic_cv * traffic
                now_s = leaving_s + moving_s[s] * habits * max(1 + delay, 0.1)
        return now_s

    def _dwell_s(self, on, off, halts):
        street = self.street
        return street.boarding_s * on + street.alighting_s * off + street.stop_loss_s * halts
