"""The service's memory over a simulated week of `en-route`, on a made-up route with long hours."""

import datetime as dt

import psutil

from benchmarks import inputs
from benchmarks.made_up import DATE, Route, write_network
from benchmarks.made_up.fleet import LateFleet, imported
from benchmarks.measure import figure, header, row
from tests.live.harness import ServiceHarness

DAYS = 8
ROUTE = Route(start_s=5 * 3600, end_s=25 * 3600, headway_s=600, both_ways=True)


def _megabytes():
    return psutil.Process().memory_info().rss / 1e6


def run(days=DAYS, every_s=60):
    folder, first = write_network(inputs.scratch(), [ROUTE]), dt.date.fromisoformat(DATE)
    start, sizes = LateFleet(folder / "gtfs", first).at("4:00"), []
    route, feeds = imported(folder, ROUTE, first), ("vehicle positions",)
    harness = ServiceHarness(route, folder / "week.db", start, feeds, "en-route")
    harness.service.room.is_auto = True
    header("Day", "Memory", "Database")
    for day in range(days):
        fleet = LateFleet(folder / "gtfs", first + dt.timedelta(day))
        for at_s in range(4 * 3600, 27 * 3600, every_s):
            harness.receive(fleet.positions(fleet.start + at_s))
            for path in ("queue", "ladders", "lines/7-0/diagram") if at_s % 600 == 0 else ():
                assert harness.web.get(f"/api/{path}").status_code == 200
        sizes.append(_megabytes())
        row(day + 1, f"{sizes[-1]:.1f} MB", f"{harness.db.stat().st_size / 1e6:.1f} MB")
    print()
    figure("Accepted", sum(entry["event"] == "accepted" for entry in harness.log()))
    figure("Growth from the end of day 2", 100 * (sizes[-1] / sizes[1] - 1), "%", at_most=2)
    harness.close()
