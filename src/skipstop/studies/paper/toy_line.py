"""Repeats sections 4 and 5.1 of the paper, which compare solution methods on a toy line."""

import math
import timeit
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from skipstop.paper.horizon.packing import new_trajectories, pack, served_by_trip
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules import constraints_of
from skipstop.paper.solvers.comparison import compare
from skipstop.paper.solvers.counting import most_plans
from skipstop.paper.solvers.methods import METHODS, solve
from skipstop.paper.solvers.result import Result
from skipstop.report.charts import COLOURS, GREY, INK, MARKERS, drawing, log_y, svg
from skipstop.studies.paper.findings import Finding, Row, matched
from skipstop.studies.paper.inputs import PRINTED_SCALE, TOY_COST, TOY_PLAN, toy

# The paper's yardstick: a minute of 33,860 trillion evaluations a second.
_SUPERCOMPUTER_MINUTE = 33_860e12 * 60
_STOPS = range(3, 12)
# The paper's brute force on the toy line of 5 stops: its seconds, and the plans that it priced.
_PAPER_BRUTE_FORCE_S, _PAPER_PLANS = 353, 2**20
# The genetic algorithm is tried on this many seeds, to see whether its gap is a matter of luck.
_SEEDS = 40


def toy_findings(quick: bool) -> Iterator[Finding]:
    """Yield the findings on the toy line. `quick` stops the slow methods at small sizes."""
    yield _counts()
    yield _optimum()
    yield _methods(quick)
    yield _convergence()
    yield _one_evaluation()


def _counts() -> Finding:
    """Count the evaluations that brute force and hill climbing need (Figures 2 and 3)."""
    rows: list[Row] = []
    counts_agree, trips_in_reach = True, 0
    for trips in range(1, 11):
        horizon = toy(20, trips)
        evaluations = solve(horizon, "hill-climbing", sweeps=5).evaluations - 1  # less the start
        counts_agree &= evaluations == 2 * trips * 18 * 5
        trips_in_reach += 2 ** (trips * 20) <= _SUPERCOMPUTER_MINUTE
        rows.append(
            {
                "trips": trips,
                "brute force": float(2 ** (trips * 20)),
                "plans that keep the rules": float(most_plans(constraints_of(horizon))),
                "hill climbing": evaluations,
            }
        )
    return Finding(
        title="Figures 2 and 3: evaluations on a line of 20 stops",
        paper="Brute force needs 2^(20·trips) evaluations, which a minute of the fastest "
        "supercomputer covers up to 3 trips. Hill climbing with μmax = 5 needs 180 a trip.",
        ours=f"That minute covers {trips_in_reach} trips. Our hill climbing makes "
        f"{rows[0]['hill climbing']} evaluations a trip. The rules leave far fewer plans.",
        status=matched(counts_agree and trips_in_reach == 3),
        because="the counts are not those of Theorems 3.1 and 4.1.",
        chart=_curves(rows, "Evaluations", {"A supercomputer's minute": _SUPERCOMPUTER_MINUTE}),
        tables={"figures-2-3": rows},
    )


def _optimum() -> Finding:
    """Find the toy line's best plan by brute force, to compare with the one that is printed."""
    results = {first: solve(toy(5, first_waiting_trip=first), "brute-force") for first in (3, 2)}
    costs = {first: round(result.cost * PRINTED_SCALE) for first, result in results.items()}
    rows: list[Row] = [
        {
            "waiting counted from trip": first,
            "plan": str(result.plan),
            "dollars": result.cost,
            "as the paper prints costs": costs[first],
            "saving against all-stop, %": 100 * (1 - result.cost / result.all_stop_cost),
        }
        for first, result in results.items()
    ]
    return Finding(
        title="The toy optimum",
        paper=f"{TOY_PLAN}, at a cost of {TOY_COST:,}.",
        ours=f"{results[3].plan}, at {costs[3]:,}, which is dollars × 3600. That counts waiting "
        f"from trip 3, as the author's program does; (17) as printed gives {costs[2]:,}. The "
        "saving comes from the last trip leaving riders behind, where (Q) stops counting.",
        status=matched((str(results[3].plan), costs[3]) == (TOY_PLAN, TOY_COST)),
        because="our optimum is another.",
        tables={"toy-optimum": rows},
    )


def _methods(quick: bool) -> Finding:
    """Time every method on toy lines of each size, and measure its gap to the best (Table 2)."""
    rows: list[Row] = []
    times: list[Row] = []
    gaps: dict[tuple[int, str], float | None] = {}
    for stops in _STOPS:
        names = [
            method
            for method in METHODS
            if not (quick and stops > 7 and method in ("scip", "brute-force"))
        ]
        table = compare(toy(stops), names, time_limit=3 if quick else 30)
        if stops == 5:
            at_five = table.results
        times.append(
            {"stops": stops} | {method: timed.seconds for method, timed in table.results.items()}
        )
        for name in METHODS:
            row: Row = {"stops": stops, "method": name}
            if (result := table.results.get(name)) is None:
                rows.append(row | {"note": table.refusals.get(name, "left out by --quick")})
                continue
            gaps[stops, name] = gap = table.gap_percent(name)
            note = "proven" if result.proven_optimal else "" if result.feasible else "infeasible"
            row |= {"seconds": result.seconds, "gap, %": gap, "evaluations": result.evaluations}
            rows.append(row | {"note": note})

    def gaps_of(name: str) -> str:
        own = (gaps[stops, name] for stops in (3, 4, 5))
        return ", ".join("none feasible" if gap is None else f"{gap:.1f}%" for gap in own)

    return Finding(
        title="Table 2: time and gap of each method",
        paper="Brute force takes 353 s at 5 stops and reaches no further. Hill climbing and the "
        "genetic algorithm have no gap at 3 and 4 stops, and the genetic one has 5.4% at 5.",
        ours=f"Brute force takes {times[2]['brute-force']:.2g} s at 5 stops, and exact "
        f"{times[-1]['exact']:.2g} s at 11. At 3, 4 and 5 stops the gaps are "
        f"{gaps_of('hill-climbing')} for hill climbing and {gaps_of('genetic')} for the genetic "
        "algorithm. SCIP stands in for LINDO. From 6 stops on, the capacity is lifted.",
        status="differs",
        because=f"{_why_brute_force_is_faster(at_five['brute-force'])} "
        f"{_on_the_genetic_gap(at_five['brute-force'])} The table itself is not in our copy, so "
        "only the figures in the text are compared.",
        chart=_curves(
            times, "Seconds", {"The paper's brute force at 5 stops": _PAPER_BRUTE_FORCE_S}
        ),
        tables={"table-2": rows},
    )


