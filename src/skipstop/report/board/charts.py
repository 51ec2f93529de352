"""Draws the charts of the board report."""

from collections.abc import Iterator, Mapping
from itertools import cycle

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Floats
from skipstop.network.line import Line
from skipstop.report import charts
from skipstop.report.board import tables
from skipstop.report.charts import BLUE, GREY, INK, ORANGE, drawing, shortened, svg
from skipstop.report.line_charts import label_stops
from skipstop.report.time_space import Panel, time_space
from skipstop.simulator.control_room import run_day
from skipstop.simulator.recommending.choice import simplest_first
from skipstop.simulator.savings import Comparison
from skipstop.simulator.statistics import BASELINE

# The typical day shows the trips that are due up to this long before and after the window.
_SHOWN_AROUND_S = 1800


def by_stop(line: Line, saved: Floats, policy: str) -> Markup:
    """Draw the dollars that the riders of each of a line's stops gain or lose under a policy."""
    saved = saved[line.order]
    with drawing(3.2) as figure:
        axes = figure.subplots()
        axes.bar(range(len(saved)), saved, color=np.where(saved >= 0, BLUE, ORANGE).tolist())
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(title=f"With {shortened(policy)}", ylabel="Dollars gained")
        label_stops(axes, line)
        return svg(figure, "What the riders who start at each stop gain or lose")


def boxes(result: Comparison) -> Markup:
    """Draw box plots of each policy's cost, and of its saving, over the simulated days."""
    names, base = simplest_first(result), result.costs(BASELINE)
    labels = [shortened(name, 14) for name in names]
    panels = {
        "Cost of a day, dollars": [result.costs(name) for name in names],
        "Saved on the same day, dollars": [base - result.costs(name) for name in names],
    }
    with drawing(3.4) as figure:
        for axes, (title, days) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            axes.boxplot(days, **charts.box_look(BLUE))
            axes.set_title(title)
            axes.set_xticklabels(labels, rotation=25, ha="right", rotation_mode="anchor")
            axes.grid(axis="y")
        axes.axhline(0, color=INK, linewidth=0.8)
        return svg(figure, "Box plots of each policy's cost and saving over the days")


def typical_day(result: Comparison, policy: str) -> Iterator[tuple[int, Markup]]:
    """Simulate the day with the median saving again, and draw line d without and with a policy."""
    savings = result.costs(BASELINE) - result.costs(policy)
    run = int(savings.argsort(kind="stable")[result.runs // 2])
    ((scenario, draws),) = result.experiment.draws(range(run, run + 1))
    titles = {policy: f"With {shortened(policy)}", BASELINE: "With no control"}
    traffic = {
        name: run_day(scenario, draws, result.experiment.policies[name]).traffic
        for name in dict.fromkeys((BASELINE, policy))
    }
    was_told = (traffic[policy].skips + traffic[policy].hold_s).sum(axis=1) > 0
    for d, direction in enumerate(scenario.directions):
        # The vehicles' earlier and later trips would squeeze the window into a corner.
        due_s, (from_s, to_s) = scenario.due_s[direction.rows], scenario.window_s
        is_near = (from_s - _SHOWN_AROUND_S <= due_s) & (due_s < to_s + _SHOWN_AROUND_S)
        if not is_near.any():
            continue
        trips, line = direction.rows[is_near], direction.day.line
        own = trips, slice(direction.day.stops)
        panels = [
            Panel(
                titles[name],
                np.where(scenario.calls, day.arrival_s, np.nan)[own],
                day.skips[own],
                day.hold_s[own] > 0,
            )
            for name, day in traffic.items()
        ]
        yield d, time_space(line, panels, was_told[trips], "Bus that gets an instruction")


def sweeps(varied: Mapping[str, Mapping[float, Comparison]], policies: list[str]) -> Markup:
    """Draw each policy's saving, with its interval, against each setting that was varied."""
    looks = dict(zip(policies, cycle(zip(charts.COLOURS, charts.MARKERS, strict=True))))
    with drawing(3.5) as figure:
        grid = figure.subplots(1, len(varied), sharey=True, squeeze=False)[0]
        for axes, (name, points) in zip(grid, varied.items(), strict=True):
            for policy in tables.swept_policies(points):
                colour, marker = looks[policy]
                middle, low, high = np.array([one.saving(policy) for one in points.values()]).T
                axes.plot(
                    list(points), middle, color=colour, marker=marker, label=shortened(policy)
                )
                axes.fill_between(list(points), low, high, color=colour, alpha=0.15, linewidth=0)
            axes.axhline(0, color=INK, linewidth=0.8)
            axes.set(xlabel=tables.SWEEP_LABELS[name], xticks=list(points))
            axes.grid(axis="y")
        grid[0].set_ylabel("Saving, %")
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
        return svg(figure, "The saving against each setting that was varied")
