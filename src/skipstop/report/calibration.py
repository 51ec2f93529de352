"""Lays out a calibration for `check` and `simulate`: the simulated street beside the logged one."""

from collections.abc import Iterator, Sequence

from skipstop.common.clock import hm
from skipstop.common.errors import counted
from skipstop.common.formatting import Table
from skipstop.network.line import Line
from skipstop.report.document import Document, tag
from skipstop.report.line_charts import headway_cvs
from skipstop.simulator.calibration.calibration import Calibration, in_words

_LABELS = {
    "trip_time_s": "Mean trip time",
    "trip_time_sd_s": "Its spread (sd)",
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


def add_calibration(out: Document, calibration: Calibration, lines: Sequence[Line]) -> None:
    """Add a table for each line, and on a page a chart of how bunching grows along it."""
    trips = counted(calibration.trips, "logged trip")
    if calibration.window_s:
        trips += f" due from {hm(calibration.window_s[0])} to {hm(calibration.window_s[1])}"
    days = f", on {counted(calibration.days, 'day')}" if calibration.days else ""
    out.heading("The simulated street beside the vehicle log")
    out.text(
        f"{trips}{days}, beside the same trips simulated with no control. The simulator is fitted "
        "to this same log, so a match is needed but proves little about other days.",
        look="soft",
    )
    mark = tag("differs") + " " if out.is_page else "differs: "
    with out.section("pair"):
        for d, name in enumerate(calibration.names):
            rows = list(_rows(calibration, d, mark))
            with out.section():
                out.table(Table(name if lines[1:] else "", ("", "Observed", "Simulated"), rows), 3)
    if out.is_page and calibration.days:
        out.chart(headway_cvs(lines, calibration.names, calibration.headway_cvs))


def _rows(calibration: Calibration, d: int, mark: str) -> Iterator[tuple[str, str, str]]:
    """Yield each figure that the log shows of line `d`, with `mark` if it is too far off."""
    differing = {miss.key for miss in calibration.misses if miss.direction in (None, d)}
    for key, label in _LABELS.items():
        if calibration.figures[0][key] is not None:
            observed, simulated = (in_words(key, one[key]) for one in calibration.by_direction[d])
            yield label, observed, mark * (key in differing) + simulated
