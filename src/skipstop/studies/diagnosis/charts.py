"""Draws the charts of a diagnosis. All but the time–space diagrams fit a phone's width."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import HOUR_S, hm
from skipstop.measures.regularity import mean_by_stop
from skipstop.measures.table import Headways
from skipstop.report import charts
from skipstop.report.time_space import Panel, time_space
from skipstop.studies.diagnosis.causes import CAUSES
from skipstop.studies.diagnosis.direction import DirectionDiagnosis
from skipstop.studies.diagnosis.shared import SharedStretch
from skipstop.studies.diagnosis.trajectories import Trajectories

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A stop pattern other than the main one has a chart of running times if it has this many runs.
_LEAST_RUNS = 10
# A heat map's cell is left blank with fewer headways than this.
LEAST_HEADWAYS = 3
# The darkest colour is at this percentile of the cells, or one wild cell would pale the rest.
_DARKEST_PERCENTILE = 98
_NARROW_INCHES, _STOP_LABELS, _LABEL_LETTERS, _MOST_DOTS = 4.8, 9, 18, 1500
_CAUSE_COLOURS = (charts.ORANGE, charts.GOLD, charts.PINK, charts.BLUE, charts.GREY, charts.SKY)
# Each map's values by stop, and the least value of its darkest colour, so that a good service
# looks pale.
MAPS: dict[str, tuple[Callable[[Headways], Floats], float]] = {
    "Excess wait, min": (lambda h: h.excess_wait_s / 60, 2),
    "Headway CV": (lambda h: h.cv, 0.75),
    "Bunched buses, %": (lambda h: 100 * mean_by_stop(h.is_bunched), 25),
    "Gaps, %": (lambda h: 100 * mean_by_stop(h.is_gap), 25),
}


def heat_map(
    title: str, one: DirectionDiagnosis, lines: Sequence[DirectionDiagnosis]
) -> Markup | None:
    """Draw one of `MAPS` for a line, by stop and hour, in colours that all the lines share."""
    values_of, least_darkest = MAPS[title]
    if np.isnan(cells := _cells(one, values_of)).all():
        return None
    everywhere = np.concatenate([_cells(line, values_of).ravel() for line in lines])
    darkest = max(np.nanpercentile(everywhere, _DARKEST_PERCENTILE), least_darkest)
    with _narrow(3.6, title) as (figure, axes):
        stops = _stops_down(axes, one)
        extent = min(one.by_hour), max(one.by_hour) + 1, len(stops) - 0.5, -0.5
        look: dict[str, Any] = {"aspect": "auto", "interpolation": "none", "extent": extent}
        axes.set_facecolor("#e6e8eb")
        image = axes.imshow(cells[:, stops].T, "YlOrRd", vmin=0, vmax=darkest, **look)
        figure.colorbar(image, aspect=30).outline.set_visible(False)
        _hours_across(axes, "Trip due to leave")
        return charts.svg(figure, f"{title}, by stop and hour, {one.name}")


def _cells(one: DirectionDiagnosis, values_of: Callable[[Headways], Floats]) -> Floats:
    hours = [sample.by_line[0] for sample in one.by_hour.values()]
    is_known = np.array([hour.count_by_stop for hour in hours]) >= LEAST_HEADWAYS
    return np.where(is_known, list(map(values_of, hours)), np.nan)


def causes_chart(one: DirectionDiagnosis) -> Markup:
    """Draw each cause's part of the excess wait, from the first stop to the last."""
    with _narrow(4.1, "Excess wait by cause, min") as (figure, axes):
        stops = _stops_down(axes, one)
        # A cause that makes the service more even is drawn to the left of zero.
        rows, right, left = np.arange(len(stops)).repeat(2) + [-0.5, 0.5] * len(stops), 0.0, 0.0
        for (cause, part_s), colour in zip(one.causes_s.items(), _CAUSE_COLOURS, strict=False):
            if (part := np.nan_to_num(part_s[stops]).repeat(2) / 60).any():
                look: dict[str, Any] = {"color": colour, "lw": 0}
                axes.fill_betweenx(rows, left, left := left + part.clip(max=0), **look)
                look["label"] = CAUSES[cause].name
                axes.fill_betweenx(rows, right, right := right + part.clip(min=0), **look)
        axes.set(xlim=(np.min(left), max(1.05 * np.max(right), 1)), ylim=(rows[-1], rows[0]))
        axes.grid(axis="x")
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside lower center", ncols=2)
        return charts.svg(figure, f"The excess wait along the line by its cause, {one.name}")


