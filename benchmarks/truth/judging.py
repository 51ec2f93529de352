"""Asks skipstop for its forecast, and sets forecasts beside the truth."""

from typing import NamedTuple

import numpy as np

import skipstop
from benchmarks.measure import figure, header, row
from benchmarks.truth.control import POLICY, WINDOW_S, Truth

# The fewest days that the command simulates. More would narrow the forecast's interval a little.
RUNS = 40
# Control saves nothing below the first. The second is the least that skipstop calls worth a pilot.
NOTHING_PERCENT, LITTLE_PERCENT = 0.25, 0.5
# A saving above this should not go without a pilot.
MUCH_PERCENT = 2


class Forecast(NamedTuple):
    """What `simulate` says. The savings are in percent."""

    percent: float
    low: float
    high: float
    simulated: float
    backtest: float
    is_pilot: bool
    logged_cv: float
    simulated_cv: float


class Case(NamedTuple):
    street: int
    has_gtfs: bool
    week: int
    truth: Truth
    forecast: Forecast

    @property
    def is_covered(self):
        return self.forecast.low <= self.truth.percent <= self.forecast.high


def forecast(route, runs=RUNS):
    result = skipstop.simulate(
        route, *WINDOW_S, runs=runs, policies=[POLICY], checks=False, workers=1
    ).to_dict()
    expected, calibration = result["expected"][POLICY], result["calibration"]
    return Forecast(
        expected["saving_percent"],
        *expected["saving_ci95"],
        simulated=result["policies"][POLICY]["saving_percent"],
        backtest=result["backtest"]["policies"][POLICY]["saving_percent"],
        is_pilot=result["recommendation"]["policy"] == POLICY,
        logged_cv=calibration["observed"]["headway_cv"],
        simulated_cv=calibration["simulated"]["headway_cv"],
    )


def show_case(case):
    truth, told = case.truth, case.forecast
    print(
        f"Street {case.street:2} {'GTFS' if case.has_gtfs else 'log '} week {case.week}:"
        f" CV true {truth.headway_cv:.2f} logged {told.logged_cv:.2f}"
        f" simulated {told.simulated_cv:.2f}; saves {truth.percent:5.2f} (se {truth.error:.2f}),"
        f" forecast {told.percent:5.2f} [{told.low:5.2f}, {told.high:5.2f}],"
        f" simulated {told.simulated:5.2f}, backtest {told.backtest:5.2f}"
        f"{', pilot' * told.is_pilot}{', NOT COVERED' * (not case.is_covered)}",
        flush=True,
    )


def bias_percent(cases):
    """How much the forecasts' sum exceeds the truths', and its standard error over the cases."""
    told, true = np.array([(case.forecast.percent, case.truth.percent) for case in cases]).T
    ratio = told.sum() / true.sum()
    error = np.std(told - ratio * true, ddof=1) * len(cases) ** 0.5 / true.sum()
    return float(100 * (ratio - 1)), float(100 * error)


def show_summary(cases):
    first = [case for case in cases if not case.week]
    groups = {
        label: sorted(
            (c for c in first if c.has_gtfs == has_gtfs), key=lambda c: c.truth.headway_cv
        )
        for label, has_gtfs in (("with GTFS", True), ("log alone", False))
    }
    groups = {label: own for label, own in groups.items() if len(own) >= 3}
    header(
        *("Streets", "True CV", "Logged", "Simulated", "True saving", "Forecast", "Simulated"),
        *("Backtest", "Half interval", "Covered", "Pilots"),
    )
    for label, own in groups.items():
        for third, name in enumerate(("Punctual", "Middling", "Chaotic")):
            _show_group(
                f"{name}, {label}", own[third * len(own) // 3 : (third + 1) * len(own) // 3]
            )
        _show_group(f"**All, {label}**", own)
    print()
    for label, own in groups.items():
        bias, error = bias_percent(own)
        name = (
            f"Forecasts too {'high' if bias > 0 else 'low'}, {label} (standard error {error:.0f})"
        )
        figure(name, abs(bias), "%", at_most=10)
    # Fewer than 85% of 60 would be rare if 9 in 10 were covered.
    covered = 100 * np.mean([case.is_covered for case in first])
    figure(f"Intervals that cover the truth, of {len(first)}", covered, "%", at_least=85)
    for limit, target in ((NOTHING_PERCENT, 5), (LITTLE_PERCENT, None)):
        if pilots := [case.forecast.is_pilot for case in cases if case.truth.percent < limit]:
            name = f"Pilots where the true saving is under {limit}%, of {len(pilots)}"
            figure(name, 100 * np.mean(pilots), "%", at_most=target)
    if pilots := [case.forecast.is_pilot for case in first if case.truth.percent > MUCH_PERCENT]:
        name = f"Pilots where the true saving is over {MUCH_PERCENT}%, of {len(pilots)}"
        figure(name, 100 * np.mean(pilots), "%")
    errors = [2 * c.truth.error / max(c.forecast.high - c.forecast.low, 0.01) for c in first]
    figure("The truth's standard error ÷ half the interval, median", np.median(errors))


def _show_group(label, cases):
    truth = Truth(*np.mean([case.truth for case in cases], axis=0))
    told = Forecast(*np.mean([case.forecast for case in cases], axis=0))
    row(
        label,
        *(f"{cv:.2f}" for cv in (truth.headway_cv, told.logged_cv, told.simulated_cv)),
        *(f"{one:.2f}%" for one in (truth.percent, told.percent, told.simulated, told.backtest)),
        f"{(told.high - told.low) / 2:.1f}",
        f"{sum(case.is_covered for case in cases)} of {len(cases)}",
        sum(case.forecast.is_pilot for case in cases),
    )
