"""Draws buses in time and space. A branch is drawn as a further stretch of the line."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.network.line import Line
from skipstop.report import charts
from skipstop.report.charts import BLUE, GREEN, GREY, INK, ORANGE
from skipstop.report.line_charts import GAP_COLOUR, steps_m

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A diagram has room for this many stop names at even distances, and at a pinch for twice as many.
_MOST_STOP_LABELS = 11
# A stop at which under this share of the buses call is a rare one.
_RARE_SHARE = 0.25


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
    order = _stops_on_axis(line, ~np.isnan(np.vstack([panel.arrival_s for panel in panels])))
    is_gap = np.isnan(lengths_m := steps_m(line, order))
    lengths_m[is_gap] = 0.7 * np.nansum(lengths_m) / _MOST_STOP_LABELS
    places, section = np.append(0, lengths_m.cumsum()), np.append(0, is_gap.cumsum())
    gaps, names = np.flatnonzero(is_gap), [line.stop_names[s] for s in order]
    ticks = charts.stop_ticks(names, places, _MOST_STOP_LABELS, [*gaps, *gaps + 1])
    skip, keys = "Skipped stop" if line.rules.mode == "skip" else "Drop-off only", {}

    def draw_buses(axes: "Axes", rows_s: Floats, label: str, colour: str, width: float) -> None:
        """Draw all the buses as one line, which a point of NaN breaks."""
        solid, dotted, lifted = [], [], np.full((1, 2), np.nan)
        for times_s in rows_s[:, order]:
            path = np.flatnonzero(~np.isnan(times_s))
            points = np.column_stack([times_s[path], places[path]])
            jumps = np.flatnonzero(np.diff(section[path]))
            solid += [np.insert(points, jumps + 1, np.nan, axis=0), lifted]
            dotted += [part for call in jumps for part in (points[call : call + 2], lifted)]
        if solid:
            (keys[label],) = axes.plot(*np.vstack(solid).T, color=colour, lw=width, label=label)
            axes.plot(*np.vstack([lifted, *dotted]).T, ":", color=colour, lw=0.6)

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
                    ranks = line.rank[np.nonzero(flags)[1]]
                    at = panel.arrival_s[flags], np.interp(ranks, line.rank[order], places)
                    (keys[label],) = axes.plot(*at, look, color=colour, ms=4.5, label=label)
            for gap in gaps:
                axes.axhspan(places[gap], places[gap + 1], color=GAP_COLOUR, zorder=0)
            axes.set_title(panel.title)
            axes.set_yticks(*ticks)
            axes.margins(0.01, 0.02)
            axes.grid(axis="x")
            axes.tick_params(labelbottom=True)
        charts.clock_axis(grid[-1])
        figure.legend(handles=list(keys.values()), loc="outside upper right", ncols=5)
        return charts.svg(figure, "Time–space diagrams: " + "; ".join(p.title for p in panels))


def _stops_on_axis(line: Line, calls: Flags) -> Ints:
    """Return in order of travel the stops that get a place, given the [trip, position] calls.

    Left out are other patterns' stops at which none of these buses calls. So is a lone stop to
    which a few of them turn aside, since it would break the lines of all the others.
    """
    is_shown, is_rare = calls.sum(axis=0) > 0, calls.mean(axis=0) < _RARE_SHARE
    known = set(main := line.paths[line.main_pattern])
    for path in line.paths.values():
        for is_known, run in groupby(path, known.__contains__):
            if not is_known and len(stops := list(run)) == 1 and is_rare[stops[0]]:
                is_shown[stops] = False
        known.update(path)
    is_shown[list(main)] = True
    return np.asarray(line.order[is_shown[line.order]])
