"""Makes the page of `skipstop plan --html`: the advice, and charts of buses, loads and costs."""

from typing import Any

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Floats
from skipstop.common.formatting import number
from skipstop.control import words
from skipstop.control.planning.window_plan import WindowPlan
from skipstop.network.network import direction_name
from skipstop.report import plan_text
from skipstop.report.charts import BLUE, GREY, INK, ORANGE, drawing, stops_along_x, svg
from skipstop.report.page import render
from skipstop.report.time_space import Panel, time_space


def plan_page(plan: WindowPlan) -> str:
    days = plan._network_day.days
    shown = [d for d, day in enumerate(days) if any(t.trip_id in day.index for t in plan.trips)]
    names = {d: direction_name(days[d].line) if len(days) > 1 else "" for d in range(len(days))}
    return render(
        "plan.html",
        plan=plan,
        name=plan._network_day.network.name,
        line=days[0].line,
        days=days,
        words=words,
        text=plan_text,
        tables=[
            (names[d], days[d], [trip for trip in plan.trips if trip.trip_id in days[d].index])
            for d in shown
        ],
        buses=[(names[d], buses_chart(plan, d)) for d in plan._advised.directions],
        loads=[(names[d], _loads(plan, d)) for d in shown],
        costs=_costs(plan),
    )


def buses_chart(plan: WindowPlan, d: int = 0) -> Markup:
    """Draw time–space diagrams of direction `d`'s buses, without the advice and with it."""
    keys, before_s = plan._all_stop.directions[d].keys, plan._all_stop.directions[d].trace.arrival_s
    skipped, held = np.zeros((2, *before_s.shape), dtype=np.bool_)
    for told in (one for trip in plan.trips if trip.trip_id in keys for one in trip.instructions):
        skipped[keys.index(told.trip_id), list(told.advice.skips)] = True
        held[keys.index(told.trip_id), told.position] = told.advice.hold_s > 0
    panels = [Panel("Every bus serves every stop", before_s, np.zeros_like(skipped))]
    if plan._logged_s:
        unseen_s = np.full(before_s.shape[1], np.nan)
        logged_s = np.array([plan._logged_s.get(key, unseen_s) for key in keys])
        title = "The logged buses, and the instructions that they would have been given"
        panels = [Panel(title, logged_s, skipped, held)]
    elif plan.cost != plan.all_stop_cost:
        after_s = plan._advised.directions[d].trace.arrival_s
        panels.append(Panel("With the advice", after_s, skipped, held))
    mark = "Bus that is told to hold or skip" if held.any() else "Bus that is told to skip"
    return time_space(plan._network_day.days[d].line, panels, (skipped | held).any(axis=1), mark)


def _loads(plan: WindowPlan, d: int) -> Markup:
    """Draw the mean and the highest load along direction `d`, without the advice and with it."""
    day, line = plan._network_day.days[d], plan._network_day.days[d].line
    rows = [plan._street.place[trip.trip_id][1] for trip in plan.trips if trip.trip_id in day.index]
    with drawing(3.9) as figure:
        axes = figure.subplots()

        def draw(load: Floats, label: str, **look: Any) -> None:
            axes.stairs(load[:-1], np.arange(len(load)), baseline=None, label=label, **look)

        before, after = (
            one.directions[d].trace.load[rows] for one in (plan._all_stop, plan._advised)
        )
        axes.stairs(after.mean(axis=0)[:-1], fill=True, color="#d5e6f2", label="Mean bus")
        draw(
            before.max(axis=0), "Fullest bus, all stops", color=GREY, linewidth=1.5, linestyle="--"
        )
        draw(after.max(axis=0), "Fullest bus, with the advice", color=BLUE, linewidth=1.8)
        if line.bus.capacity <= 2 * before.max():
            axes.axhline(
                line.bus.capacity, color=INK, linewidth=0.8, linestyle=":", label="Capacity"
            )
        stops_along_x(axes, line.stop_names)
        axes.set_ylabel("Riders aboard")
        axes.set_ylim(0, None if before.any() else 1)
        axes.grid(axis="y")
        figure.legend(loc="outside upper right", ncols=4)
        return svg(figure, "Riders aboard along the line, with and without the advice")


def _costs(plan: WindowPlan) -> Markup:
    """Draw the costs of waiting, riding and driving, beside what the advice saves of each."""
    parts = plan_text.cost_parts(plan)[:3]  # without the total
    names, places = [name for name, _, _ in parts], np.arange(3)
    before, after = (np.array([part[i] for part in parts]) for i in (1, 2))
    with drawing(2.4) as figure:
        totals, changes = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
        for shift, values, colour, label in (
            (-0.2, before, GREY, "All stops"),
            (0.2, after, BLUE, "With the advice"),
        ):
            bars = totals.barh(places + shift, values, 0.38, color=colour, label=label)
            totals.bar_label(bars, [words.money(value) for value in values], padding=3)
        totals.set_yticks(places, names)
        totals.invert_yaxis()
        totals.set_title("Cost")
        totals.legend(loc="lower right")
        saved = before - after
        bars = changes.barh(
            places, saved, 0.5, color=[BLUE if dollars >= 0 else ORANGE for dollars in saved]
        )
        changes.bar_label(bars, [words.money(value) for value in saved], padding=3)
        changes.set_title("Saved")
        for axes, values in ((totals, before), (changes, saved)):
            reach = max(abs(values).max(), 1.0)
            axes.set_xlim(
                values.min() - 0.25 * reach if values.min() < 0 else 0,
                max(values.max(), 0) + 0.25 * reach,
            )
            axes.set_xticks([])
            axes.spines[["bottom", "left"]].set_visible(False)
            axes.axvline(0, color=GREY, linewidth=0.8)
            axes.tick_params(left=False)
        return svg(
            figure, f"The cost in its three parts. The advice saves {number(saved.sum())} dollars"
        )