def _why_brute_force_is_faster(ours: Result) -> str:
    """Split our lead over the paper's brute force into fewer plans and quicker pricing."""
    at_papers_pace_s = _PAPER_BRUTE_FORCE_S * ours.evaluations / _PAPER_PLANS
    return (
        f"our brute force prices only the {ours.evaluations:,} plans that keep the rules, where "
        f"the paper's prices all {_PAPER_PLANS:,}. At the paper's own pace, those would take "
        f"{at_papers_pace_s:.2g} s."
    )


def _on_the_genetic_gap(optimum: Result) -> str:
    """Say what our genetic algorithm shows, over many seeds, about the paper's gap at 5 stops."""
    results = [solve(toy(5), "genetic", seed=seed) for seed in range(_SEEDS)]
    if misses := sum(not math.isclose(result.cost, optimum.cost) for result in results):
        return (
            f"Our genetic algorithm misses the optimum on {misses} of {_SEEDS} seeds, so the "
            "paper's gap may be a matter of its seed."
        )
    return (
        f"Our genetic algorithm finds the optimum on all {_SEEDS} seeds that were tried, so we "
        "cannot explain the paper's gap. Its text leaves parts of that algorithm open."
    )


def _convergence() -> Finding:
    """Trace the best cost of hill climbing against its evaluations (Figure 5)."""
    result = solve(toy(5), "hill-climbing")
    rows: list[Row] = [{"evaluations": n, "cost": cost * PRINTED_SCALE} for n, cost in result.trace]
    needed, per_sweep = (
        result.trace[-1][0],
        solve(toy(5), "hill-climbing", sweeps=1).evaluations - 1,
    )
    counts, costs = zip(*result.trace, (2 * needed, result.cost), strict=True)
    with drawing(3) as figure:
        axes = figure.subplots()
        axes.step(counts, [cost * PRINTED_SCALE for cost in costs], where="post", color=COLOURS[0])
        axes.axhline(TOY_COST, color=INK, linestyle=":", label="The paper's optimum")
        axes.axvline(28, color=GREY, linestyle="--", label="The paper's 28 evaluations")
        axes.set(xlabel="Evaluations", ylabel="Best cost so far")
        axes.legend(loc="upper right")
        chart = svg(figure, "The best cost of hill climbing against its evaluations")
    return Finding(
        title="Figure 5: convergence of hill climbing",
        paper="It reaches the optimum after 28 evaluations, against brute force's 1,048,576.",
        ours=f"It reaches {round(result.cost * PRINTED_SCALE):,} after {needed} evaluations.",
        status=matched(needed == 28),
        because=f"the paper does not say what it counts. Our {needed} are one for the all-stop "
        f"start and {needed - 1} trials. A whole sweep is {per_sweep} trials, by Theorem 4.1.",
        chart=chart,
        tables={"figure-5": rows},
    )


def _one_evaluation() -> Finding:
    """Time the pricing of one plan against the number of stops (Figure 6)."""
    seconds = {}
    for stops in (*_STOPS, 20, 40, 67):
        horizon = toy(stops)
        served = served_by_trip(horizon, horizon.all_stop_plan())
        timer = timeit.Timer(
            partial(price, pack(horizon), new_trajectories(horizon), served, 0, 0, False)
        )
        seconds[stops] = min(timer.repeat(30, 1))
    rows: list[Row] = [{"stops": stops, "seconds": took} for stops, took in seconds.items()]
    return Finding(
        title="Figure 6: the time of one evaluation",
        paper="It grows steeply with the stops, to almost 2 s at 11.",
        ours=f"It takes {seconds[11] * 1e6:.0f} µs at 11 stops, and "
        f"{seconds[67] * 1e6:.0f} µs at 67, the call from Python included.",
        status="differs",
        because="ours is compiled, and works out each quantity once, in one pass over trips and "
        "stops. These timings cannot tell how much of the difference is due to each.",
        chart=_curves(rows, "Seconds", {"The paper at 11 stops": 2}),
        tables={"figure-6": rows},
    )


def _curves(rows: Sequence[Row], unit: str, marks: Mapping[str, float]) -> Markup:
    """Draw each column against the first on a log scale, with a dotted line at each of `marks`."""
    across, *names = rows[0]
    with drawing(3.6) as figure:
        axes = figure.subplots()
        for name, colour, marker in zip(names, COLOURS, MARKERS, strict=False):
            points = [(row[across], row[name]) for row in rows if name in row]
            axes.plot(*zip(*points, strict=True), color=colour, marker=marker, ms=5, label=name)
        for label, level in marks.items():
            axes.axhline(level, color=INK, linestyle=":", label=label)
        log_y(axes)
        axes.set(xlabel=across.capitalize(), ylabel=unit)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(axis="y")
        figure.legend(loc="outside right upper")
        return svg(figure, f"{unit} against {across}")
