"""Made-up logs with one planted fault each, whose buses move by this module's own arithmetic."""

import numpy as np

import skipstop
from benchmarks.made_up import DATE, Route, write_network, write_rows
from benchmarks.made_up.route import scheduled_trips, stop_ids, timetable_s
from skipstop.common.clock import hms

DATES = ("2026-03-02", DATE)
HEADWAY_S, TURNAROUND_S = 360, 60


class Made:
    """A two-way route of 9 stops and 40 trips each way, imported with no riders."""

    def __init__(self, folder, layover_s):
        self.folder = folder
        self.shape = Route(stops=9, link_s=200, both_ways=True, layover_s=layover_s)
        write_network(folder, [self.shape])
        self.route = skipstop.import_route(folder / "gtfs", route="7", date=DATE)
        self.line = skipstop.import_line(folder / "gtfs", route="7", direction=0, date=DATE)

    def rows(self, seed=0, dates=DATES, **faults):
        rng = np.random.default_rng(seed)
        return [row for date in dates for row in self._day(rng, date, **faults)]

    def diagnose(self, rows, source=None, **choices):
        write_rows(self.folder / "log.csv", rows)
        return skipstop.diagnose(source or self.route, self.folder / "log.csv", **choices)

    def _day(
        self, rng, date, scatter_s=0, link_sd_s=0, slowness=1, pace_sd=0, missing=0, feedback=0
    ):
        """`feedback` is the seconds that a bus loses on a link for each second of extra headway."""
        trips = sorted(
            (due_s, d, trip, bus)
            for d in (0, 1)
            for trip, bus, due_s in scheduled_trips(self.shape, d)
        )
        free_s, ahead_s = {}, {}
        for due_s, d, trip, bus in trips:
            links_s = np.diff(timetable_s(self.shape, d)) * (slowness + pace_sd * rng.normal())
            links_s += link_sd_s * rng.normal(size=len(links_s))
            times_s = [max(due_s + scatter_s * rng.normal(), free_s.get(bus, 0))]
            for s, link_s in enumerate(links_s):
                extra_s = times_s[-1] - ahead_s[d][s] - HEADWAY_S if d in ahead_s else 0
                times_s.append(times_s[-1] + max(link_s + feedback * extra_s, 10))
            free_s[bus], ahead_s[d] = times_s[-1] + TURNAROUND_S, times_s
            if rng.random() >= missing:
                for stop, time_s in zip(stop_ids(self.shape, 0, d), times_s, strict=True):
                    row = {"date": date, "trip_id": trip, "vehicle_id": bus, "stop_id": stop}
                    yield row | {"arrival": hms(time_s), "departure": hms(time_s)}
