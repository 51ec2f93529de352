"""Importing one route from a large made-up feed."""

import shutil
import zipfile

from benchmarks import inputs
from benchmarks.made_up import DATE, Route, write_network
from benchmarks.measure import command, figure

STOPS, TRIPS = 50, 200  # of each route


def large_feed(folder, rows):
    """Route 7 among many others, each a copy of it under another name, and so a neighbour."""
    route = Route(stops=STOPS, headway_s=300, end_s=6 * 3600 + 300 * TRIPS)
    gtfs, copies = write_network(folder, [route]) / "gtfs", rows // (STOPS * TRIPS)
    renamed = {"stop_times.txt": ("7S-",), "trips.txt": ("7S-", "7,daily"), "routes.txt": ("7,",)}
    with zipfile.ZipFile(folder / "feed.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for path in gtfs.iterdir():
            header, _, body = path.read_text().partition("\n")
            with packed.open(path.name, "w", force_zip64=True) as file:
                file.write(f"{header}\n{body}".encode())
                for copy in range(1, copies if path.name in renamed else 0):
                    text = body
                    for name in renamed[path.name]:
                        text = text.replace(name, f"R{copy}-{name}")
                    file.write(text.encode())
    shutil.rmtree(gtfs)
    return folder / "feed.zip"


def run():
    runs = []
    for rows in (1_000_000, 10_000_000):
        folder = inputs.scratch()
        words = ("import", large_feed(folder, rows), "--route", "7", "--date", DATE)
        runs.append(command(*words, "--ridership", folder / "counts.csv", "-o", folder / "l.json"))
    figure("One route from 10 million stop times", runs[1].seconds, "s", at_most=20)
    figure("  peak memory", runs[1].megabytes, "MB", at_most=1500)
    figure("  time against 1 million", runs[1].seconds / runs[0].seconds, "×", at_most=10)