def running_chart(one: DirectionDiagnosis, pattern: int) -> Markup | None:
    """Draw one stop pattern's running times against the timetable's, unless it is a rare one."""
    hours, timings = one.running[pattern], one.line.timings
    timed = [
        (trip.run.due_s / HOUR_S, trip.running_s / 60)
        for trip in one.trips
        if trip.running_s and timings[trip.scheduled.trip.timing].pattern == pattern
    ]
    if len(timed) < (1 if pattern == one.line.main_pattern else _LEAST_RUNS):
        return None
    with _narrow(3.4, "Running time, min") as (figure, axes):
        dots = np.array(timed[:: len(timed) // _MOST_DOTS + 1]).T
        axes.plot(*dots, "o", color=charts.ORANGE, ms=3.5, alpha=0.6, mew=0, label="Logged")
        rows = {hour: row._asdict() for hour, row in hours.items()}
        _steps(figure, axes, rows, scheduled_running_s="Timetable", proposed_running_s="Proposed")
        _hours_across(axes, "Trip due to leave")
        return charts.svg(figure, f"Logged running times against the timetable, {one.name}")


def shared_chart(one: SharedStretch) -> Markup:
    """Draw the wait on a shared stretch, hour by hour."""
    with _narrow(3.2, "Wait for any route's bus, min") as (figure, axes):
        labels = {"scheduled_wait_s": "Timetable", "even_wait_s": "If even", "wait_s": "Logged"}
        _steps(figure, axes, one.by_hour, **labels)
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        _hours_across(axes, "Bus due on the stretch")
        return charts.svg(figure, f"The wait by hour on the shared stops, {one.name}")


def day_diagram(day: Trajectories) -> Markup | None:
    """Draw one logged day's buses, if it has any in the window."""
    visits, date = day.visits, day.logged_day.date
    is_missing = ~visits.is_seen & day.unseen.any(axis=1)
    if not (rows := visits.counted & (visits.is_seen | is_missing)).any():
        return None
    times_s = np.where(is_missing[:, None], day.if_unseen_ran.times_s, visits.times_s)[rows]
    title = f"{date:%A} {date}" if date else "The logged day"
    panel = Panel(title, times_s, np.zeros(times_s.shape, dtype=np.bool_))
    mark = "Not in the log: its likely path if it ran"
    return time_space(day.day.line, [panel], is_missing[rows], mark)


@contextmanager
def _narrow(height: float, title: str) -> Iterator[tuple["Figure", "Axes"]]:
    with charts.drawing(height) as figure:
        figure.set_figwidth(_NARROW_INCHES)
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        yield figure, figure.subplots()


def _steps(figure: "Figure", axes: "Axes", hours: dict[int, dict[str, Any]], **labels: str) -> None:
    """Draw the seconds under each of the keys of `labels` as minutes, level through each hour."""
    span, colours = range(min(hours), max(hours) + 1), (charts.GREY, charts.BLUE, charts.ORANGE)
    for (key, label), colour in zip(labels.items(), colours, strict=False):
        minutes = np.array([hours.get(hour, {}).get(key) for hour in span], dtype=np.float64) / 60
        if not np.isnan(minutes).all():
            edges = [*span, span.stop]
            axes.stairs(minutes, edges, baseline=None, color=colour, label=label, lw=1.5)
    axes.grid(axis="y")
    figure.legend(loc="outside lower center", ncols=3)


def _stops_down(axes: "Axes", one: DirectionDiagnosis) -> Ints:
    """Label the rows with the measured stops in order of travel, and return their positions.

    A rule sets the stops of each branch apart from the main pattern's. Its far end is labelled.
    """
    line = one.line
    stops = line.order[one.by_stop.count_by_stop[line.order] > 0]
    owners = [next(p for p, path in line.paths.items() if s in path) for s in stops]
    ends = np.cumsum([0, *(len(list(run)) for _, run in groupby(owners))])
    for end in ends[1:-1]:
        axes.axhline(end - 0.5, color="white", lw=3)
        axes.axhline(end - 0.5, color=charts.INK, lw=0.8)
    termini = [path[end] for path in line.paths.values() for end in (0, -1)]
    names, rows = [line.stop_names[s] for s in stops], np.flatnonzero(np.isin(stops, termini))
    ticks, labels = charts.stop_ticks(names, range(len(stops)), _STOP_LABELS, rows.tolist())
    axes.set_yticks(ticks, [charts.shortened(label, _LABEL_LETTERS) for label in labels])
    return np.asarray(stops)


def _hours_across(axes: "Axes", label: str) -> None:
    axes.locator_params("x", nbins=4, integer=True, min_n_ticks=1)
    axes.xaxis.set_major_formatter(lambda hour, _: hm(hour * HOUR_S))
    axes.set_xlabel(label)
