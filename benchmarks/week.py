"""The service's memory over a simulated week of a made-up line that runs from 05:00 to 25:00."""

import datetime as dt

import numpy as np
import psutil

from benchmarks import inputs
from benchmarks.made_up import DATE, Route, write_network
from benchmarks.measure import figure, header, row
from tests.lines import imported
from tests.live.agency import Agency
from tests.live.harness import ServiceHarness

DAYS = 8


def _megabytes():
    return psutil.Process().memory_info().rss / 1e6


def run():
    folder = write_network(inputs.scratch(), [Route(start_s=5 * 3600, end_s=25 * 3600)])
    chance, first = np.random.default_rng(0), dt.date.fromisoformat(DATE)
    harness = ServiceHarness(
        imported(folder), folder / "week.db", Agency(folder / "gtfs", first).at("4:00")
    )
    harness.service.is_auto, sizes = True, []
    header("Day", "Memory", "Database")
    for day in range(DAYS):
        agency = Agency(folder / "gtfs", first + dt.timedelta(day))
        agency.late_s = {trip: int(chance.normal(60, 180)) for trip in agency.calls}
        for minute in range(4 * 60, 27 * 60):
            harness.receive(agency.updates(agency.start + 60 * minute, stops=3))
            if minute % 10 == 0:
                assert harness.view["id"]
        sizes.append(_megabytes())
        row(day + 1, f"{sizes[-1]:.1f} MB", f"{harness.db.stat().st_size / 1e6:.1f} MB")
    print()
    figure("Accepted", sum(entry["event"] == "accepted" for entry in harness.log()))
    figure("Growth from the end of day 2", 100 * (sizes[-1] / sizes[1] - 1), "%", at_most=2)
    harness.service.close()
