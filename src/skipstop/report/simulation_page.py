"""Makes the page of `skipstop simulate --html`, a report that an agency's board can read.

It says whether each policy pays, at which stops riders gain or lose, and what a typical day looks
like. Its sentences come from `verdicts.py` and `assumptions.py`.
"""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from markupsafe import Markup
from matplotlib.artist import setp

from skipstop.model.route.route import direction_name, lines_of
from skipstop.model.route.suitability import import_notes
from skipstop.report import assumptions, calibration_text, verdicts
from skipstop.report.calibration_chart import headway_chart
from skipstop.report.charts import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    MARKERS,
    ORANGE,
    box_look,
    drawing,
    shortened,
    stops_along_x,
    svg,
)
from skipstop.report.page import render
from skipstop.report.time_space import Panel, time_space
from skipstop.simulator.control_room import run_day
from skipstop.simulator.outcome import CROWDED
from skipstop.simulator.simulation import BASELINE, Simulation

# The page names this many of the stops whose riders lose most, if their loss is more than noise.
_LOSING_STOPS_SHOWN, _LEAST_LOSS_DOLLARS = 5, 0.05
# The typical day shows the trips that are due up to this long before and after the window.
_SHOWN_AROUND_S = 1800


def simulation_page(result: Simulation, command: str) -> str:
    """Return the page's HTML. `command` is printed on it, so that a reader can run it again."""
    source, calibration = result._scenario.route_day.source, result._calibration
    lines, controlled = lines_of(source), list(result.policies)[1:]
    skipping = [name for name in controlled if result.policies[name]["passed_by_skip"]]
    best = verdicts.best_policy(result)
    return render(
        "simulation.html",
        result=result,
        source=source,
        lines=lines,
        notes=[note for note in import_notes(source) if note.text not in result.warnings],
        text=verdicts,
        assumptions=assumptions,
        calibration=calibration,
        calibration_text=calibration_text,
        headways=calibration and headway_chart(calibration, lines),
        command=command,
        crowded=CROWDED,
        boxes=_boxes(result),
        stops=_by_stop(result, list(dict.fromkeys([best, *skipping]))) if controlled else None,
        losers={name: _losers(result, name) for name in skipping},
        buses=_typical_day(result, best),
        sweeps=_sweeps(result._sweeps, controlled) if result._sweeps and controlled else None,
    )


def _losers(result: Simulation, policy: str) -> list[tuple[str, float]]:
    """Return the names of the stops whose riders lose most, each with its loss in dollars a day."""
    saved, lines = result._saved_by_place(policy), lines_of(result._scenario.route_day.source)
    names = [
        f"{name} ({direction_name(line)})" if len(lines) > 1 else name
        for line in lines
        for name in line.stop_names
    ]
    worst = saved.argsort()[:_LOSING_STOPS_SHOWN]
    return [(names[stop], -saved[stop]) for stop in worst if saved[stop] < -_LEAST_LOSS_DOLLARS]


def _by_stop(result: Simulation, policies: list[str]) -> list[tuple[str, Markup]]:
    """Draw for each direction what the riders of each stop gain or lose under each policy."""
    charts = []
    for direction in result._scenario.directions:
        names = direction.day.line.stop_names
        with drawing(1.7 * len(policies) + 1.3) as figure:
            grid = figure.subplots(len(policies), sharex=True, sharey=True, squeeze=False)[:, 0]
            for axes, policy in zip(grid, policies, strict=True):
                saved = result._saved_by_place(policy)[direction.places]
                colours = [BLUE if dollars >= 0 else ORANGE for dollars in saved]
                axes.bar(range(len(names)), saved, color=colours)
                axes.axhline(0, color=GREY, linewidth=0.8)
                axes.set(title=shortened(policy), ylabel="Dollars gained")
                axes.grid(axis="y")
            stops_along_x(grid[-1], names)
            chart = svg(figure, "What the riders who start at each stop gain or lose")
        charts.append((direction_name(direction.day.line), chart))
    return charts


def _boxes(result: Simulation) -> Markup:
    """Draw box plots of each policy's cost, and of its saving, over the simulated days."""
    names, base = list(result.policies), result.costs(BASELINE)
    panels = {
        "Cost of a day, dollars": [result.costs(name) for name in names],
        "Saved on the same day, dollars": [base - result.costs(name) for name in names],
    }
    with drawing(3.4) as figure:
        for axes, (title, days) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            axes.boxplot(
                days, tick_labels=[shortened(name, 14) for name in names], **box_look(BLUE)
            )
            axes.set_title(title)
            setp(axes.get_xticklabels(), rotation=25, ha="right", rotation_mode="anchor")
            axes.grid(axis="y")
        axes.axhline(0, color=INK, linewidth=0.8)
        return svg(figure, "Box plots of each policy's cost and saving over the days")


def _typical_day(result: Simulation, policy: str) -> list[tuple[str, Markup]]:
    """Simulate the day with the median saving again, and draw it without and with the policy."""
    savings = result.costs(BASELINE) - result.costs(policy)
    run = int(savings.argsort(kind="stable")[result.runs // 2])
    ((scenario, draws),) = result._experiment.draws(range(run, run + 1))
    titles = {policy: f"With {shortened(policy)}", BASELINE: "With no control"}
    traffic = {
        name: run_day(scenario, draws, result._experiment.policies[name]).traffic
        for name in dict.fromkeys((BASELINE, policy))
    }
    was_told = (traffic[policy].skips + traffic[policy].hold_s).sum(axis=1) > 0
    charts = []
    for direction in scenario.directions:
        # The vehicles' earlier and later trips would squeeze the window into a corner.
        due_s, (from_s, to_s) = scenario.due_s[direction.rows], scenario.window_s
        is_near = (from_s - _SHOWN_AROUND_S <= due_s) & (due_s < to_s + _SHOWN_AROUND_S)
        if not is_near.any():
            continue
        trips, line = direction.rows.start + np.flatnonzero(is_near), direction.day.line
        own = trips, slice(direction.day.stops)
        panels = [
            Panel(
                titles[name], np.where(scenario.calls, day.arrival_s, np.nan)[own], day.skips[own]
            )
            for name, day in traffic.items()
        ]
        chart = time_space(line, panels, was_told[trips], "Bus that holds or skips")
        charts.append((direction_name(line), chart))
    return charts


def _sweeps(sweeps: Mapping[str, Mapping[float, Simulation]], policies: list[str]) -> Markup:
    """Draw each policy's saving, with its interval, against each setting that was varied."""
    looks = dict(zip(policies, cycle(zip(COLOURS, MARKERS, strict=True))))
    with drawing(3.5) as figure:
        grid = figure.subplots(1, len(sweeps), sharey=True, squeeze=False)[0]
        for axes, (name, points) in zip(grid, sweeps.items(), strict=True):
            for policy in verdicts.swept_policies(points):
                colour, marker = looks[policy]
                middle, low, high = np.array([one._saving(policy) for one in points.values()]).T
                axes.plot(
                    list(points), middle, color=colour, marker=marker, label=shortened(policy)
                )
                axes.fill_between(list(points), low, high, color=colour, alpha=0.15, linewidth=0)
            axes.axhline(0, color=INK, linewidth=0.8)
            axes.set(xlabel=verdicts.SWEEP_LABELS[name], xticks=list(points))
            axes.grid(axis="y")
        grid[0].set_ylabel("Saving, %")
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
        return svg(figure, "The saving against each setting that was varied")
