"""Makes the page of `skipstop pilot --html`: the verdict, each day's wait, and compliance."""

from markupsafe import Markup
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from skipstop.common.errors import printable
from skipstop.report.charts import BLUE, GREY, ORANGE, drawing, svg
from skipstop.report.page import render
from skipstop.studies.pilot import text
from skipstop.studies.pilot.judgement import PilotResult

# A larger network has its lines in the tables alone.
_MOST_CHARTS = 6


def pilot_page(result: PilotResult) -> str:
    """Return the page's HTML."""
    lines = result.by_line if len(result.by_line) <= _MOST_CHARTS else {}
    charts = [_waits(line, own) for line, own in lines.items() if own.compared]
    return render("pilot.html", result=result, text=text, charts=charts)


def _waits(line: str, result: PilotResult) -> Markup:
    """Draw one line's mean wait on each day, with the mean of each side."""
    wait = result.changes["wait_s"]
    with drawing(2.9) as figure:
        axes = figure.subplots()
        for label, colour, marker, days in (
            ("Off", ORANGE, "s", [day for day in result.compared if not day.is_on]),
            ("On", BLUE, "o", [day for day in result.compared if day.is_on]),
            ("Left out", GREY, "x", [day for day in result.days if day.left_out]),
        ):
            if days:
                dates = date2num([day.date for day in days])  # type: ignore[no-untyped-call]
                minutes = [day.wait_s / 60 for day in days]
                axes.plot(dates, minutes, marker, color=colour, label=label)
        for mean_s, colour in ((wait.off, ORANGE), (wait.on, BLUE)) if wait else ():
            axes.axhline(mean_s / 60, color=colour, linewidth=0.8, linestyle="--")
        ticks = AutoDateLocator(minticks=1)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
        axes.set(title=f"Line {printable(line)}", ylabel="Mean wait, minutes")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.grid(axis="y")
        axes.legend(loc="lower left", ncols=3)
        return svg(figure, f"The mean wait of line {line} on each day, on and off")
