"""Lays out a diagnosis as tables, for both the terminal and the page, and prints it."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from skipstop.common.caveats import grave_lines
from skipstop.common.clock import duration, hm
from skipstop.common.errors import counted
from skipstop.common.formatting import number
from skipstop.studies.diagnosis.diagnosis import Diagnosis
from skipstop.studies.diagnosis.direction import DirectionDiagnosis, figures_of, short_name
from skipstop.studies.diagnosis.sentences import CAUSE_NAMES, retiming_words

UNKNOWN = "?"
_WIDTH = 100

Table = list[list[str]]
"""A row of headings, and then the other rows. The first cell of each row names it."""


def heading(diagnosis: Diagnosis) -> str:
    """Return the words that say which trips were measured."""
    dates = [day.date for day in diagnosis._days]
    due_s = [trip.run.due_s for one in diagnosis._directions for trip in one.trips]
    when = f"{dates[0]:%A} {dates[0]}" if dates[0] else "one day"
    if dates[1:]:
        when = f"{len(dates)} days, {dates[0]} to {dates[-1]}"
    trips = counted(len(due_s), "logged trip")
    return f"{trips} on {when}, due to leave from {hm(min(due_s))} to {hm(max(due_s))}"


def along_the_line(one: DirectionDiagnosis) -> str:
    """Return a sentence on how a direction's excess wait changes from stop to stop."""
    if one.worst_stop is None:
        return "The log has no two buses in a row here."
    excess_s = one.by_stop.excess_wait_s.clip(min=0)
    first, worst = (
        f"{duration(excess_s[s])} at {short_name(one.line.stop_names[s])}"
        for s in (int(np.isnan(excess_s).argmin()), one.worst_stop)
    )
    if first == worst:
        return f"The excess wait is {first}, and no more further on."
    return f"The excess wait grows from {first} to {worst}.".replace("….", "…")


def figures_table(diagnosis: Diagnosis) -> Table:
    """Return the main figures, for each direction and for both."""
    rows: dict[str, tuple[str, Callable[[float | None], str]]] = {
        "Wait by the timetable, min": ("scheduled_wait_s", _minutes),
        "Excess wait, min": ("excess_wait_s", _minutes),
        "Headway CV": ("headway_cv", _cv),
        "Headway CV of the timetable": ("scheduled_headway_cv", _cv),
        "Bunched buses": ("bunched_share", _percent),
        "Gaps": ("gap_share", _percent),
        "Leave over 1 min late": ("late_departure_share", _percent),
        "Leave over 1 min early": ("early_departure_share", _percent),
        "End to end, min": ("trip_time_s", _minutes),
        "End to end by the timetable, min": ("scheduled_trip_time_s", _minutes),
        "Trips logged": ("trips", _whole),
        "Trips missing from the log": ("unseen_trips", _whole),
    }
    names, columns = _columns(diagnosis)
    return [["Measure", *names]] + [
        [label, *(shown(figures[key]) for figures in columns)]
        for label, (key, shown) in rows.items()
    ]


def causes_table(diagnosis: Diagnosis) -> Table:
    """Return the seconds of excess wait that each cause makes, for each direction and for both."""
    names, columns = _columns(diagnosis)
    parts_s = [figures["excess_wait_by_cause_s"] for figures in columns]
    causes = [cause for cause in CAUSE_NAMES if cause != "departures" or parts_s[-1][cause]]
    # Where no vehicle's arrival is known, these two are unknown, and not nothing.
    unknown = [cause for cause in ("late_vehicles", "terminal") if not parts_s[-1][cause]]
    if any(t.vehicle_arrival_s is not None for one in diagnosis._directions for t in one.trips):
        unknown = []
    return [["Excess wait, s, from", *names]] + [
        [CAUSE_NAMES[cause], *(_whole(None if cause in unknown else s[cause]) for s in parts_s)]
        for cause in causes
    ]


def running_tables(one: DirectionDiagnosis) -> dict[str, Table]:
    """Return a direction's running times by hour: a table for each stop pattern, by its title."""
    names = {stop.id: short_name(stop.name or stop.id) for stop in one.line.stops}
    headings = ["Hour", "Trips", "Takes", "Timetable + layover", "Enough for", "Proposed + layover"]
    tables: dict[str, Table] = {}
    for row in one.running:
        stops = one.line.patterns[row.pattern].stops
        title = f"{names[stops[0]]} to {names[stops[-1]]}, {len(stops)} stops"
        tables.setdefault(title, [headings]).append(
            [
                hm(row.start_s),
                _whole(row.runs),
                _whole(row.running_s / 60),
                _with_layover(row.scheduled_running_s, row.scheduled_layover_s),
                _percent(row.in_time_share),
                _with_layover(row.proposed_running_s, row.proposed_layover_s),
            ]
        )
    return tables


def lines(diagnosis: Diagnosis) -> Iterator[str]:
    """Yield the lines that `skipstop diagnose` prints."""
    yield from (diagnosis._source.title, heading(diagnosis), "")
    yield from grave_lines(diagnosis.warnings)
    yield from (textwrap.fill(sentence, _WIDTH) for sentence in diagnosis.summary)
    yield ""
    for one in diagnosis._directions:
        yield textwrap.fill(f"{one.name}: {along_the_line(one)}", _WIDTH, subsequent_indent="  ")
    tables = [figures_table(diagnosis)]
    if diagnosis.main_cause != "unknown":
        tables.append(causes_table(diagnosis))
    yield from _aligned(tables)
    for one in diagnosis._directions:
        for title, table in running_tables(one).items():
            yield f"\nRunning times in minutes, {title}"
            yield from list(_aligned([table]))[1:]
    yield "\n" + textwrap.fill(retiming_words(diagnosis), _WIDTH)


def _columns(diagnosis: Diagnosis) -> tuple[list[str], list[dict[str, Any]]]:
    directions = diagnosis._directions
    if len(directions) == 1:
        return [directions[0].name], [diagnosis.figures]
    return (
        [*(one.name for one in directions), "Both"],
        [*(figures_of([one]) for one in directions), diagnosis.figures],
    )


def _aligned(tables: Sequence[Table]) -> Iterator[str]:
    """Yield tables with the same columns, each after a blank line."""
    rows = [row for table in tables for row in table]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for table in tables:
        yield ""
        for name, *cells in table:
            yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])


def _with_layover(running_s: float | None, layover_s: float | None) -> str:
    if running_s is None:
        return UNKNOWN
    layover = _whole(layover_s and layover_s / 60)
    # A timetable may send a vehicle out before it is due back.
    return f"{_whole(running_s / 60)} + {layover}".replace("+ −", "− ")


def _whole(value: float | None) -> str:
    return UNKNOWN if value is None else number(value)


def _minutes(seconds: float | None) -> str:
    return UNKNOWN if seconds is None else number(seconds / 60, 1)


def _cv(value: float | None) -> str:
    return UNKNOWN if value is None else number(value, 2)


def _percent(share: float | None) -> str:
    return UNKNOWN if share is None else f"{share:.0%}"
