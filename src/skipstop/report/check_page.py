"""Makes the page of `skipstop check --html`, with charts of a line's loads and trip times."""

from typing import Any

import numpy as np
from markupsafe import Markup

from skipstop.report.charts import BLUE, GREY, INK, ORANGE, clock_axis, drawing, stops_along_x, svg
from skipstop.report.check import Check, LineCheck
from skipstop.report.page import render
from skipstop.report.plan_text import rules_in_words

# Each dot adds to the page's size, so a long vehicle log is thinned to no more than this many.
_MOST_OBSERVED_DOTS = 3000


def check_page(check: Check) -> str:
    """Return the page's HTML."""
    compared: dict[str, Any] = {}
    if check.calibration:
        # These load the simulator, which a line with no log does not need.
        from skipstop.report import calibration_text
        from skipstop.report.calibration_chart import headway_chart

        chart = headway_chart(check.calibration, [one.line for one in check.directions])
        compared = {"calibration_text": calibration_text, "headways": chart}
    directions = [
        (
            one,
            rules_in_words(one.line, holds=False),
            _profile(one) if one.boardings.any() else None,
            _trip_times(one),
        )
        for one in check.directions
    ]
    return render(
        "check.html", whole=check, directions=directions, calibration=check.calibration, **compared
    )


def _profile(check: LineCheck) -> Markup:
    """Draw the load along the line, above the day's boardings and alightings at each stop."""
    stops, capacity = np.arange(check.day.stops), check.line.bus.capacity
    with drawing(6) as figure:
        aboard, doors = figure.subplots(2, sharex=True)
        aboard.stairs(check.loads.mean(axis=0)[:-1], fill=True, color="#d5e6f2", label="Mean trip")
        aboard.stairs(
            check.loads.max(axis=0)[:-1], baseline=None, color=BLUE, lw=1.8, label="Fullest trip"
        )
        aboard.axhline(capacity, color=INK, linewidth=0.8, linestyle=":", label="Capacity")
        aboard.set_ylim(0, 1.2 * max(capacity, check.loads.max()))
        aboard.set_title("Riders aboard when every bus is on time")
        aboard.legend(ncols=3, loc="upper right")
        doors.bar(stops - 0.2, check.boardings, 0.4, color=BLUE, label="Get on")
        doors.bar(stops + 0.2, check.alightings, 0.4, color=ORANGE, label="Get off")
        doors.set_title("Riders in the day")
        doors.legend(ncols=2, loc="upper center")
        doors.margins(y=0.15)
        stops_along_x(doors, check.line.stop_names)
        for axes in (aboard, doors):
            axes.grid(axis="y")
        return svg(figure, "The load profile, and boardings and alightings by stop")


def _trip_times(check: LineCheck) -> Markup:
    """Draw each trip's time from end to end: by the timetable, by the model, and as observed."""
    day, trips = check.day, check.trips
    with drawing(3.4) as figure:
        axes = figure.subplots()
        if len(check.observed):
            stride = len(check.observed) // _MOST_OBSERVED_DOTS + 1
            due_s, took_s = check.observed[::stride].T
            axes.plot(
                due_s, took_s / 60, "o", color=ORANGE, ms=4, alpha=0.6, mew=0, label="Observed"
            )
        for times_s, look, colour, label in (
            (day.timetable_s, "s--", GREY, "Timetable"),
            (day.expected_s, ".-", BLUE, "Model"),
        ):
            minutes = (times_s[trips, -1] - times_s[trips, 0]) / 60
            axes.plot(day.departure_s[trips], minutes, look, color=colour, ms=4, label=label)
        axes.set_ylabel("Minutes from end to end")
        axes.set_xlabel("Due to leave")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.set_xlim(day.departure_s[trips].min() - 300, day.departure_s[trips].max() + 300)
        axes.grid(axis="y")
        clock_axis(axes)
        figure.legend(loc="outside upper right", ncols=3)
        return svg(figure, "Trip times by the timetable, by the model and as observed")
