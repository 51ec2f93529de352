"""Draws time–space diagrams, in which each bus is a line, so that gaps and bunches stand out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.lines import Line2D

from skipstop.common.arrays import Flags, Floats
from skipstop.network.line import Line
from skipstop.report.charts import BLUE, GREY, INK, ORANGE, clock_axis, drawing, stop_ticks, svg


@dataclass(frozen=True)
class Panel:
    """One diagram. Arrays are [trip, stop], and an arrival is NaN where a trip does not call."""

    title: str
    arrival_s: Floats
    skipped: Flags
    held: Flags | None = None


def time_space(line: Line, panels: Sequence[Panel], marked: Flags, mark: str) -> Markup:
    """Draw diagrams of the same trips one above another, and return them as SVG.

    Args:
        line: the line, whose main pattern gives the vertical axis.
        panels: the diagrams, from the top.
        marked: for each trip, whether to highlight it in every panel.
        mark: what the legend calls a highlighted trip.
    """
    # A metre is added for each stop, so that two stops at one point still have an order.
    places = np.array(line.patterns[line.main_pattern].distance_m) + np.arange(len(line.stop_ids))
    with drawing(3.3 * len(panels) + 0.3) as figure:
        grid = figure.subplots(len(panels), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, panel in zip(grid, panels, strict=True):
            for times_s, stands_out in zip(panel.arrival_s, marked, strict=True):
                calls = ~np.isnan(times_s)
                colour, width = (BLUE, 1.9) if stands_out else (GREY, 0.8)
                axes.plot(times_s[calls], places[calls], color=colour, linewidth=width)
            trips, stops = np.nonzero(panel.skipped)
            axes.plot(
                panel.arrival_s[trips, stops], places[stops], "x", color=ORANGE, ms=5, mew=1.5
            )
            if panel.held is not None:
                trips, stops = np.nonzero(panel.held)
                axes.plot(panel.arrival_s[trips, stops], places[stops], "o", color=INK, ms=4)
            axes.set_title(panel.title)
            axes.set_yticks(*stop_ticks(line.stop_names, places, 11))
            axes.margins(0.01, 0.02)
            axes.grid(axis="x")
            axes.tick_params(labelbottom=True)
        clock_axis(grid[-1])
        skip = "Skipped stop" if line.rules.mode == "skip" else "Drop-off only"
        keys = [Line2D([], [], color=GREY, linewidth=0.8, label="Bus")]
        if marked.any():
            keys.append(Line2D([], [], color=BLUE, linewidth=1.9, label=mark))
        if any(panel.skipped.any() for panel in panels):
            keys.append(Line2D([], [], color=ORANGE, marker="x", mew=1.5, linestyle="", label=skip))
        if any(panel.held is not None and panel.held.any() for panel in panels):
            keys.append(Line2D([], [], color=INK, marker="o", ms=4, linestyle="", label="Hold"))
        figure.legend(handles=keys, loc="outside upper right", ncols=4)
        return svg(figure, "Time–space diagrams: " + "; ".join(panel.title for panel in panels))
