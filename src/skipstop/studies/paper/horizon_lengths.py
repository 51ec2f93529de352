"""Repeats section 5.3 of the paper: how much is lost by deciding only a few trips at a time.

The same trips are planned in parts of each size, in two forms. In the "block" form, the whole plan
of each part is carried out. In the "rolled" form only its first trip is, and the next part starts
one trip later.
"""

import itertools
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Ints
from skipstop.paper.horizon.evaluation import evaluate
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.rules import constraints_of
from skipstop.paper.solvers.counting import most_plans
from skipstop.paper.solvers.methods import solve
from skipstop.paper.solvers.result import Result
from skipstop.report.charts import COLOURS, INK, MARKERS, drawing, svg
from skipstop.studies.paper.findings import Finding, Row, matched

SIZES = (1, 2, 3, 4, 6, 12)
FORMS = ("block", "rolled")
# The all-stop trips after a part whose costs the closed model counts.
_FOLLOWERS = 2
# A horizon with more plans than this is searched, because a proof could take too long.
_MOST_PROVEN = 3_000_000


def best_of(horizon: Horizon) -> Result:
    """Solve a horizon exactly if it is small enough, and otherwise by search."""
    is_small = most_plans(constraints_of(horizon)) <= _MOST_PROVEN
    return solve(horizon, "exact" if is_small else "search")


def decided_in_parts(whole: Horizon, size: int, form: str) -> Plan:
    """Return the plan that results from deciding a horizon a few trips at a time.

    A part that has no feasible plan serves every stop.

    Args:
        whole: the horizon of all the trips.
        size: the number of trips that are decided together.
        form: "block" or "rolled".
    """
    rows = np.array(whole.all_stop_plan())
    # The paper's model starts each horizon with one trip whose skips are already fixed.
    frozen, step = int(whole.model == "paper"), size if form == "block" else 1
    for first in range(frozen, len(rows), step):
        result = best_of(_part(whole, rows, first, min(first + size, len(rows))))
        if result.feasible:
            rows[first : first + step] = np.asarray(result.plan)[frozen:][:step]
    return Plan(rows)


def _part(whole: Horizon, rows: Ints, first: int, end: int) -> Horizon:
    """Return the horizon of the trips from `first` until `end`, after the earlier `rows` ran."""
    run, changes = evaluate(whole, rows), dict[str, Any]()
    if whole.model == "paper":
        trips = slice(first - 1, end)
        changes["frozen_first_trip"] = Plan(rows).rows[first - 1]
        if first > 1:
            changes["lead_headway_s"] = headway_s = (
                run.arrival_s[first - 1] - run.departure_s[first - 2]
            )
            newcomers = whole.demand_per_hour * headway_s[:, None] / 3600
            changes["waiting"] = run.left_by_destination(first - 2) + newcomers
        changes["decided_trips"] = end - first + 1
    else:
        trips = slice(first, min(end + _FOLLOWERS, len(whole.dispatch_s)))
        if first:
            changes["leader_arrival_s"] = run.arrival_s[first - 1]
            changes["left_behind"] = run.left_by_destination(first - 1)
            changes["previous_skips"] = Plan(rows).skipped(first - 1)
        if trips.stop < len(whole.dispatch_s):
            assert whole.closing_arrival_s is not None
            sooner_s = whole.closing_arrival_s[0] - whole.dispatch_s[trips.stop]
            changes["closing_arrival_s"] = whole.closing_arrival_s - sooner_s
        changes["decided_trips"] = end - first
    by_trip = {key: getattr(whole, key)[trips] for key in ("dispatch_s", "running_s", "capacity")}
    return replace(whole, **by_trip, **changes)


def horizons_finding(paper: Horizon, closed: Horizon, is_stand_in: bool) -> Finding:
    """Compare the sizes and forms of horizon under both cost models, as in the paper's Figure 9.

    Args:
        paper: the trips, under the paper's cost model.
        closed: the same trips, under the closed model.
        is_stand_in: whether they are of the stand-in for Denver, and not of the user's line.
    """
    trips = closed.decided_trips
    sizes = sorted({min(size, trips) for size in SIZES})
    rows: list[Row] = []
    saved: dict[tuple[str, str, int], float] = {}
    for whole, form in itertools.product((paper, closed), FORMS):
        all_stop = evaluate(whole, whole.all_stop_plan()).cost
        runs = {size: evaluate(whole, decided_in_parts(whole, size, form)) for size in sizes}
        for size, run in runs.items():
            saved[whole.model, form, size] = 100 * (1 - run.cost / all_stop)
            rows.append(
                {
                    "model": whole.model,
                    "form": form,
                    "trips at a time": size,
                    "cost": run.cost,
                    "saving against all-stop, %": saved[whole.model, form, size],
                    "saving against one at a time, %": 100 * (1 - run.cost / runs[1].cost),
                    "feasible": "yes" if run.feasible else "no",
                }
            )

    broken = {
        (row["model"], row["form"], row["trips at a time"])
        for row in rows
        if row["feasible"] == "no"
    }
    caveat = (
        f" But {len(broken)} of the {len(rows)} plans, drawn hollow, overfill a bus or overtake, "
        "where (Q)'s costs mean little."
    )

    def extra_cost_percent(size: int) -> float:
        """Return how much more blocks of this size cost under (Q) than deciding all at once."""
        left = [100 - saved["paper", "block", min(n, trips)] for n in (size, trips)]
        return 100 * (left[0] / left[1] - 1)

    singly, fours = extra_cost_percent(1), extra_cost_percent(4)
    return Finding(
        title="Figure 9: the number of trips in a horizon",
        paper="Deciding 12 trips one at a time costs 12.8% more than deciding all at once, and 4 "
        "at a time 1.2% more. Neither figure is against serving every stop.",
        ours=f"For {trips} trips in blocks under (Q), one at a time costs {singly:.1f}% more, "
        f"and 4 at a time {fours:.1f}% more. Against serving every stop, deciding all at once "
        f"saves {saved['paper', 'block', trips]:.1f}% by (Q), whose last trip strands riders at no "
        f"cost, and {saved['closed', 'block', trips]:.1f}% by the closed model."
        f"{caveat if broken else ''}",
        status=matched(abs(singly - 12.8) < 2 and abs(fours - 1.2) < 0.5),
        because=f"this is {'a stand-in' if is_stand_in else 'your line'} and not Denver's line.",
        chart=_chart(saved, sizes, broken),
        tables={"figure-9": rows},
    )


def _chart(
    saved: Mapping[tuple[str, str, int], float], sizes: list[int], broken: Container[object]
) -> Markup:
    """Draw the savings by (model, form, size). Those in `broken` are infeasible, and are hollow."""
    with drawing(3.3) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, model, title in zip(
            panels, ("paper", "closed"), ("Program (Q)", "Closed model"), strict=True
        ):
            for form, colour, marker in zip(FORMS, COLOURS, MARKERS, strict=False):
                own = [saved[model, form, size] for size in sizes]
                axes.plot(sizes, own, color=colour, marker=marker, label=form.capitalize())
                hollow = [size for size in sizes if (model, form, size) in broken]
                levels = [saved[model, form, size] for size in hollow]
                axes.plot(hollow, levels, marker, color=colour, markerfacecolor="white")
            axes.axhline(0, color=INK, linewidth=0.8)
            axes.set(title=title, xlabel="Trips decided at a time", xticks=sizes)
            axes.grid(axis="y")
        panels[0].set_ylabel("Saving against all-stop, %")
        panels[0].legend()
        return svg(figure, "The saving against the number of trips in a horizon, for both models")
