"""Runs the paper's experiments in turn, and gathers their findings into a page and tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.errors import InputError
from skipstop.control.planning.window import trips_between
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.control.terminal.paper_form import paper_form
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.control.terminal.rollout import PRICING_FOLLOWERS
from skipstop.network.day.network_day import service_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.line import Line
from skipstop.network.parameters import NO_LIMITS
from skipstop.paper.horizon.evaluation import evaluate
from skipstop.paper.horizon.horizon import Horizon
from skipstop.report.sheets import csv_text
from skipstop.studies.paper import inputs
from skipstop.studies.paper.findings import Finding, Row, findings_page
from skipstop.studies.paper.horizon_lengths import best_of, horizons_finding
from skipstop.studies.paper.link_noise import noise_finding
from skipstop.studies.paper.toy_line import toy_findings

# The number of findings from `paper_findings` and from `line_findings`, for the progress bar.
STEPS, LINE_STEPS = 8, 2
# Section 5.3 studies this many trips.
_TRIPS = 12


def paper_findings(quick: bool, seed: int) -> Iterator[Finding]:
    """Yield the findings on the paper's toy line and on a stand-in for its Denver line.

    Args:
        quick: whether to stop the slow methods at small sizes, and to give each method less time.
        seed: the seed of the random link times.
    """
    yield from toy_findings(quick)
    four_trips = inputs.denver()
    best = best_of(four_trips)
    papers_plan = evaluate(four_trips, inputs.DENVER_PLAN)
    rows: list[Row] = [
        {
            "plan": plan,
            "whose": whose,
            "dollars": cost,
            "as the paper prints costs": round(cost * inputs.PRINTED_SCALE),
        }
        for plan, whose, cost in (
            (str(best.plan), "the stand-in's optimum", best.cost),
            (inputs.DENVER_PLAN, "the paper's, on the stand-in", papers_plan.cost),
            (str(four_trips.all_stop_plan()), "all-stop", best.all_stop_cost),
        )
    ]
    yield Finding(
        title="Denver's line 15L, on a made-up stand-in",
        paper=f"{inputs.DENVER_PLAN}, at a cost of {inputs.DENVER_COST:,}.",
        ours=f"{best.plan}, at {round(best.cost * inputs.PRINTED_SCALE):,}. The stand-in has the "
        "departures, capacity, first queues, stop times and values of section 5.2. It assumes "
        f"links of {inputs.ASSUMED_LINK_S // 60} minutes, {inputs.ASSUMED_RIDERS_PER_HOUR} riders "
        "an hour for each pair of stops, and a bus every 18 minutes after the fourth.",
        status="cannot be checked",
        because="the link times (Table 3) and the demand are not in our copy of the paper.",
        tables={"denver-optimum": rows},
    )
    yield noise_finding(four_trips, best.plan, seed, is_stand_in=True)
    closed = inputs.closed_denver(_TRIPS, PRICING_FOLLOWERS)
    yield horizons_finding(paper_form(closed, inputs.DENVER_LEAD_S), closed, is_stand_in=True)


def line_findings(
    day: ServiceDay, window_s: tuple[float, float], departures: Mapping[str, float], seed: int
) -> Iterator[Finding]:
    """Yield the studies of sections 5.2 and 5.3, run on the user's own line.

    They use the window's first 12 trips under the paper's rules: full skips, and no limits on harm.

    Args:
        day: the line on its date.
        window_s: the start and end of the window, in seconds of the service day.
        departures: actual departures in seconds, by trip key. Other trips leave on time.
        seed: the seed of the random link times.
    """
    main = PatternDay(service_day(day.line.changed(rules=NO_LIMITS), day.date))
    partial = [key for key, is_whole in zip(main.keys, main.is_whole, strict=True) if not is_whole]
    chosen = [key for key in trips_between(day, *window_s) if key in main.index.keys() - partial]
    if not chosen:
        raise InputError(
            f"{day.line.name}: the paper's model needs trips of the main stop pattern, and none is "
            "due in this window. Choose another --from and --to."
        )
    dispatch_order = DispatchOrder(main, departures, cancelled=partial)
    first = min(map(dispatch_order.rank_of, chosen))
    trips = min(len(chosen), _TRIPS)
    turns = range(first, min(first + trips + PRICING_FOLLOWERS, len(dispatch_order.order)))
    closed = dispatch_order.horizon(
        turns, decided_trips=trips, candidates=tuple(range(1, main.stops - 1))
    )
    if not np.any(closed.demand_per_hour):
        raise InputError(f"{day.line.name}: no riders are known then. Choose another window.")
    lead_s = day.headway_s(dispatch_order.order[first])
    four_trips: Horizon = paper_form(replace(closed, decided_trips=min(trips, 4)), lead_s)
    best = best_of(four_trips)
    plan = best.plan if best.feasible else four_trips.all_stop_plan()
    noise = noise_finding(four_trips, plan, seed, is_stand_in=False)
    if not best.feasible:
        why = f" (Q) has no feasible plan here, so all-stop is shown. {best.broken_rules[0]}"
        noise = replace(noise, ours=noise.ours + why)
    yield noise
    yield horizons_finding(paper_form(closed, lead_s), closed, is_stand_in=False)


def files_of(
    findings: Sequence[Finding], line: Line | None, command: str, warnings: Sequence[str]
) -> dict[str, str]:
    """Return the text of each output file by its name: the page, and a CSV file for each table."""
    tables = {f"{name}.csv": rows for finding in findings for name, rows in finding.tables.items()}
    page = findings_page(findings, line, command, warnings)
    return {"index.html": page} | {name: csv_text(rows) for name, rows in tables.items()}
