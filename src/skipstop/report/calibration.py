"""Lays out a calibration for `check` and `simulate`: the simulated street beside the logged one."""

from collections.abc import Sequence

from skipstop.common.clock import hm
from skipstop.common.errors import counted
from skipstop.common.formatting import Table
from skipstop.network.line import Line
from skipstop.report.document import Document, tag, under
from skipstop.report.line_charts import headway_cvs
from skipstop.simulator.calibration.calibration import Calibration
from skipstop.simulator.calibration.verdict import MAIN_KEYS, TOLERANCES, Verdict, in_words

_LABELS = {
    "trip_time_s": "Mean trip time",
    "trip_time_sd_s": "Its spread (sd)",
    "mean_wait_s": "Riders' mean wait",
    "headway_cv": "Headway CV (sd ÷ mean)",
    "headway_cv_start": "  At the start of the line",
    "headway_cv_middle": "  In the middle",
    "headway_cv_end": "  At the end",
    "overtaking_share": "Buses that overtake",
    "departure_lateness_s": "Mean lateness of departures",
    "departure_lateness_sd_s": "Spread of departures (sd)",
    "lateness_shortfall_correlation": "Short layover, late start (corr.)",
    "peak_load": "Peak load",
}
_ANSWERS = {True: "matches", False: "differs", None: "too few trips"}


def add_calibration(out: Document, calibration: Calibration, lines: Sequence[Line]) -> None:
    """Add each period's verdict, a table for each line, and on a page a chart of the bunching."""
    out.heading("The simulated street beside the vehicle log")
    cv, wait, trip = (f"{TOLERANCES[key].share:.0%}" for key in MAIN_KEYS)
    out.text(
        "The logged trips are simulated with no control. A period matches if the headway CV is "
        f"within {cv}, the riders' mean wait within {wait} and the trip time within {trip}, or as "
        "near as chance allows, and nothing else is far off. The simulator is fitted to this same "
        "log, so a match is needed but proves little about other days. The waits here are for a "
        "line's own buses, and a trip that the log lacks is a gap, so riders' real waits are often "
        "shorter.",
        look="soft",
    )
    rows = [_period_cells(out, verdict) for verdict in calibration.verdicts]
    out.table(Table.of(rows, "Each period as simulated, with the log's figures"), 3)
    if calibration.misses:
        out.bullets(
            f"In the {verdict.period.name}, the simulated {miss}."
            for verdict in calibration.verdicts
            for miss in verdict.misses
        )
        out.text(
            "A difference can come from a short log, riders that were assumed and not counted, or "
            "a what-if or a least break in the settings.",
            look="soft",
        )
    trips = counted(calibration.trips, "logged trip")
    if calibration.window_s:
        trips += f" due from {hm(calibration.window_s[0])} to {hm(calibration.window_s[1])}"
    days = f", on {counted(calibration.days, 'day')}" if calibration.days else ""
    out.heading(f"All {trips}{days}", 3)
    keys = [key for key in _LABELS if calibration.figures[0][key] is not None]
    with out.section("pair"):
        for name, sides in zip(calibration.names, calibration.by_direction, strict=True):
            cells = [(_LABELS[key], *(in_words(key, one[key]) for one in sides)) for key in keys]
            with out.section():
                headings = name if lines[1:] else "", "Observed", "Simulated"
                out.table(Table("", headings, cells))
    if out.is_page and calibration.days:
        out.chart(headway_cvs(lines, calibration.names, calibration.headway_cvs))


def _period_cells(out: Document, verdict: Verdict) -> dict[str, str]:
    def cell(text: str, lesser: str, differs: bool = False) -> str:
        if out.is_page:
            return text + tag("differs", differs) + under(lesser)
        return f"{text} ({lesser})"

    period, differing = verdict.period, {miss.key for miss in verdict.misses if not miss.line}
    cells = {
        "Period": cell(f"{period.name.capitalize()}: {_ANSWERS[verdict.matches]}", period.hours)
    }
    for key in (key for key in MAIN_KEYS if verdict.observed[key] is not None):
        simulated, seen = (in_words(key, one[key]) for one in (verdict.simulated, verdict.observed))
        lesser = f"log {seen}" if out.is_page else seen.removesuffix(" min")
        cells[_LABELS[key].partition(" (")[0]] = cell(simulated, lesser, key in differing)
    return cells
