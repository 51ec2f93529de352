"""Stop times from raw positions: how near they come to known ones, and how fast at scale."""

import csv
import datetime as dt
import itertools
import os
import re
import time

import numpy as np
from google.transit import gtfs_realtime_pb2 as rt

import skipstop
from benchmarks import inputs
from benchmarks.made_up import DATE, Route, Street, log_rows, write_network, write_rows
from benchmarks.made_up.positions import Visit, position_rows, stop_places, visits_in_log
from benchmarks.measure import command, figure, header, row
from skipstop.feeds.limits import MAX_POSITIONS, MAX_ROUTE_POSITIONS
from skipstop.feeds.positions.archive import ArchiveWriter
from skipstop.measures.regularity import cv_by_stop, headways_s

# The network has this many routes like the one that is imported, each with 40,000 reports a day.
ROUTES = 50
BUSY = Route(stops=50, headway_s=360, start_s=5 * 3600, end_s=23 * 3600, both_ways=True)


def run():
    if inputs.HAS_DATA:
        chicago()
        archive_size()
    scale()
    limits()


def chicago_visits():
    """Chicago's real stop times, eastbound."""
    tables = []
    for name in ("trips_performed.csv", "stop_visits.csv"):
        with (inputs.CTA / "tides" / name).open(newline="") as file:
            tables.append(list(csv.DictReader(file)))
    trips = {trip["trip_id_performed"]: trip for trip in tables[0]}
    return [
        Visit(
            visit["service_date"],
            trips[visit["trip_id_performed"]]["trip_id_scheduled"],
            trips[visit["trip_id_performed"]]["vehicle_id"],
            visit["stop_id"],
            dt.datetime.fromisoformat(visit["actual_arrival_time"]).timestamp(),
            dt.datetime.fromisoformat(visit["actual_departure_time"]).timestamp(),
        )
        for visit in tables[1]
    ]


def compared(true, found):
    """Return two fitted lines' errors in stop times, the share that is timed, and headway CVs."""
    keys = [(run.date, run.trip) for run in true.observed.runs]
    blank, tables, cvs = [None] * len(true.stop_ids), [], []
    for line in (true, found):
        times = {(run.date, run.trip): run.times_s for run in line.observed.runs}
        tables.append(np.array([times.get(key, blank) for key in keys], dtype=float))
        days = [[key[0] == date for key in keys] for date in sorted({key[0] for key in keys})]
        gaps_s = np.vstack([headways_s(tables[-1][day]) for day in days])
        cvs.append(np.nanmean(cv_by_stop(gaps_s)))
    errors_s = (tables[1] - tables[0])[~np.isnan(tables[0])]
    return errors_s[~np.isnan(errors_s)], 1 - np.isnan(errors_s).mean(), *cvs


def chicago():
    def imported(events):
        date = inputs.CTA_DATES[0]
        return skipstop.import_line(inputs.CTA / "gtfs", route="20", date=date, events=events)

    true, visits = imported(inputs.CTA / "tides"), chicago_visits()
    path, places, results = inputs.scratch() / "p.csv", stop_places(inputs.CTA / "gtfs"), []
    header(
        *("Reports", "Noise", "Trip ids", "Stops timed", "Median error", "Error, sd", "Stated"),
        *("Headway CV, against true", "Link sd, against true"),
    )
    cases = [(30, 15, True), (10, 15, True), (60, 15, True), (30, 30, True), (30, 15, False)]
    for every_s, noise_m, is_named in cases:
        rows = position_rows(visits, places, "20", every_s, noise_m)
        write_rows(path, rows if is_named else [one | {"trip_id": ""} for one in rows])
        found = imported(path)
        errors_s, timed, true_cv, cv = compared(true, found)
        stated = re.search(r"good to about (.+?) \(", " ".join(n.text for n in found.notes))[1]
        link_sd = np.mean(found.observed.link_sd_s) / np.mean(true.observed.link_sd_s)
        errors = f"{np.median(abs(errors_s)):.1f} s", f"{errors_s[abs(errors_s) < 60].std():.1f} s"
        row(
            *(f"every {every_s} s", f"{noise_m} m", "yes" if is_named else "no"),
            *((f"{timed:.1%}", *errors) if is_named else ("", "", "")),
            *(stated, f"{cv / true_cv - 1:+.1%}", f"{link_sd - 1:+.0%}"),
        )
        results.append((np.median(abs(errors_s)), 100 * abs(cv / true_cv - 1)))
    print()
    figure("Chicago, every 30 s with 15 m of noise: median error", results[0][0], "s", at_most=10)
    figure("  headway CV, off the true one", results[0][1], "%", at_most=5)


