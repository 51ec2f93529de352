"""Draws the buses and the loads of a plan, without its advice and with it."""

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Floats
from skipstop.control.planning.window_plan import WindowPlan
from skipstop.report.charts import GREY, drawing, svg
from skipstop.report.line_charts import draw_loads, highest_loads
from skipstop.report.time_space import Panel, time_space


def buses_chart(plan: WindowPlan, d: int = 0) -> Markup:
    """Draw time–space diagrams of the buses on line d's stops, without the advice and with it."""
    window, logged_s = plan.street.windows[d], plan.window.logged_s
    before_s, own = plan.street.all_stop.lines[d].trace.arrival_s, window.is_own
    skipped, held = np.zeros((2, *before_s.shape), dtype=np.bool_)
    for told in (one for trip in plan.trips for one in trip.instructions):
        if (place := plan.street.place[told.trip_id])[0] == d:
            skipped[place[1], list(told.advice.skips)] = True
            held[place[1], told.position] = told.advice.hold_s > 0

    def panel(title: str, times_s: Floats, is_told: bool) -> Panel:
        return Panel(
            title, times_s[own], skipped[own] & is_told, held[own] & is_told, times_s[~own]
        )

    panels = [panel("With no advice", before_s, False)]
    if logged_s:
        times_s = np.full(before_s.shape, np.nan)
        for row_s, key, positions in zip(times_s, window.keys, window.positions, strict=True):
            if key in logged_s:
                row_s[list(positions.values())] = logged_s[key][list(positions)]
        title = "The logged buses, and the instructions that they would have been given"
        panels = [panel(title, times_s, True)]
    elif plan.saving:
        panels.append(panel("With the advice", plan.advised.lines[d].trace.arrival_s, True))
    mark = "Bus that gets an instruction"
    return time_space(window.tables.day.line, panels, (skipped | held)[own].any(axis=1), mark)


def loads_chart(plan: WindowPlan, d: int) -> Markup:
    """Draw the load along line d, without the advice and with it."""
    window, places = plan.street.windows[d], (plan.street.place[t.trip_id] for t in plan.trips)
    line, rows = window.tables.day.line, [b for home, b in places if home == d]
    goes_on = window.tables.street.next_stop[window.trips] >= 0
    before, after = (
        np.where(goes_on, outcome.lines[d].trace.load, np.nan)[rows]
        for outcome in (plan.street.all_stop, plan.advised)
    )
    with drawing(3.9) as figure:
        axes, label = figure.subplots(), "Fullest bus, with no advice"
        axes.stairs(highest_loads(line, before), baseline=None, color=GREY, ls="--", label=label)
        draw_loads(axes, line, after, "Fullest bus, with the advice")
        figure.legend(loc="outside upper right", ncols=4)
        return svg(figure, "Riders aboard along the line, with and without the advice")
