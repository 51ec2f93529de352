"""A made-up agency with many two-way routes, and the feeds that its buses send."""

import math
from dataclasses import replace

import numpy as np

import skipstop
from benchmarks.made_up.route import Route, timetable_s
from tests.live.agency import blank
from tests.live.fleet import Fleet

BUSES_A_ROUTE = 12


def routes_of(count):
    """Return routes of 40 stops each way, each with a headway that takes 12 buses."""
    routes = [
        Route(id=str(n), seed=n, both_ways=True, start_s=5 * 3600 + 60 * (n % 8))
        for n in range(count)
    ]
    round_trips_s = (2 * (timetable_s(route, 0)[-1] + route.layover_s) for route in routes)
    return [
        replace(route, headway_s=math.ceil(round_trip_s / BUSES_A_ROUTE))
        for route, round_trip_s in zip(routes, round_trips_s, strict=True)
    ]


def imported(folder, route, date):
    return skipstop.import_route(
        folder / "gtfs", route=route.id, date=str(date), ridership=folder / "counts.csv"
    )


class LateFleet(Fleet):
    """Departures scatter by 3 minutes, but none is early. The buses obey no instruction."""

    def __init__(self, gtfs, date):
        super().__init__(gtfs, date)
        late_s = np.random.default_rng(date.day).normal(60, 180, len(self.calls)).clip(min=0)
        self.late_s = dict(zip(self.calls, late_s.astype(int).tolist(), strict=True))

    def positions(self, now):
        """Return VehiclePositions with each bus's stop and coordinates."""
        message = self.reports(now)
        for entity, (trip, place) in zip(message.entity, self.places(now).items(), strict=True):
            ends = [self.stops[self.calls[trip][s][1]] for s in (int(place), math.ceil(place))]
            for field, column in (("latitude", "stop_lat"), ("longitude", "stop_lon")):
                behind, ahead = (float(stop[column]) for stop in ends)
                setattr(entity.vehicle.position, field, behind + place % 1 * (ahead - behind))
        return message

    def trip_updates(self, now):
        """Return TripUpdates with a time for every stop that is ahead of each bus."""
        message = blank(now)
        for trip in self.places(now):
            stops = [
                {
                    "stop_sequence": sequence,
                    "stop_id": stop,
                    "arrival": {"time": int(came)},
                    "departure": {"time": int(left)},
                }
                for (sequence, stop, _), (came, left) in zip(
                    self.calls[trip], self.times(trip), strict=True
                )
                if left > now
            ]
            if stops:
                update = {"trip": self.descriptor(trip), "vehicle": {"id": self.vehicles[trip]}}
                message.entity.add(id=trip, trip_update=update | {"stop_time_update": stops})
        return message
