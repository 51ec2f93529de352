"""Draws made-up two-way streets, from punctual to chaotic, and lays out their timetables."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from benchmarks.made_up import route as made_up

STREETS = 30
START_S, PEAK_S, END_S = 5.75 * 3600, 7.75 * 3600, 9.75 * 3600
"""The first and last departures in direction 0, and the busiest moment."""


class Trip(NamedTuple):
    id: str
    vehicle: str
    direction: int
    due_s: list[float]
    """At each stop."""
    previous: int | None
    """The number of its vehicle's trip before."""


class Signal(NamedTuple):
    cycle_s: float
    red_s: float
    offset_s: float


@dataclass(frozen=True)
class Street:
    """All that is true of a street. Each habit, from `signal_share` on, is absent by default."""

    route: made_up.Route
    """Its timetable, and its riders at the peak."""
    slowness: float = 1.0
    """The usual time of a trip, as a multiple of the timetable's."""
    link_cv: float = 0.1
    """Of the delays that are a bus's own."""
    traffic_cv: float = 0.0
    """Of the delays that all buses meet on a link at about the same time."""
    scatter_s: float = 20
    """The scale of how late drivers leave a terminal, which is skewed to the late side."""
    turnaround_s: float = 90
    capacity: int = 70
    boarding_s: float = 3.0
    alighting_s: float = 1.5
    has_separate_doors: bool = False
    doors_s: float = 5.0
    """To open and close the doors."""
    pulling_out_s: float = 7.0
    """Lost in motion by a bus that has halted. A log counts it in the link."""

    signal_share: float = 0.0
    """Of the links, those that have a traffic signal with a fixed cycle."""
    pace_sd: float = 0.0
    """Of the share by which a driver is slower than others, all morning."""
    incident_share: float = 0.0
    """Of the trips, those that are stuck somewhere for 3 to 10 minutes."""
    wheelchair_share: float = 0.0
    """Of the riders, those who take 1 to 2 minutes to board, and half of that to alight."""
    day_sd: float = 0.0
    """Of the logarithm of a day's noise. A bad day is also slower and busier."""
    peak_noise: float = 0.0
    """The share by which noise is worse at the peak, and milder far from it."""
    crowding: float = 0.0
    """The share by which riders are slower to get on and off a full bus."""
    batch_every_s: float = 0.0
    """The time between the trains that bring all the riders of a direction's two busiest stops."""
    timepoint_every: int = 0
    """Drivers who are early wait at one stop in so many."""
    break_s: float = 0.0
    """The longest break that a driver takes at a terminal even when late."""
    single_lane_share: float = 0.0
    """Of the stops, those in a stretch where no bus can pass another."""

    missed_share: float = 0.0
    """Of the trips, those that the log lacks."""
    miscount_share: float = 0.0
    """Of the riders, those whom a counter misses. It counts half as many twice."""
    logs_vehicles: bool = True
    """Whether the log that stands in for GTFS has vehicle ids."""
    repeats_trip_ids: bool = True
    """Whether that log gives a trip the same id every day."""

    @cached_property
    def trips(self):
        """Every trip of both directions, in order of departure."""
        both = [(trip, d) for d in range(2) for trip in made_up.trips(self.route, d)]
        trips, last = [], {}
        for n, (trip, d) in enumerate(sorted(both, key=lambda one: one[0].due_s[0])):
            vehicle = trip.block_id
            trips.append(Trip(trip.id, vehicle, d, trip.due_s.tolist(), last.get(vehicle)))
            last[vehicle] = n
        return trips

    @cached_property
    def stop_ids(self):
        return [made_up.stop_ids(self.route, 0, d) for d in range(2)]

    @cached_property
    def riders(self):
        """[direction, origin, destination]: the riders of one headway at the peak."""
        return np.array([made_up.riders_per_trip(self.route, d) for d in range(2)])

    @cached_property
    def signals(self):
        """[direction][link]: its `Signal`, or None."""
        chance = np.random.default_rng([self.route.seed, 10])

        def signal():
            cycle_s, (red, offset, rank) = chance.uniform(60, 120), chance.random(3)
            timing = Signal(cycle_s, cycle_s * (0.3 + 0.25 * red), cycle_s * offset)
            return timing if rank < self.signal_share else None

        return [[signal() for _ in range(self.route.stops - 1)] for _ in range(2)]

    @cached_property
    def single_lane(self):
        """The positions, in either direction, of the stops where no bus can pass another."""
        stops = round(self.single_lane_share * self.route.stops)
        first = (self.route.stops - stops) // 2
        return range(first, first + stops)

    @cached_property
    def moving_s(self):
        """[direction, link]: the usual time in motion, which is what stops and signals leave."""
        moving_s = []
        for d, riders in enumerate(0.9 * self.riders):
            on, off = riders.sum(axis=1)[1:-1], riders.sum(axis=0)[1:-1]
            combine = np.maximum if self.has_separate_doors else np.add
            lost_s = combine(self.boarding_s * on, self.alighting_s * off).sum()
            lost_s += (self.doors_s + self.pulling_out_s) * (1 - np.exp(-on - off)).sum()
            lost_s += sum(one.red_s**2 / one.cycle_s / 2 for one in self.signals[d] if one)
            links_s = np.diff(made_up.timetable_s(self.route, d))
            moving_s.append(links_s * (self.slowness - lost_s / links_s.sum()))
        return np.array(moving_s)


