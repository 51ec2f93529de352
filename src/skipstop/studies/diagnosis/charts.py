"""Draws the charts of a diagnosis. All but the time–space diagrams fit a phone's width."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, hm
from skipstop.report import charts
from skipstop.report.time_space import Panel, time_space
from skipstop.studies.diagnosis.causes import Cause
from skipstop.studies.diagnosis.direction import DirectionDiagnosis
from skipstop.studies.diagnosis.headways import Headways
from skipstop.studies.diagnosis.sentences import CAUSE_NAMES

# A heat map's cell is left blank with fewer headways than this.
LEAST_HEADWAYS = 3
# The darkest colour is at this percentile of the cells, or one wild cell would pale the rest.
_DARKEST_PERCENTILE = 98
_NARROW_INCHES, _STOP_LABELS, _LABEL_LETTERS, _MOST_DOTS = 4.8, 9, 18, 1500
_CAUSE_COLOURS: dict[Cause, str] = {
    "late_vehicles": charts.ORANGE,
    "terminal": charts.GOLD,
    "departures": charts.PINK,
    "road": charts.BLUE,
    "missing_trips": charts.GREY,
}


class _Measure(NamedTuple):
    title: str
    name: str
    """A property of `Headways`."""
    scale: float
    least_darkest: float
    """The darkest colour stands for at least this, so that a good service looks pale."""

    def cells(self, headways: Headways) -> Floats:
        values: Floats = self.scale * getattr(headways, self.name)
        return np.where(headways.count >= LEAST_HEADWAYS, values, np.nan)


_MEASURES = (
    _Measure("Excess wait, min", "excess_wait_s", 1 / 60, 2),
    _Measure("Headway CV", "cv", 1, 0.75),
    _Measure("Bunched buses, %", "bunched_share", 100, 25),
    _Measure("Gaps, %", "gap_share", 100, 25),
)


def heat_maps(one: DirectionDiagnosis, route: Sequence[DirectionDiagnosis]) -> list[Markup]:
    """Draw a direction's measures by stop and hour, in colours that the whole route shares."""
    stops, maps = np.flatnonzero(one.by_stop.count), list[Markup]()
    colours = matplotlib.colormaps["YlOrRd"].with_extremes(bad="#e6e8eb")
    if np.isnan(_MEASURES[0].cells(one.by_hour)).all():
        return maps
    for measure in _MEASURES:
        everywhere = np.concatenate([measure.cells(other.by_hour).ravel() for other in route])
        darkest = max(np.nanpercentile(everywhere, _DARKEST_PERCENTILE), measure.least_darkest)
        with _narrow(3.4, measure.title) as (figure, axes):
            image = axes.imshow(
                measure.cells(one.by_hour)[:, stops].T,
                colours,
                aspect="auto",
                interpolation="none",
                vmin=0,
                vmax=darkest,
                extent=(one.hours[0], one.hours[-1] + 1, len(stops) - 0.5, -0.5),
            )
            figure.colorbar(image, aspect=30).outline.set_visible(False)
            _stops_down(axes, [one.line.stop_names[s] for s in stops])
            _hours_across(axes)
            maps.append(charts.svg(figure, f"{measure.title}, by stop and hour, {one.name}"))
    return maps


def causes_chart(one: DirectionDiagnosis) -> Markup:
    """Draw each cause's part of the excess wait, from the first stop to the last."""
    stops = np.flatnonzero(~np.isnan(one.by_stop.excess_wait_s))
    with _narrow(3.9, "Excess wait by cause, min") as (figure, axes):
        # A cause that makes the service more even is drawn to the left of zero.
        right, left = np.zeros((2, len(stops)))
        for cause, part_s in one.causes_s.items():
            if (part := part_s[stops] / 60).any():
                look: dict[str, Any] = {"color": _CAUSE_COLOURS[cause], "lw": 0}
                rows, adds, takes = np.arange(len(stops)), part.clip(min=0), part.clip(max=0)
                axes.fill_betweenx(rows, right, right + adds, label=CAUSE_NAMES[cause], **look)
                axes.fill_betweenx(rows, left, left + takes, **look)
                right, left = right + adds, left + takes
        axes.set_xlim(left.min(), max(1.05 * right.max(), 1))
        axes.set_ylim(len(stops) - 0.99, -0.01)
        axes.grid(axis="x")
        _stops_down(axes, [one.line.stop_names[s] for s in stops])
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside lower center", ncols=2)
        return charts.svg(figure, f"The excess wait along the line by its cause, {one.name}")


def running_chart(one: DirectionDiagnosis) -> Markup | None:
    """Draw the main pattern's running times against the timetable's, if any was timed."""
    line = one.line
    rows = [row for row in one.running if row.pattern == line.main_pattern]
    timed = [
        (trip.run.due_s / HOUR_S, trip.running_s / 60)
        for trip in one.trips
        if trip.running_s and line.timings[trip.scheduled.trip.timing].pattern == line.main_pattern
    ]
    if not timed:
        return None
    hours = (np.array([row.start_s for row in rows])[:, None] / HOUR_S + [0, 1]).ravel()
    with _narrow(3.9, "Running time, min") as (figure, axes):
        dots = np.array(timed[:: len(timed) // _MOST_DOTS + 1]).T
        axes.plot(*dots, "o", color=charts.ORANGE, ms=3.5, alpha=0.6, mew=0, label="Logged")
        for label, colour, times_s in (
            ("Timetable", charts.GREY, [row.scheduled_running_s for row in rows]),
            ("Proposed", charts.BLUE, [row.proposed_running_s for row in rows]),
        ):
            axes.plot(hours, np.array(times_s, float).repeat(2) / 60, color=colour, label=label)
        axes.grid(axis="y")
        _hours_across(axes)
        figure.legend(loc="outside lower center", ncols=3)
        return charts.svg(figure, f"Logged running times against the timetable, {one.name}")


def day_diagram(one: DirectionDiagnosis, number: int) -> Markup | None:
    """Draw one logged day's buses, if it has any in the window."""
    day = one.days[number]
    is_missing = ~day.is_logged & day.unseen.any(axis=1)
    rows = day.in_window & (day.is_logged | is_missing)
    if not rows.any():
        return None
    times_s = np.where(is_missing[:, None], one.if_unseen_ran_s[number], day.times_s)[rows]
    title = f"{day.date:%A} {day.date}" if day.date else "The logged day"
    panel = Panel(title, times_s, np.zeros(times_s.shape, dtype=np.bool_))
    return time_space(
        one.line, [panel], is_missing[rows], "Not in the log: its likely path if it ran"
    )


@contextmanager
def _narrow(height: float, title: str) -> Iterator[tuple[Figure, Axes]]:
    with charts.drawing(height) as figure:
        figure.set_figwidth(_NARROW_INCHES)
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        yield figure, figure.subplots()


def _stops_down(axes: Axes, names: Sequence[str]) -> None:
    ticks, labels = charts.stop_ticks(names, np.arange(len(names), dtype=np.float64), _STOP_LABELS)
    axes.set_yticks(ticks, [charts.shortened(label, _LABEL_LETTERS) for label in labels])


def _hours_across(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(lambda hour, _: hm(hour * HOUR_S))
    axes.set_xlabel("Trip due to leave")
