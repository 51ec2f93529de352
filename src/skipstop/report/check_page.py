"""Makes the page of `skipstop check --html`, with charts of a line's loads and trip times."""

from markupsafe import Markup

from skipstop.control.deciding.rule_words import rules_in_words
from skipstop.report import calibration_text
from skipstop.report.calibration_chart import headway_chart
from skipstop.report.charts import BLUE, GREY, ORANGE, clock_axis, drawing, svg
from skipstop.report.check import QUESTIONS, Check
from skipstop.report.line_check import LineCheck
from skipstop.report.page import render
from skipstop.report.time_space import draw_loads, label_stops

# Each dot adds to the page's size, so a long vehicle log is thinned to no more than this many.
_MOST_OBSERVED_DOTS = 3000


def check_page(check: Check) -> str:
    """Return the page's HTML."""
    calibration, lines = check.calibration, [one.line for one in check.by_line]
    return render(
        "check.html",
        whole=check,
        questions=QUESTIONS,
        calibration=calibration,
        calibration_text=calibration_text,
        headways=calibration and headway_chart(calibration, lines),
        rules=rules_in_words,
        profile=_profile,
        trip_times=_trip_times,
    )


def _profile(check: LineCheck) -> Markup:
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
        doors.grid(axis="y")
        label_stops(doors, check.line)
        return svg(figure, "The load profile, and boardings and alightings by stop")


def _trip_times(check: LineCheck) -> Markup:
    """Draw each trip's time from end to end: by the timetable, by the model, and as observed."""
    due_s, (timetable_s, model_s) = check.day.departure_s, check.trip_times_s
    with drawing(3.4) as figure:
        axes, whole = figure.subplots(), check.is_end_to_end
        if len(check.observed):
            seen_s, took_s = check.observed[:: len(check.observed) // _MOST_OBSERVED_DOTS + 1].T
            axes.plot(seen_s, took_s / 60, ".", color=ORANGE, alpha=0.6, label="Observed")
        axes.plot(due_s[whole], timetable_s[whole] / 60, "s--", color=GREY, ms=4, label="Timetable")
        axes.plot(due_s[whole], model_s[whole] / 60, ".-", color=BLUE, ms=4, label="Model")
        axes.set_ylabel("Minutes from end to end")
        axes.set_xlabel("Due to leave")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.set_xlim(due_s.min() - 300, due_s.max() + 300)
        axes.grid(axis="y")
        clock_axis(axes)
        figure.legend(loc="outside upper right", ncols=3)
        return svg(figure, "Trip times by the timetable, by the model and as observed")
