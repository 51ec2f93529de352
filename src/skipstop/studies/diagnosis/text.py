"""Lays out a diagnosis as tables, for both the terminal and the page, and prints it."""

import textwrap
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from skipstop.common.caveats import grave_lines
from skipstop.common.clock import HOUR_S, duration, hm
from skipstop.common.errors import counted
from skipstop.common.formatting import Table, number, percent
from skipstop.studies.diagnosis.causes import CAUSES
from skipstop.studies.diagnosis.diagnosis import Diagnosis
from skipstop.studies.diagnosis.direction import DirectionDiagnosis, figures_of, short_name
from skipstop.studies.diagnosis.sentences import nose_to_tail, retiming_words, routes_of

_WIDTH = 100
_FIGURES = {
    "scheduled_wait_s": "Wait by the timetable, min",
    "excess_wait_s": "Excess wait, min",
    "rider_wait_s": "Wait, weighted by riders, min",
    "headway_cv": "Headway CV",
    "scheduled_headway_cv": "Headway CV of the timetable",
    "bunched_share": "Bunched buses",
    "gap_share": "Gaps",
    "late_departure_share": "Leave over 1 min late",
    "early_departure_share": "Leave over 1 min early",
    "trip_time_s": "End to end, min",
    "scheduled_trip_time_s": "End to end by the timetable, min",
    "trips": "Trips logged",
    "unseen_trips": "Trips missing from the log",
}
_SHARED = {
    "headway_s": "Mean headway",
    "headway_cv": "Headway CV",
    "wait_s": "Wait",
    "scheduled_wait_s": "Wait by the timetable",
    "hourly_even_wait_s": "If even in each hour",
}


def heading(found: Diagnosis) -> str:
    """Return the words that say which trips were measured."""
    dates, due_s = [day.date for day in found.days], [trip.run.due_s for trip in found.trips]
    when = f"{dates[0]:%A} {dates[0]}" if dates[0] else "one day"
    if dates[1:]:
        when = f"{len(dates)} days, {dates[0]} to {dates[-1]}"
    trips = counted(len(due_s), "logged trip")
    return f"{trips} on {when}, due to leave from {hm(min(due_s))} to {hm(max(due_s))}"


def along_the_line(one: DirectionDiagnosis) -> str:
    """Return a sentence on how the excess wait grows on the way to the line's worst stop."""
    excess_s = one.by_stop.excess_wait_s.clip(min=0)
    if np.isnan(excess_s).all():
        return "The log has no two buses in a row here."
    worst = int(np.nanargmax(excess_s))
    path = next(path for path in one.line.paths.values() if worst in path)
    first = next(s for s in path if not np.isnan(excess_s[s]))
    start, end = (f"{duration(excess_s[s])} at {one.stop_name(s)}" for s in (first, worst))
    if start == end:
        return f"The excess wait is {start}, and no more further on."
    return f"The excess wait grows from {start} to {end}.".replace("….", "…")


def route_tables(found: Diagnosis) -> Iterator[tuple[Table, Table]]:
    """Yield each route's main figures, and the seconds of excess wait that each cause makes."""
    parts_s = found.figures["excess_wait_by_cause_s"]
    causes = [cause for cause in CAUSES if cause != "departures" or parts_s[cause]]
    # Where no vehicle's arrival is known, these two are unknown, and not nothing.
    unknown = [cause for cause in ("late_vehicles", "terminal") if not parts_s[cause]]
    if any(trip.vehicle_arrival_s is not None for trip in found.trips):
        unknown = []
    keys = [key for key in _FIGURES if key != "rider_wait_s" or found.figures[key] is not None]
    for route, lines in groupby(found.directions, lambda one: one.line.route_title):
        own, title = list(lines), f"Route {route}" if found.network.route_ids[1:] else ""
        names = [short_name(f"To {one.line.destination}") for one in own] + ["Both"] * len(own[1:])
        columns = [figures_of(some) for some in [*([one] for one in own), own][: len(names)]]
        shares = [column["excess_wait_by_cause_s"] | dict.fromkeys(unknown) for column in columns]
        figures = [[_FIGURES[key], *(_shown(key, each[key]) for each in columns)] for key in keys]
        seconds = [[CAUSES[c].name, *(_shown("", each[c]) for each in shares)] for c in causes]
        yield (
            Table(title, ["Measure", *names], figures),
            Table(title, ["Excess wait, s, from", *names], seconds),
        )


def shared_table(found: Diagnosis) -> Table:
    """Return the combined headways of each stretch that routes share."""
    rows = [
        [
            f"{routes_of(one, one.route_names)}: {one.name}",
            str(len(one.stops)),
            *(_shown(key, one.figures[key]) for key in _SHARED),
        ]
        for one in found.shared
    ]
    title = "Headways and waits on shared stops, in minutes"
    return Table(title, ["Routes and stretch", "Stops", *_SHARED.values()], rows)


def running_tables(one: DirectionDiagnosis) -> Iterator[Table]:
    """Yield a line's running times by hour, with a table for each stop pattern."""
    names = {stop.id: short_name(stop.name or stop.id) for stop in one.line.stops}
    headings = ["Hour", "Trips", "Takes", "Timetable + layover", "Enough for", "Proposed + layover"]
    for pattern, hours in one.running.items():
        stops = one.line.patterns[pattern].stops
        rows = [
            [
                *(hm(hour * HOUR_S), number(row.runs), number(row.running_s / 60)),
                _with_layover(row.scheduled_running_s, row.scheduled_layover_s),
                _shown("in_time_share", row.in_time_share),
                _with_layover(row.proposed_running_s, row.proposed_layover_s),
            ]
            for hour, row in hours.items()
        ]
        yield Table(f"{names[stops[0]]} to {names[stops[-1]]}, {len(stops)} stops", headings, rows)


def lines(found: Diagnosis) -> Iterator[str]:
    """Yield the lines that `skipstop diagnose` prints."""
    yield from (found.network.title, heading(found), "", *grave_lines(found.warnings))
    yield from (*(textwrap.fill(sentence, _WIDTH) for sentence in found.summary), "")
    along = [f"{one.name}: {along_the_line(one)}" for one in found.directions]
    for sentence in along + [f"The {clause}." for _, clause in nose_to_tail(found)]:
        yield textwrap.fill(sentence, _WIDTH, subsequent_indent="  ")
    for figures, causes in route_tables(found):
        yield from ("", *figures.lines())
        yield from ("", *causes.lines()) if found.main_cause != "unknown" else ()
    yield from ("", *shared_table(found).lines()) if found.shared else ()
    for table in (table for one in found.directions for table in running_tables(one)):
        yield from ("", *table._replace(title=f"Running times in minutes, {table.title}").lines())
    yield "\n" + textwrap.fill(retiming_words(found), _WIDTH)


def _with_layover(running_s: float | None, layover_s: float | None) -> str:
    if running_s is None:
        return "?"
    layover = _shown("", layover_s and layover_s / 60)
    # A timetable may send a vehicle out before it is due back.
    return f"{number(running_s / 60)} + {layover}".replace("+ −", "− ")


def _shown(key: str, value: float | None) -> str:
    """Write a figure in the unit that its key ends in. Seconds become minutes."""
    if value is None:
        return "?"
    if key.endswith("_share"):
        return percent(100 * value, 0)
    return number(value / 60, 1) if key.endswith("_s") else number(value, 2 * key.endswith("_cv"))
