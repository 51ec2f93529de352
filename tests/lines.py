"""Made-up lines for tests, imported from real GTFS and counts files."""

import csv

import skipstop
from benchmarks.made_up import DATE, Route, write_network, write_rows


def imported(folder, route="7", ridership="counts.csv", **choices):
    choices = {"date": DATE, "ridership": ridership and folder / ridership, **choices}
    return skipstop.import_line(folder / "gtfs", route=route, **choices)


def made_up_line(folder, **route):
    return imported(write_network(folder, [Route(**route)]))


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def edit_rows(path, change):
    """Rewrites a table. `change` gives a row's changes, or None to drop it."""
    changed = ((row, change(row)) for row in rows_of(path))
    write_rows(path, [row | changes for row, changes in changed if changes is not None])
