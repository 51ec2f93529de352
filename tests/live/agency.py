"""A made-up agency's feeds. They share no code with the service that reads them."""

import csv
import datetime as dt
import functools
import json
import shutil
from zoneinfo import ZoneInfo

from google.transit import gtfs_realtime_pb2 as rt
from gtfs_rt_validator.cli import main as validate

from skipstop.common.clock import seconds_of
from tests.lines import edit_rows, rows_of

UPDATE = rt.TripUpdate.StopTimeUpdate


@functools.lru_cache(4)
def _calls(stop_times):
    """Return each trip's calls as (sequence, stop, time). Tests share them, and change nothing."""
    calls = {}
    for row in csv.DictReader(stop_times.splitlines()):
        call = int(row["stop_sequence"]), row["stop_id"], seconds_of(row["arrival_time"])
        calls.setdefault(row["trip_id"], []).append(call)
    return calls


class Agency:
    """Every bus keeps its timetable, plus the lateness that `late_s` gives it."""

    def __init__(self, gtfs, date):
        self.gtfs, self.date, self.late_s, self.silent = gtfs, date, {}, set()
        self.zone = ZoneInfo(rows_of(gtfs / "agency.txt")[0]["agency_timezone"])
        self.start = dt.datetime.combine(date, dt.time(12), self.zone).timestamp() - 43200
        self.stops = {row["stop_id"]: row for row in rows_of(gtfs / "stops.txt")}
        self.calls = _calls((gtfs / "stop_times.txt").read_text())

    def at(self, time):
        """Return H:MM on the service day as seconds since 1970."""
        return self.start + seconds_of(time)

    def running(self, now):
        """Yield each listed trip, with its calls as (sequence, stop, moment)."""
        for trip, calls in self.calls.items():
            start = int(self.start + self.late_s.get(trip, 0))
            if trip not in self.silent and calls[0][2] - 3600 < now - start < calls[-1][2]:
                yield trip, [(sequence, stop, start + at_s) for sequence, stop, at_s in calls]

    def updates(self, now, gives=("time", "stop_sequence", "stop_id"), stops=None):
        """Return TripUpdates with only the fields in `gives`, for the next `stops` stops or all."""
        message = blank(now)
        for trip, calls in self.running(now):
            update = message.entity.add(id=trip).trip_update
            update.trip.CopyFrom(self.descriptor(trip))
            update.vehicle.id, update.timestamp = f"bus {trip}", int(now)
            for sequence, stop, moment in [call for call in calls if call[2] > now][:stops]:
                event = only(gives, time=moment, delay=self.late_s.get(trip, 0))
                update.stop_time_update.add(
                    arrival=event,
                    departure=event,
                    schedule_relationship="SCHEDULED",
                    **only(gives, stop_sequence=sequence, stop_id=stop),
                )
        return message

    def positions(self, now):
        """Return VehiclePositions with coordinates alone, from 2 min before a bus is due."""
        message = blank(now)
        for trip, calls in self.running(now):
            if now >= self.start + self.calls[trip][0][2] - 120:
                stop = self.stops[[calls[0], *(call for call in calls if call[2] <= now)][-1][1]]
                vehicle = message.entity.add(id=trip).vehicle
                vehicle.trip.CopyFrom(self.descriptor(trip))
                vehicle.position.latitude = float(stop["stop_lat"])
                vehicle.position.longitude = float(stop["stop_lon"])
        return message

    def descriptor(self, trip):
        return rt.TripDescriptor(
            trip_id=trip, start_date=f"{self.date:%Y%m%d}", schedule_relationship="SCHEDULED"
        )


def make_it_morning(gtfs, now):
    """Move the agency to the zone where the hour is now 7, and return the date there."""
    ahead_h = (7 - now.hour + 12) % 24 - 12
    edit_rows(gtfs / "agency.txt", lambda row: {"agency_timezone": f"Etc/GMT{-ahead_h:+}"})
    edit_rows(gtfs / "calendar.txt", lambda row: {"start_date": 20200101})
    return (now + dt.timedelta(hours=ahead_h)).date()


def only(names, **fields):
    return {name: value for name, value in fields.items() if name in names}


def blank(now):
    header = {"gtfs_realtime_version": "2.0", "incrementality": "FULL_DATASET"}
    return rt.FeedMessage(header=header | {"timestamp": int(now)})


def update_of(message, trip):
    (found,) = [e.trip_update for e in message.entity if e.trip_update.trip.trip_id == trip]
    return found


def passed_stops(raw, trip, mode):
    """Return the stops that a trip planner would read as not served."""
    stops = update_of(rt.FeedMessage.FromString(raw), trip).stop_time_update
    skipped = [stop.stop_id for stop in stops if stop.schedule_relationship == UPDATE.SKIPPED]
    closed = [
        stop.stop_id
        for stop in stops
        if stop.stop_time_properties.pickup_type == UPDATE.StopTimeProperties.NONE
    ]
    assert not (closed if mode == "skip" else skipped)
    return skipped + closed


def validator_errors(folder, gtfs, now, **feeds):
    """Return the errors that `gtfs-rt-validator` finds, as {code: count}.

    Each feed is passed under the validator's flag for its kind: `tu`, `vp` or `sa`.
    """
    folder.mkdir()
    gtfs = shutil.make_archive(folder / "gtfs", "zip", gtfs) if gtfs.is_dir() else gtfs
    words = ["-gtfs", gtfs, "--out", folder, "--ignore-shapes"]
    words += ["--at", dt.datetime.fromtimestamp(now, dt.UTC).isoformat()]
    for role, raw in feeds.items():
        (folder / f"{role}.pb").write_bytes(raw)
        words += [f"-{role}", folder / f"{role}.pb"]
    assert validate(list(map(str, words))) == 0
    report = json.loads((folder / "report.json").read_text())
    # It exits with 0 on a file that it cannot decode.
    assert report["summary"]["messagesValidated"] == len(feeds)
    assert not json.loads((folder / "system_errors.json").read_text())["notices"]
    return {n["code"]: n["totalNotices"] for n in report["notices"] if n["severity"] == "ERROR"}


def times_of(raw, trip, event="arrival"):
    """Return a published trip's times by stop_sequence, for the stops that have one."""
    stops = update_of(rt.FeedMessage.FromString(raw), trip).stop_time_update
    return {s.stop_sequence: getattr(s, event).time for s in stops if getattr(s, event).time}
