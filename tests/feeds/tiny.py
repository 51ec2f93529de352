"""A made-up line of five stops and six trips, whose riders can be added up by hand.

Trips T1 to T6 leave stop 101 every ten minutes from 07:00, and take two minutes a link. Each
carries 15 riders, so the day has 90.
"""

import datetime as dt
import shutil
from pathlib import Path

import numpy as np

import skipstop
from benchmarks.made_up import write_rows
from skipstop.feeds.fitting.logged_runs import read_all_runs
from skipstop.feeds.notes import Notes
from skipstop.network.day.network_day import service_day
from skipstop.network.network import network_of
from skipstop.settings import read_settings

CASES = Path(__file__).parent / "cases"
DATE = "2026-03-17"
ON, OFF = (8, 4, 2, 1, 0), (0, 1, 2, 4, 8)
LATE_S = 20


def visits(date=DATE, late_s=LATE_S, trips=range(6), start="07:00", link_s=120):
    """The rows of a clean log. Times are datetimes, which are written as ISO text."""
    first = dt.datetime.fromisoformat(f"{date}T{start}")
    return [
        {
            "trip_id": f"T{n + 1}",
            "stop_id": str(101 + s),
            "arrival": (leaving := first + dt.timedelta(0, 600 * n + link_s * s + late_s))
            - dt.timedelta(0, 20),
            "departure": leaving,
            "boardings": ON[s],
            "alightings": OFF[s],
        }
        for n in trips
        for s in range(5)
    ]


def without(rows, *columns):
    return [{key: cell for key, cell in row.items() if key not in columns} for row in rows]


def with_times(rows, write):
    return [row | {side: write(row[side]) for side in ("arrival", "departure")} for row in rows]


def riders(line):
    """The day's riders, by origin and destination."""
    return service_day(line).demand.riders.sum(axis=0)


def said(imported):
    parts = [imported, *getattr(imported, "lines", ())]
    return " ".join(note.text for part in parts for note in part.notes if note.warning)


class Tiny:
    """The line's feed in a folder, to be changed and imported."""

    def __init__(self, folder):
        self.folder, self.feed = folder, shutil.copytree(CASES / "gtfs", folder / "gtfs")

    def write(self, name, rows):
        (self.folder / name).parent.mkdir(exist_ok=True)
        write_rows(self.folder / name, rows)
        return self.folder / name

    def add(self, name, *rows):
        with (self.feed / name).open("a") as file:
            file.writelines(f"{row}\n" for row in rows)

    def replace(self, old, new, *names):
        for name in names:
            (self.feed / name).write_text((self.feed / name).read_text().replace(old, new))

    def add_trip(self, trip_id, route, direction, start_min, stops):
        self.add("trips.txt", f"{route},WK,{trip_id},{direction}")
        for s, stop in enumerate(stops):
            time = f"{(start_min + 2 * s) // 60}:{(start_min + 2 * s) % 60:02}:00"
            self.add("stop_times.txt", f"{trip_id},{time},{time},{stop},{s + 1}")

    def add_way_back(self):
        """Adds trips B1 to B6, on the same stops in reverse from 07:10, and returns their log."""
        for n in range(6):
            self.add_trip(f"B{n + 1}", "R", 1, 430 + 10 * n, range(105, 100, -1))
        return [
            row | {"trip_id": "B" + row["trip_id"][1], "stop_id": str(206 - int(row["stop_id"]))}
            for row in visits(start="07:10")
        ]

    def line(self, rows=None, columns=None, **choices):
        if rows is not None:
            choices["ridership"] = self.write("riders.csv", rows)
        choices = {"route": "R", "date": DATE, "direction": 0, **choices}
        return skipstop.import_line(self.feed, settings={"columns": columns or {}}, **choices)

    def route(self, rows, columns=None, **choices):
        choices |= {"ridership": self.write("riders.csv", rows), "route": "R", "date": DATE}
        return skipstop.import_route(self.feed, settings={"columns": columns or {}}, **choices)

    def runs(self, log, columns=None, **choices):
        """The log's runs as (date, trip, seconds late), and the warnings."""
        notes, columns = Notes(), read_settings({"columns": columns or {}}).columns
        path = log if isinstance(log, Path) else self.write("log.csv", log)
        runs = read_all_runs(path, network_of(self.line(**choices)), columns, notes)
        late_s = [
            np.nan if run.departure_s is None else run.departure_s - run.due_s for run in runs
        ]
        found = [(str(run.date), run.trip, late) for run, late in zip(runs, late_s, strict=True)]
        return found, " ".join(notes.warnings)


CLEAN_RUNS = [(DATE, f"T{n}", LATE_S) for n in range(1, 7)]
