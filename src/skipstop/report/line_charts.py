"""Draws what a line holds: its loads and headways stop by stop, and its trips' times."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Floats, Ints
from skipstop.network.line import Line
from skipstop.report.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    clock_axis,
    drawing,
    shortened,
    stop_ticks,
    svg,
)
from skipstop.report.line_check import LineCheck

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GAP_COLOUR = "#eceef1"
# More slanted stop names than this would overlap across the width of a page.
_MOST_STOP_LABELS = 18
# Each dot adds to the page's size, so a long vehicle log is thinned to no more than this many.
_MOST_OBSERVED_DOTS = 3000


def steps_m(line: Line, order: Ints) -> Floats:
    """Return the distance from each of some stops, in order of travel, to the next of them.

    It is NaN where no bus runs from the one to the other, which is between two branches.
    """
    links_m: dict[tuple[int, int], float] = {}
    for pattern, path in line.paths.items():
        is_shown = np.isin(path, order)
        # A metre is added for each stop, so that two stops at one point still have an order.
        lengths_m = np.diff(np.compress(is_shown, line.patterns[pattern].distance_m)) + 1
        links_m = dict(zip(pairwise(np.compress(is_shown, path)), lengths_m, strict=True)) | links_m
    return np.array([links_m.get(link, np.nan) for link in pairwise(order)])


def label_stops(axes: "Axes", line: Line) -> None:
    """Name the stops on an x axis of ranks, and shade the gap between two branches."""
    names = [line.stop_names[s] for s in line.order]
    ticks, labels = stop_ticks(names, range(len(names)), _MOST_STOP_LABELS)
    axes.set_xticks(ticks, labels, rotation=35, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.grid(axis="y")
    for rank in np.flatnonzero(np.isnan(steps_m(line, line.order))).tolist():
        axes.axvspan(rank, rank + 1, color=GAP_COLOUR, zorder=0)


def draw_loads(axes: "Axes", line: Line, loads: Floats, label: str) -> None:
    """Draw the mean and the highest load on leaving each stop, and the capacity if it is near.

    Args:
        axes: where to draw. Its x is each stop's rank in the order of travel.
        line: the line.
        loads: [trip, position], and NaN where a trip does not call or goes no further.
        label: what the legend calls the highest load.
    """
    in_order, capacity = np.ma.masked_invalid(loads[:, line.order[:-1]]), line.bus.capacity
    axes.stairs(in_order.mean(axis=0).filled(0), fill=True, color="#d5e6f2", label="Mean bus")
    axes.stairs(highest_loads(line, loads), baseline=None, color=BLUE, lw=1.8, label=label)
    if capacity <= 2 * in_order.max():
        axes.axhline(capacity, color=INK, linewidth=0.8, linestyle=":", label="Capacity")
    label_stops(axes, line)
    axes.set_ylabel("Riders aboard")
    axes.set_ylim(0, max(1.2 * axes.get_ylim()[1], 1))


def highest_loads(line: Line, loads: Floats) -> Floats:
    """Return the highest of some [trip, position] loads at each stop but the last, in order."""
    highest: Floats = np.fmax.reduce(loads[:, line.order[:-1]])
    return highest


def headway_cvs(
    lines: Sequence[Line], names: Sequence[str], cvs: Sequence[tuple[Floats, Floats]]
) -> Markup:
    """Draw how bunching grows along each line, given its observed and simulated CVs by position."""
    with drawing(3.8 * len(lines)) as figure:
        grid = figure.subplots(len(lines), sharey=True, squeeze=False)[:, 0]
        for axes, line, name, (observed, simulated) in zip(grid, lines, names, cvs, strict=True):
            axes.plot(observed[line.order], "o", color=ORANGE, ms=4, label="Observed")
            axes.plot(simulated[line.order], color=BLUE, linewidth=1.8, label="Simulated")
            axes.set(title=shortened(name, 60), ylabel="Headway CV (0 is even)")
            label_stops(axes, line)
        grid[0].set_ylim(0, 1.1 * grid[0].get_ylim()[1])
        grid[0].legend(ncols=2, loc="lower right")
        return svg(figure, "The variation of headways along the line, observed and simulated")


def load_profile(check: LineCheck) -> Markup:
    """Draw the load along the line, above the day's boardings and alightings at each stop."""
    with drawing(6) as figure:
        (aboard, doors), rank = figure.subplots(2, sharex=True), check.line.rank
        draw_loads(aboard, check.line, check.loads, "Fullest bus")
        aboard.set_title("Riders aboard when every bus is on time")
        aboard.legend(ncols=3, loc="upper right")
        doors.bar(rank - 0.2, check.boardings, 0.4, color=BLUE, label="Get on")
        doors.bar(rank + 0.2, check.alightings, 0.4, color=ORANGE, label="Get off")
        doors.set_title("Riders in the day")
        doors.legend(ncols=2, loc="upper center")
        doors.margins(y=0.15)
        label_stops(doors, check.line)
        return svg(figure, "The load profile, and boardings and alightings by stop")


def trip_times(check: LineCheck) -> Markup:
    """Draw each trip's time from end to end: by the timetable, by the model, and as observed."""
    due_s, (timetable_s, model_s) = check.day.departure_s, check.trip_times_s
    with drawing(3.4) as figure:
        axes, whole = figure.subplots(), check.is_end_to_end
        if len(check.observed):
            seen_s, took_s = check.observed[:: len(check.observed) // _MOST_OBSERVED_DOTS + 1].T
            axes.plot(seen_s, took_s / 60, ".", color=ORANGE, alpha=0.6, label="Observed")
        axes.plot(due_s[whole], timetable_s[whole] / 60, "s--", color=GREY, ms=4, label="Timetable")
        axes.plot(due_s[whole], model_s[whole] / 60, ".-", color=BLUE, ms=4, label="Model")
        axes.set(xlabel="Due to leave", ylabel="Minutes from end to end")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.set_xlim(due_s.min() - 300, due_s.max() + 300)
        axes.grid(axis="y")
        clock_axis(axes)
        figure.legend(loc="outside upper right", ncols=3)
        return svg(figure, "Trip times by the timetable, by the model and as observed")
