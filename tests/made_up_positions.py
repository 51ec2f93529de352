"""A made-up route whose buses report their positions, with the stop times that those came from."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from google.transit import gtfs_realtime_pb2 as rt

import skipstop
from benchmarks.made_up import DATE, Route, Street, log_rows, write_network, write_rows
from benchmarks.made_up.positions import position_rows, stop_places, visits_in_log
from benchmarks.positions import compared

ROUTE = Route(stops=16, headway_s=480, start_s=7 * 3600, end_s=9 * 3600, both_ways=True)


@dataclass
class Agency:
    folder: Path
    rows: list
    """The positions, every 30 s and with 15 m of noise."""

    @classmethod
    def write(cls, folder, street, route=ROUTE):
        log = log_rows(route, street)
        times = [{key: row[key] for key in row if not key.endswith("ings")} for row in log]
        write_rows(write_network(folder, [route]) / "log.csv", times)
        rows = position_rows(visits_in_log(log), stop_places(folder / "gtfs"), route.id)
        write_rows(folder / "positions.csv", rows)
        return cls(folder, rows)

    def line(self, events, **more):
        gtfs = self.folder / "gtfs"
        return skipstop.import_line(gtfs, route="7", direction=0, date=DATE, events=events, **more)

    @functools.cached_property
    def true(self):
        return self.line(self.folder / "log.csv")

    @functools.cached_property
    def found(self):
        return self.line(self.folder / "positions.csv")

    def errors_s(self, line):
        """The absolute error of each of a line's stop times, nearly all of which it must have."""
        errors_s, timed, _, _ = compared(self.true, line)
        assert timed > 0.98
        return abs(errors_s)

    def gives_the_same(self, events, **more):
        """Whether other positions give the plain table's times, to the rounding of a second."""
        errors_s, timed, _, _ = compared(self.found, self.line(events, **more))
        return timed == 1 and np.abs(errors_s).max() <= 1


def small_agency(folder):
    return Agency.write(folder, Street(days=2))


def feed_message(now_s, rows):
    message = rt.FeedMessage()
    message.header.gtfs_realtime_version, message.header.timestamp = "2.0", now_s
    for number, row in enumerate(rows):
        report = message.entity.add(id=str(number)).vehicle
        report.timestamp, report.vehicle.id = row["timestamp"], row["vehicle_id"]
        report.trip.trip_id, report.trip.route_id = row["trip_id"], row["route_id"]
        report.position.latitude, report.position.longitude = row["latitude"], row["longitude"]
    return message.SerializeToString()


def notes_of(line):
    return " ".join(note.text for note in line.notes)
