"""Draws buses and their loads along a line. A branch is drawn as a further stretch of the line."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.network.line import Line
from skipstop.report import charts
from skipstop.report.along_line import steps_m
from skipstop.report.charts import BLUE, GREEN, GREY, INK, ORANGE

# A diagram has room for this many stop names at even distances, and at a pinch for twice as many.
_MOST_STOP_LABELS = 11
_GAP_COLOUR = "#eceef1"


@dataclass(frozen=True)
class Panel:
    """One diagram. Arrays are [trip, position], and a time is NaN where a trip does not call."""

    title: str
    arrival_s: Floats
    skipped: Flags
    held: Flags | None = None
    others_s: Floats | None = None
    """The arrivals of other routes' buses at the same stops."""


def time_space(line: Line, panels: Sequence[Panel], marked: Flags, mark: str) -> Markup:
    """Draw time–space diagrams of the same trips one above another, and return them as SVG.

    Each bus is a line, so that gaps and bunches stand out. It is dotted across another branch.

    Args:
        line: the line, whose stops give the vertical axis.
        panels: the diagrams, from the top.
        marked: for each trip, whether to highlight it in every panel.
        mark: what the legend calls a highlighted trip.
    """
    # The axis leaves out the stops of other patterns at which none of these buses calls.
    is_shown = np.isfinite(np.vstack([panel.arrival_s for panel in panels])).sum(axis=0) > 0
    is_shown[list(line.paths[line.main_pattern])] = True
    order, (places, section) = line.order[is_shown[line.order]], np.zeros((2, len(line.order)))
    is_gap = np.isnan(lengths_m := steps_m(line, order))
    lengths_m[is_gap] = 0.7 * np.nansum(lengths_m) / _MOST_STOP_LABELS
    places[order[1:]], section[order[1:]] = lengths_m.cumsum(), is_gap.cumsum()
    parts = np.split(order, np.flatnonzero(is_gap) + 1)
    skip, keys = "Skipped stop" if line.rules.mode == "skip" else "Drop-off only", {}

    def draw_buses(axes: Axes, rows_s: Floats, label: str, colour: str, width: float) -> None:
        solid, dotted = [], []
        for times_s in rows_s:
            path = order[~np.isnan(times_s[order])]
            points = np.column_stack([times_s[path], places[path]])
            jumps = np.flatnonzero(np.diff(section[path]))
            solid += np.split(points, jumps + 1)
            dotted += [points[call : call + 2] for call in jumps]
            keys[label] = Line2D([], [], color=colour, linewidth=width, label=label)
        axes.add_collection(LineCollection(solid, colors=colour, linewidths=width))
        axes.add_collection(LineCollection(dotted, colors=colour, linewidths=0.6, linestyles=":"))

    with charts.drawing(3.3 * len(panels) + 0.3) as figure:
        grid = figure.subplots(len(panels), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, panel in zip(grid, panels, strict=True):
            draw_buses(axes, panel.arrival_s[~marked], "Bus", GREY, 0.8)
            if panel.others_s is not None:
                draw_buses(axes, panel.others_s, "Another route's bus", GREEN, 0.8)
            draw_buses(axes, panel.arrival_s[marked], mark, BLUE, 1.9)
            for label, flags, look, colour in (
                (skip, panel.skipped, "x", ORANGE),
                ("Hold", panel.held, "o", INK),
            ):
                if flags is not None and flags.any():
                    at = panel.arrival_s[flags], places[np.nonzero(flags)[1]]
                    (keys[label],) = axes.plot(*at, look, color=colour, ms=4.5, label=label)
            for before, after in pairwise(parts):
                axes.axhspan(places[before[-1]], places[after[0]], color=_GAP_COLOUR, zorder=0)
            axes.set_title(panel.title)
            axes.set_yticks(*_stop_ticks(line, parts, places))
            axes.margins(0.01, 0.02)
            axes.grid(axis="x")
            axes.tick_params(labelbottom=True)
        charts.clock_axis(grid[-1])
        figure.legend(handles=list(keys.values()), loc="outside upper right", ncols=5)
        return charts.svg(figure, "Time–space diagrams: " + "; ".join(p.title for p in panels))


def _stop_ticks(line: Line, parts: Sequence[Ints], places: Floats) -> tuple[list[float], list[str]]:
    """Return the places and names of each section's ends, and of as many other stops as fit."""
    ticks, names, gap = dict[float, str](), line.stop_names, places.max() / _MOST_STOP_LABELS
    for part in sorted(parts, key=len, reverse=True):
        most = max(round(np.ptp(places[part]) / gap), 1)
        own = charts.stop_ticks([names[s] for s in part], places[part], most)
        for place, label in zip(*own, strict=True):
            if all(abs(place - other) > gap / 2 for other in ticks):
                ticks[place] = label
    return list(ticks), list(ticks.values())


def draw_loads(axes: Axes, line: Line, loads: Floats, label: str) -> None:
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
    axes.grid(axis="y")


def highest_loads(line: Line, loads: Floats) -> Floats:
    """Return the highest of some [trip, position] loads at each stop but the last, in order."""
    highest: Floats = np.fmax.reduce(loads[:, line.order[:-1]])
    return highest


def label_stops(axes: Axes, line: Line) -> None:
    """Name the stops on an x axis of ranks, and shade the gap between two branches."""
    charts.stops_along_x(axes, [line.stop_names[s] for s in line.order])
    for rank in np.flatnonzero(np.isnan(steps_m(line, line.order))).tolist():
        axes.axvspan(rank, rank + 1, color=_GAP_COLOUR, zorder=0)
