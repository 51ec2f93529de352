"""Makes the page of `skipstop simulate --html`, a report that an agency's board can read.

It says whether each policy pays, at which stops riders gain or lose, and what a typical day looks
like. Its sentences come from `verdicts.py`.
"""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Floats
from skipstop.model.schedule.suitability import date_independent_notes
from skipstop.report import verdicts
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
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import CROWDED
from skipstop.simulator.simulation import BASELINE, Simulation

# The page names this many of the stops whose riders lose most, if their loss is more than noise.
_LOSING_STOPS_SHOWN, _LEAST_LOSS_DOLLARS = 5, 0.05


def simulation_page(result: Simulation, command: str) -> str:
    """Return the page's HTML. `command` is printed on it, so that a reader can run it again."""
    controlled = list(result.policies)[1:]
    shown = "skip" if "skip" in controlled else list(result.policies)[-1]
    skipping = [name for name in controlled if result.policies[name]["passed_by_skip"]]
    return render(
        "simulation.html",
        result=result,
        line=result._scenario.directions[0].day.line,
        notes=[
            note
            for note in date_independent_notes(result._scenario.directions[0].day.line)
            if note.text not in result.warnings
        ],
        text=verdicts,
        command=command,
        crowded=CROWDED,
        boxes=_boxes(result),
        stops=_by_stop(result, skipping or controlled) if controlled else None,
        losers={name: _losers(result, name) for name in skipping},
        buses=_typical_day(result, shown),
        sweeps=_sweeps(result._sweeps, controlled) if result._sweeps and controlled else None,
    )


def _saved_by_stop(result: Simulation, policy: str) -> Floats:
    """Return the dollars a day that a policy saves the riders who start at each stop."""
    return result._mean(BASELINE, "cost_by_place") - result._mean(policy, "cost_by_place")


def _losers(result: Simulation, policy: str) -> list[tuple[str, float]]:
    """Return the names of the stops whose riders lose most, each with its loss in dollars a day."""
    saved, names = (
        _saved_by_stop(result, policy),
        result._scenario.directions[0].day.line.stop_names,
    )
    worst = saved.argsort()[:_LOSING_STOPS_SHOWN]
    return [(names[stop], -saved[stop]) for stop in worst if saved[stop] < -_LEAST_LOSS_DOLLARS]


def _by_stop(result: Simulation, policies: list[str]) -> Markup:
    """Draw a bar chart for each policy of what the riders of each stop gain or lose."""
    names = result._scenario.directions[0].day.line.stop_names
    with drawing(1.9 * len(policies) + 1.3) as figure:
        grid = figure.subplots(len(policies), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, policy in zip(grid, policies, strict=True):
            saved = _saved_by_stop(result, policy)
            axes.bar(
                range(len(names)),
                saved,
                color=[BLUE if dollars >= 0 else ORANGE for dollars in saved],
            )
            axes.axhline(0, color=GREY, linewidth=0.8)
            axes.set(title=shortened(policy), ylabel="Dollars gained")
            axes.grid(axis="y")
        stops_along_x(grid[-1], names)
        return svg(figure, "What the riders who start at each stop gain or lose")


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
            axes.grid(axis="y")
        axes.axhline(0, color=INK, linewidth=0.8)
        return svg(figure, "Box plots of each policy's cost and saving over the days")


def _typical_day(result: Simulation, policy: str) -> Markup:
    """Simulate the day with the median saving again, and draw it without and with the policy."""
    scenario, experiment = result._scenario, result._experiment
    savings = result.costs(BASELINE) - result.costs(policy)
    run = int(savings.argsort(kind="stable")[result.runs // 2])
    draws = draw(scenario, experiment.seed, run)
    titles = {policy: f"With {shortened(policy)}", BASELINE: "Every bus serves every stop"}
    days = {
        name: run_day(scenario, draws, experiment.policies[name]) for name in (BASELINE, policy)
    }
    panels = [
        Panel(
            titles[name], np.where(scenario.calls, day.traffic.arrival_s, np.nan), day.traffic.skips
        )
        for name, day in days.items()
    ]
    return time_space(
        scenario.directions[0].day.line,
        panels,
        panels[-1].skipped.sum(axis=1) > 0,
        "Bus that skips",
    )


def _sweeps(sweeps: Mapping[str, Mapping[float, Simulation]], policies: list[str]) -> Markup:
    """Draw each policy's saving, with its interval, against each setting that was varied."""
    with drawing(3.5) as figure:
        grid = figure.subplots(1, len(sweeps), sharey=True, squeeze=False)[0]
        for axes, (name, points) in zip(grid, sweeps.items(), strict=True):
            for policy, colour, marker in zip(policies, COLOURS, MARKERS, strict=False):
                middle, low, high = np.array([one._saving(policy) for one in points.values()]).T
                axes.plot(
                    list(points), middle, color=colour, marker=marker, label=shortened(policy)
                )
                axes.fill_between(list(points), low, high, color=colour, alpha=0.15, linewidth=0)
            axes.axhline(0, color=INK, linewidth=0.8)
            axes.set(xlabel=verdicts.SWEEP_LABELS[name], xticks=list(points))
            axes.grid(axis="y")
        grid[0].set_ylabel("Saving, %")
        grid[0].legend(loc="upper left")
        return svg(figure, "The saving against the spread of departures and the horizon's length")
