"""Lays out a diagnosis: three points, and then the figures and charts behind them."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby, starmap

import numpy as np
from markupsafe import Markup, escape

from skipstop.common.caveats import grave, lesser
from skipstop.common.clock import HOUR_S, duration, hm
from skipstop.common.errors import counted
from skipstop.common.formatting import Table, number, percent
from skipstop.measures.retiming import RunningHour
from skipstop.report.document import Document, strong
from skipstop.studies.diagnosis import charts
from skipstop.studies.diagnosis.causes import CAUSES
from skipstop.studies.diagnosis.diagnosis import Diagnosis
from skipstop.studies.diagnosis.direction import DirectionDiagnosis, figures_of, short_name
from skipstop.studies.diagnosis.sentences import nose_to_tail, retiming_words, routes_of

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
_IF_DERIVED = {
    "scheduled_wait_s": "Wait for even buses, min",
    "scheduled_headway_cv": "Headway CV if even in each hour",
}
_SHARED = {
    "headway_s": "Mean headway",
    "headway_cv": "Headway CV",
    "wait_s": "Wait",
    "scheduled_wait_s": "Wait by the timetable",
    "hourly_even_wait_s": "If even in each hour",
}
# Only the longest shared stretches get a chart. The table has them all.
_MOST_STRETCHES = 6
# Each time–space diagram adds up to a third of a megabyte, so only the latest days are drawn.
_MOST_DIAGRAM_DAYS = 14
_SIMULATE = Markup("<code>skipstop simulate</code>")
_CAUSES_EXPLAINED = {
    "Late vehicles": "arrive from their last trip too late to leave on time.",
    "The terminal": "sends a bus out early or late though its vehicle is there.",
    "Departures of unknown cause": "are one of those two, where the log does not show the "
    "vehicle's arrival.",
    "The road": "is traffic, boarding and driving. What a late start grows into on the way is "
    "counted with that start.",
    "Missing trips": "are in the timetable and not in the log. They may have run unrecorded.",
    "The usual gaps": "are those of a timetable that was derived from a log. The real one may "
    "have them too.",
}


def diagnosis_report(found: Diagnosis, as_page: bool = False) -> str:
    """Return the terminal's text, or the page's HTML."""
    out, tables = Document(f"Diagnosis of {found.network.name}", as_page), [*_route_tables(found)]
    out.title(found.network, _trips(found))
    out.plain("")
    out.warnings(grave(found.warnings))
    out.plain(*found.summary)
    with out.section("verdict"):
        for lead, sentence in zip(("How bad.", "Why.", "What to try."), found.summary, strict=True):
            text = escape(sentence).replace("`skipstop simulate`", _SIMULATE)
            out.html("<p>{} {}</p>", strong(lead), text)
    out.warnings(lesser(found.warnings))
    out.heading("The service in figures")
    for figures, _ in tables:
        out.table(figures, 3, "compact")
    is_derived = found.network.lines[0].derived_timetable
    ideal = "each hour's buses came evenly" if is_derived else "every bus kept its time"
    out.aside(
        "A headway is the time between two of a route's buses that take riders on from a stop, on "
        "whichever branch. The excess wait is how much longer a rider who comes at random waits "
        f"than if {ideal}, averaged over the stops. Headway CV is the headways' "
        "standard deviation over their mean, and 0 is perfectly even. A bus is bunched under a "
        "quarter of its scheduled headway, and a gap is over one and a half times it. A question "
        "mark means that the log cannot tell."
    )
    if found.shared:
        _add_shared_stops(out, found)
    _add_where_and_when(out, found)
    if found.main_cause != "unknown":
        _add_causes(out, found, [causes for _, causes in tables])
    _add_running_times(out, found)
    if as_page:
        _add_each_day(out, found)
    return str(out)


def _add_shared_stops(out: Document, found: Diagnosis) -> None:
    names = [f"{routes_of(one, one.route_names)}: {one.name}" for one in found.shared]
    rows = [
        {"Routes and stretch": name, "Stops": str(len(one.stops))}
        | {label: _shown(key, one.figures[key]) for key, label in _SHARED.items()}
        for name, one in zip(names, found.shared, strict=True)
    ]
    out.table(Table.of(rows, "Headways and waits on shared stops, in minutes"))
    for _, clause in nose_to_tail(found):
        out.text(f"The {clause}.", look="note")
    out.aside("Here a rider may take any of the routes, so all their buses count together.")
    with out.section("pair"):
        for name, one in zip(names[:_MOST_STRETCHES], found.shared, strict=False):
            out.narrow_chart(partial(charts.shared_chart, one), f"Routes {name}")


def _add_where_and_when(out: Document, found: Diagnosis) -> None:
    out.heading("Where and when")
    out.aside(
        "Buses run from the top of each map to the bottom, and a rule sets a branch's stops apart. "
        f"Darker is worse. A grey cell has under {charts.LEAST_HEADWAYS} headways."
    )
    for one in found.directions:
        out.heading(one.name, 3)
        out.text(_along_the_line(one))
        with out.section("pair"):
            for title in charts.MAPS:
                out.narrow_chart(partial(charts.heat_map, title, one, found.directions))


def _add_causes(out: Document, found: Diagnosis, tables: list[Table]) -> None:
    out.heading("Where the unevenness comes from")
    for table in tables:
        out.table(table, 3, "compact")
    if out.is_page:
        with out.section("soft"):
            shown = [row[0] for row in tables[0].rows]
            out.bullets(strong(name) + f" {_CAUSES_EXPLAINED[name]}" for name in shown)
    with out.section("pair"):
        for one in (one for one in found.directions if one.by_stop.count_by_stop.any()):
            out.narrow_chart(partial(charts.causes_chart, one), one.name)


def _add_running_times(out: Document, found: Diagnosis) -> None:
    out.heading("Running time and layover, in minutes")
    out.text(retiming_words(found), look="note")
    out.aside(
        "The proposed running time is the usual one, and the proposed layover makes it enough for "
        "90% of trips. It is enough if the vehicle's next trip can leave on time, if this one did."
    )
    for one in found.directions:
        for pattern, hours in one.running.items():
            path = one.line.paths[pattern]
            ends = " to ".join(one.stop_name(path[i]) for i in (0, -1))
            out.heading(f"{ends}, {len(path)} stops", 3)
            with out.section("pair"):
                out.narrow_chart(partial(charts.running_chart, one, pattern))
                with out.section():
                    rows = list(starmap(_running_cells, hours.items()))
                    known = [key for key in rows[0] if any(row[key] != "?" for row in rows)]
                    cells = [[row[key] for key in known] for row in rows]
                    out.table(Table("", known, cells), look="compact")


def _add_each_day(out: Document, found: Diagnosis) -> None:
    out.heading("Each day's buses")
    earlier = len(found.days[:-_MOST_DIAGRAM_DAYS])
    out.aside(
        "Each line is one bus. Lines that touch are a bunch, and a white band is a gap."
        + f" The log's first {earlier} days are in the figures but are not drawn; give --date to "
        "see one." * bool(earlier)
    )
    for one in found.directions:
        out.heading(one.name, 3)
        for day in one.days[-_MOST_DIAGRAM_DAYS:]:
            out.chart(charts.day_diagram(day))


def _trips(found: Diagnosis) -> str:
    """Return the words that say which trips were measured."""
    dates, due_s = [day.date for day in found.days], [trip.run.due_s for trip in found.trips]
    when = f"{dates[0]:%A} {dates[0]}" if dates[0] else "one day"
    if dates[1:]:
        when = f"{len(dates)} days, {dates[0]} to {dates[-1]}"
    trips = counted(len(due_s), "logged trip")
    return f"{trips} on {when}, due to leave from {hm(min(due_s))} to {hm(max(due_s))}"


def _along_the_line(one: DirectionDiagnosis) -> str:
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


def _route_tables(found: Diagnosis) -> Iterator[tuple[Table, Table]]:
    """Yield each route's main figures, and the seconds of excess wait that each cause makes."""
    parts_s = found.figures["excess_wait_by_cause_s"]
    causes = [cause for cause in parts_s if cause != "departures" or parts_s[cause]]
    # Where no vehicle's arrival is known, these two are unknown, and not nothing.
    unknown = [cause for cause in ("late_vehicles", "terminal") if not parts_s[cause]]
    if any(trip.vehicle_arrival_s is not None for trip in found.trips):
        unknown = []
    labels = _FIGURES | (_IF_DERIVED if found.network.lines[0].derived_timetable else {})
    keys = [key for key in _FIGURES if key != "rider_wait_s" or found.figures[key] is not None]
    for route, lines in groupby(found.directions, lambda one: one.line.route_title):
        own, title = list(lines), f"Route {route}" if found.network.route_ids[1:] else ""
        names = [short_name(f"To {one.line.destination}") for one in own] + ["Both"] * len(own[1:])
        columns = [figures_of(some) for some in [*([one] for one in own), own][: len(names)]]
        shares = [column["excess_wait_by_cause_s"] | dict.fromkeys(unknown) for column in columns]
        figures = [[labels[key], *(_shown(key, each[key]) for each in columns)] for key in keys]
        seconds = [[CAUSES[c].name, *(_shown("", each[c]) for each in shares)] for c in causes]
        yield (
            Table(title, ["Measure", *names], figures),
            Table(title, ["Excess wait, s, from", *names], seconds),
        )


def _running_cells(hour: int, row: RunningHour) -> dict[str, str]:
    return {
        "Hour": hm(hour * HOUR_S),
        "Trips": number(row.runs),
        "Takes": number(row.running_s / 60),
        "Timetable + layover": _with_layover(row.scheduled_running_s, row.scheduled_layover_s),
        "Enough for": _shown("in_time_share", row.in_time_share),
        "Proposed + layover": _with_layover(row.proposed_running_s, row.proposed_layover_s),
    }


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