def draw_streets(seed):
    """A set of streets, roughly from the most punctual to the most chaotic."""
    return [_draw_street(1000 * seed + i, i / (STREETS - 1)) for i in range(STREETS)]


def _draw_street(seed, disorder):
    """One street. `disorder`, from 0 to 1, moves the ranges from which its values are drawn."""
    chance = np.random.default_rng([seed, 9])
    uniform = chance.uniform

    def between(punctual, chaotic, spread=0.2):
        return (punctual + (chaotic - punctual) * disorder) * uniform(1 - spread, 1 + spread)

    def on_some(share, value):
        return value * bool(chance.random() < share)

    riders = between(42, 62, 0.45)
    route = made_up.Route(
        stops=int(chance.integers(15, 27)),
        headway_s=60 * max(round(between(9.5, 6, 0.3)), 5),
        start_s=int(START_S),
        end_s=int(END_S),
        riders_per_trip=riders,
        link_s=uniform(70, 100),
        seed=seed,
        both_ways=True,
        layover_s=60 * round(between(6.5, 5.5, 0.35)),
    )
    return Street(
        route,
        slowness=uniform(0.95, 1.03) + 0.02 * disorder,
        link_cv=between(0.07, 0.36),
        traffic_cv=between(0.03, 0.2, 0.6),
        scatter_s=15 * 10**disorder * uniform(0.7, 1.3),
        turnaround_s=uniform(45, 150),
        capacity=70 if riders < 80 else 100,
        boarding_s=uniform(1, 4.5),
        alighting_s=uniform(0.6, 2),
        has_separate_doors=bool(chance.random() < 0.4),
        doors_s=uniform(3, 8),
        pulling_out_s=uniform(4, 10),
        signal_share=on_some(0.6, uniform(0.2, 0.5)),
        pace_sd=on_some(0.5, between(0.02, 0.08)),
        incident_share=on_some(0.4, between(0.005, 0.07)),
        wheelchair_share=on_some(0.4, uniform(0.001, 0.005)),
        day_sd=on_some(0.5, uniform(0.15, 0.35)),
        peak_noise=on_some(0.5, uniform(0.2, 0.5)),
        crowding=on_some(0.5, uniform(0.5, 1.2)),
        batch_every_s=on_some(0.35, uniform(240, 720)),
        timepoint_every=on_some(0.35, int(chance.integers(4, 8))),
        break_s=on_some(0.35, between(240, 420)),
        single_lane_share=on_some(0.4, uniform(0.3, 0.7)),
        missed_share=on_some(0.5, uniform(0.02, 0.1)),
        miscount_share=on_some(0.5, uniform(0.04, 0.12)),
        logs_vehicles=seed % 2 == 0,
        repeats_trip_ids=seed // 2 % 2 == 0,
    )
