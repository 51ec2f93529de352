"""Section 5.3 of the paper: the same trips, decided so many at a time."""

import itertools
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from markupsafe import Markup

from skipstop.common.arrays import Ints
from skipstop.model.horizon.evaluation import evaluate
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.plan import Plan
from skipstop.model.horizon.rules import constraints_of
from skipstop.report.charts import COLOURS, INK, MARKERS, drawing, svg
from skipstop.solvers.counting import most_plans
from skipstop.solvers.methods import solve
from skipstop.solvers.result import Result
from skipstop.studies.paper.findings import Finding, Row, matched

SIZES = (1, 2, 3, 4, 6, 12)
FORMS = ("block", "rolled")
_FOLLOWERS, _MOST_PROVEN = 2, 3_000_000


def best_of(horizon: Horizon) -> Result:
    is_small = most_plans(constraints_of(horizon)) <= _MOST_PROVEN
    return solve(horizon, "exact" if is_small else "search")


def decided_in_parts(whole: Horizon, size: int, form: str) -> Plan:
    """A part with no feasible plan serves every stop."""
    rows = np.array(whole.all_stop_plan())
    frozen, step = int(whole.model == "paper"), size if form == "block" else 1
    for first in range(frozen, len(rows), step):
        result = best_of(_part(whole, rows, first, min(first + size, len(rows))))
        if result.feasible:
            rows[first : first + step] = np.asarray(result.plan)[frozen:][:step]
    return Plan(rows)


def _part(whole: Horizon, rows: Ints, first: int, end: int) -> Horizon:
    """The horizon of these rows, which inherits what the earlier ones did."""
    run, own = evaluate(whole, rows), dict[str, Any]()
    if whole.model == "paper":
        trips = slice(first - 1, end)
        own["frozen_first_trip"] = Plan(rows).rows[first - 1]
        if first > 1:
            own["lead_headway_s"] = headway_s = (
                run.arrival_s[first - 1] - run.departure_s[first - 2]
            )
            newcomers = whole.demand_per_hour * headway_s[:, None] / 3600
            own["waiting"] = run._left_by_destination(first - 2) + newcomers
        own["decided_trips"] = end - first + 1
    else:
        trips = slice(first, min(end + _FOLLOWERS, len(whole.dispatch_s)))
        if first:
            own["leader_arrival_s"] = run.arrival_s[first - 1]
            own["left_behind"] = run._left_by_destination(first - 1)
            own["previous_skips"] = Plan(rows).skipped(first - 1)
        if trips.stop < len(whole.dispatch_s):
            assert whole.closing_arrival_s is not None
            sooner_s = whole.closing_arrival_s[0] - whole.dispatch_s[trips.stop]
            own["closing_arrival_s"] = whole.closing_arrival_s - sooner_s
        own["decided_trips"] = end - first
    by_trip = {key: getattr(whole, key)[trips] for key in ("dispatch_s", "running_s", "capacity")}
    return replace(whole, **by_trip, **own)


def horizons_finding(paper: Horizon, closed: Horizon, is_stand_in: bool) -> Finding:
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

    broken = {(r["model"], r["form"], r["trips at a time"]) for r in rows if r["feasible"] == "no"}
    caveat = (
        f" But {len(broken)} of the {len(rows)} plans, drawn hollow, overfill a bus or overtake, "
        "where (Q)'s costs mean little."
    )

    def dearer(size: int) -> float:
        left = [100 - saved["paper", "block", min(n, trips)] for n in (size, trips)]
        return 100 * (left[0] / left[1] - 1)

    return Finding(
        title="Figure 9: the number of trips in a horizon",
        paper="Deciding 12 trips one at a time costs 12.8% more than deciding all at once, and 4 "
        "at a time 1.2% more. Neither figure is against serving every stop.",
        ours=f"For {trips} trips in blocks under (Q), one at a time costs {dearer(1):.1f}% more, "
        f"and 4 at a time {dearer(4):.1f}% more. Against serving every stop, deciding all at once "
        f"saves {saved['paper', 'block', trips]:.1f}% by (Q), whose last trip strands riders at no "
        f"cost, and {saved['closed', 'block', trips]:.1f}% by the closed model."
        f"{caveat if broken else ''}",
        status=matched(abs(dearer(1) - 12.8) < 2 and abs(dearer(4) - 1.2) < 0.5),
        because=f"this is {'a stand-in' if is_stand_in else 'your line'} and not Denver's line.",
        chart=_chart(saved, sizes, broken),
        tables={"figure-9": rows},
    )


def _chart(
    saved: Mapping[tuple[str, str, int], float], sizes: list[int], broken: Container[object]
) -> Markup:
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
