"""Lays out a calibration as a table, for `check` and `simulate`: simulated beside observed."""

from collections.abc import Iterator
from textwrap import shorten
from typing import NamedTuple

from skipstop.common.clock import hm
from skipstop.common.errors import counted
from skipstop.simulator.calibration.calibration import Calibration, in_words

TITLE = "The simulated street beside the vehicle log"
LABELS = {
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
_CELL_WIDTH = 12


class Pair(NamedTuple):
    """One figure of one direction, in words."""

    observed: str
    simulated: str
    differs: bool


def scope(calibration: Calibration) -> str:
    """Return a sentence on which trips were compared."""
    trips = counted(calibration.trips, "logged trip")
    if calibration.window_s:
        trips += f" due from {hm(calibration.window_s[0])} to {hm(calibration.window_s[1])}"
    days = f", on {counted(calibration.days, 'day')}" if calibration.days else ""
    return f"{trips}{days}, beside the same trips simulated with no control."


def rows(calibration: Calibration) -> Iterator[tuple[str, list[Pair]]]:
    """Yield the label of each figure that the log shows, with a pair for each direction."""
    for key, label in LABELS.items():
        if calibration.figures[0][key] is not None:
            pairs = [
                Pair(
                    in_words(key, observed[key]),
                    in_words(key, simulated[key]),
                    any(
                        one.key == key and one.direction in (None, d) for one in calibration.misses
                    ),
                )
                for d, (observed, simulated) in enumerate(calibration.by_direction)
            ]
            yield label, pairs


def lines(calibration: Calibration) -> Iterator[str]:
    """Yield the table as lines of text."""
    label_width, pair_width = max(map(len, LABELS.values())), 2 * _CELL_WIDTH + 2
    yield TITLE
    yield scope(calibration)
    if len(calibration.names) > 1:
        short = (shorten(name, pair_width - 4, placeholder="…") for name in calibration.names)
        names = (f"{name:>{pair_width - 2}}  " for name in short)
        yield (" " * label_width + "".join(names)).rstrip()
    heading = ("", [Pair("Observed", "Simulated", False)] * len(calibration.names))
    for label, pairs in (heading, *rows(calibration)):
        cells = (
            f"{observed:>{_CELL_WIDTH}}{simulated:>{_CELL_WIDTH}} {'!' if differs else ' '}"
            for observed, simulated, differs in pairs
        )
        yield f"{label:<{label_width}}{''.join(cells)}".rstrip()