def archive_size():
    """Two real feeds: Washington's positions, as answers every 15 s, and Kingston's updates."""
    with (inputs.DATA / "wmata-c53" / "positions.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["vehicle.timestamp"])
    columns = ("trip.trip_id", "trip.start_date", "trip.route_id", "position.latitude")
    columns += ("position.longitude", "position.speed", "timestamp")
    latest, positions = {}, []
    for _, together in itertools.groupby(rows, lambda row: int(row["vehicle.timestamp"]) // 15):
        latest |= {row["id"]: [row[f"vehicle.{name}"] for name in columns] for row in together}
        positions.append(_answer([bus, *cells] for bus, cells in latest.items()))
    files = sorted((inputs.DATA / "realtime" / "kingston").glob("*.pb"))
    updates = [rt.FeedMessage.FromString(path.read_bytes()) for path in files]
    for name, messages in (("Washington's positions", positions), ("Kingston's updates", updates)):
        archive = _archived(messages)
        size_bytes = sum(path.stat().st_size for path in archive.iterdir())
        share = 100 * size_bytes / sum(message.ByteSize() for message in messages)
        figure(f"The archive of {name}, against their .pb files", share, "%")


def _answer(reports):
    message = rt.FeedMessage()
    message.header.gtfs_realtime_version = "2.0"
    for bus, trip_id, date, route_id, lat, lon, speed, time_s in reports:
        report = message.entity.add(id=bus).vehicle
        trip, position = report.trip, report.position
        trip.trip_id, trip.start_date, trip.route_id = trip_id, date, route_id
        position.latitude, position.longitude, position.speed = map(float, (lat, lon, speed))
        report.timestamp, report.vehicle.id = int(time_s), bus
        message.header.timestamp = max(message.header.timestamp, int(time_s))
    return message


def _archived(messages):
    archive = ArchiveWriter(inputs.scratch())
    for message in messages:
        raw = message.SerializeToString()
        archive.add("vehicle positions", message.header.timestamp, len(message.entity), raw)
    return archive.folder


def network_positions(folder, rows, routes=ROUTES):
    """Write the feed of route 7, and about so many positions of it and of other routes.

    Each other route is a copy of it under other names, a little further east. The first few share
    its terminals. More rows are more days, so route 7's own positions grow in proportion.
    """
    places = stop_places(write_network(folder, [BUSY]) / "gtfs")
    day = position_rows(visits_in_log(log_rows(BUSY, Street(days=1))), places, BUSY.id)
    with (folder / "positions.csv").open("w") as file:
        file.write(
            "id,vehicle.trip.trip_id,vehicle.trip.start_date,vehicle.trip.route_id,"
            "vehicle.position.latitude,vehicle.position.longitude,vehicle.position.speed,"
            "vehicle.current_stop_sequence,vehicle.timestamp,vehicle.vehicle.id\n"
        )
        for number in range(rows // routes):
            days, own = number // len(day), day[number % len(day)]
            time_s, lat = own["timestamp"] - days * 86_400, own["latitude"]
            for copy in range(routes):
                name, lon = f"R{copy}-" * (copy > 0), own["longitude"] + 0.004 * copy
                bus, trip_id = name + own["vehicle_id"], name + own["trip_id"]
                file.write(
                    f"{bus},{trip_id},20260303,{name}7,{lat:.14f},{lon:.14f},7.619999885559082,"
                    f"12.0,{time_s},{bus}\n"
                )
    return folder / "positions.csv"


def recorded(table):
    """Return an archive of a table from `network_positions`, with an answer every 30 s."""
    with table.open() as file:
        reports = ([*cells[:7], cells[8]] for cells in csv.reader(itertools.islice(file, 1, None)))
        answers = itertools.groupby(reports, key=lambda cells: int(cells[-1]) // 30)
        return _archived(_answer(together) for _, together in answers)


def imported_from(folder, positions):
    words = ("import", folder / "gtfs", "--route", "7", "--date", DATE, "--both-directions")
    return command(*words, "--events", positions, "-o", folder / "route.json")


def scale(rows=10_000_000):
    runs = []
    for size in (rows // 10, rows):
        positions = network_positions(folder := inputs.scratch(), size)
        runs.append(imported_from(folder, positions))
    figure(
        f"One of {ROUTES} routes from a table of {rows:,} positions",
        runs[1].seconds,
        "s",
        at_most=60,
    )
    figure("  peak memory", runs[1].megabytes, "MB", at_most=1500)
    figure("  time against a tenth of them", runs[1].seconds / runs[0].seconds, "×", at_most=10)
    ran = imported_from(folder, recorded(positions))
    figure("The same from an archive", ran.seconds, "s", at_most=60)
    figure("  peak memory", ran.megabytes, "MB", at_most=1500)


def refusal_s(folder, positions):
    began = time.perf_counter()
    try:
        imported_from(folder, positions)
    except RuntimeError as error:
        if "over the limit" in str(error):
            return time.perf_counter() - began
        raise
    raise RuntimeError(f"{positions} is past a limit, and was not refused")


def limits():
    positions = network_positions(folder := inputs.scratch(), MAX_ROUTE_POSITIONS, routes=1)
    ran = imported_from(folder, positions)
    figure(f"At the limit: {MAX_ROUTE_POSITIONS:,} positions, all of the route", ran.seconds, "s")
    figure("  peak memory", ran.megabytes, "MB", at_most=1500)
    with positions.open() as file:
        more = list(itertools.islice(file, 1, 1001))
    with positions.open("a") as file:
        file.writelines(more)
    figure("  a thousand more are refused in", refusal_s(folder, positions), "s", at_most=10)
    # Only its start is read, so the rest is left as a hole, which takes no room on the disk.
    rows = MAX_POSITIONS * 13 // 10
    os.truncate(positions, positions.stat().st_size * rows // MAX_ROUTE_POSITIONS)
    label = f"A table as large as {rows:,} positions is refused in"
    figure(label, refusal_s(folder, positions), "s", at_most=10)
