"""Repeats section 5.2 of the paper: how a plan made for mean link times fares when they vary."""

from dataclasses import replace

import numpy as np
from matplotlib.cbook import boxplot_stats

from skipstop.common.arrays import Floats
from skipstop.paper.horizon.evaluation import evaluate
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan
from skipstop.report.charts import BLUE, GREY, INK, box_look, drawing, svg
from skipstop.studies.paper.findings import Finding, Row, matched

# The coefficients of variation (CV) of link times that are tried, and the days drawn for each.
SPREADS = (0.2, 0.3, 0.4, 0.5)
RUNS = 1000
# The bounds of (24), as shares of a link's mean. The paper does not give its own.
LEAST, MOST = 0.5, 2.0


def sampled_costs(horizon: Horizon, plans: list[Plan], cv: float, seed: int) -> Floats:
    """Return [run, plan] costs in dollars, with the same random link times for every plan.

    Args:
        horizon: the horizon, with the mean link times.
        plans: the plans to price.
        cv: each link time's standard deviation, as a share of its mean.
        seed: the seed of the random link times.
    """
    shares = np.random.default_rng(seed).normal(1, cv, (RUNS, *horizon.running_s.shape))
    days = (
        replace(horizon, running_s=horizon.running_s * factors)
        for factors in shares.clip(LEAST, MOST)
    )
    return np.array([[evaluate(day, plan).cost for plan in plans] for day in days])


def noise_finding(horizon: Horizon, plan: Plan, seed: int, is_stand_in: bool) -> Finding:
    """Price a fixed plan at each spread of link times, as in the paper's Figure 8 and Table 4."""
    nominal = evaluate(horizon, plan).cost
    costs = [sampled_costs(horizon, [plan, horizon.all_stop_plan()], cv, seed) for cv in SPREADS]
    boxes = boxplot_stats(
        [run_costs[:, 0] for run_costs in costs], labels=[f"CV {cv}" for cv in SPREADS]
    )
    rises = [100 * (box["med"] / nominal - 1) for box in boxes]
    rows: list[Row] = [
        {
            "CV": cv,
            "lower whisker": box["whislo"],
            "Q1": box["q1"],
            "median": box["med"],
            "Q3": box["q3"],
            "upper whisker": box["whishi"],
            "median above nominal, %": rise,
            "worst above nominal, %": 100 * (run_costs[:, 0].max() / nominal - 1),
            "runs that beat all-stop, %": 100 * (run_costs[:, 0] < run_costs[:, 1]).mean(),
        }
        for cv, box, run_costs, rise in zip(SPREADS, boxes, costs, rises, strict=True)
    ]
    with drawing(3.6) as figure:
        axes = figure.subplots()
        axes.bxp(boxes, **box_look(BLUE))
        axes.axhline(nominal, color=INK, linestyle=":", label="At the mean link times")
        axes.set_ylabel("Cost of the fixed plan, dollars")
        axes.grid(axis="y", color=GREY, alpha=0.2)
        axes.legend(loc="upper left")
        chart = svg(figure, "Tukey box plots of the plan's cost at four spreads of link times")
    worst = max(100 * (run_costs[:, 0].max() / nominal - 1) for run_costs in costs)
    return Finding(
        title="Figure 8 and Table 4: a fixed plan when link times vary",
        paper="The median cost is 0.8% above the nominal one at CV 0.2, and 6.5% above at CV 0.3. "
        "The worst runs are 40% above.",
        ours=f"Over {RUNS:,} runs the median is {rises[0]:+.1f}% from the nominal cost at CV 0.2, "
        f"and {rises[1]:+.1f}% at CV 0.3. The worst run at any CV is {worst:+.0f}%. Link times are "
        f"normal, clipped to between {LEAST:g} and {MOST:g} times their mean. Runs that break a "
        "rule of (Q) keep its cost.",
        status=matched(abs(rises[0] - 0.8) < 1 and abs(rises[1] - 6.5) < 2),
        because=f"this is {'a stand-in' if is_stand_in else 'your line'} and not Denver's line, "
        "and the paper does not give its bounds for (24).",
        chart=chart,
        tables={"table-4": rows},
    )
