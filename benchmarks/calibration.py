"""Logged days beside simulated ones with no control, each from a fit to the other days alone."""

from dataclasses import replace

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, header, row
from benchmarks.real_routes import ROUTES
from skipstop.api.arguments import parse_window
from skipstop.measures.logged_days import logged_days
from skipstop.network.day.network_day import network_day
from skipstop.simulator.calibration.comparison import in_window, sample_of, simulated_logs
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.conditions import Conditions

# Each day that is left out is simulated this many times.
COPIES, SEED = 40, 1
# Each figure's heading, the share by which it may be off, and its format.
TARGETS = {
    "headway_cv": ("Headway CV", 0.1, "{:.2f}"),
    "mean_wait_s": ("Mean wait (s)", 0.05, "{:.0f}"),
    "trip_time_s": ("Trip time (s)", 0.02, "{:,.0f}"),
}


def run(routes=ROUTES):
    if not inputs.HAS_DATA:
        print("These figures are about real data, so there is nothing to measure.")
        return
    headings = [words for label, *_ in TARGETS.values() for words in (label, "Simulated")]
    header("Route", "From", "Days", *headings)
    outcomes = [outcome for route in routes for outcome in _compare(route)]
    print()
    figure("Figures within their limit", outcomes.count(""), f" of {len(outcomes)}")
    figure("Beyond it, but within two standard errors", outcomes.count(" *"))
    figure("Missed", outcomes.count(" **missed**"), at_most=0)


def _compare(route):
    """Print a row for each window, and yield how each figure came out."""
    whole = route.imported()
    days = logged_days(whole, None, like=whole.date)
    # With one day there is none to leave out.
    fits = [_fitted_without(route, day, days) if days[1:] else day for day in days]
    for window in route.windows:
        window_s, cells = parse_window(*window), []
        logged = in_window(days, window_s)
        simulated = [day for fit in fits for day in _simulated(fit, window_s)]
        for key, (_, limit, style) in TARGETS.items():
            seen, found = (sample_of(side).figures(key)[key] for side in (logged, simulated))
            by_day = [sample_of([day]).figures(key)[key] for day in logged]
            error = np.std(by_day, ddof=1) / np.sqrt(len(days)) if days[1:] else 0.0
            off = abs(found - seen)
            yield (
                outcome := ""
                if off <= limit * seen
                else " *"
                if off <= 2 * error
                else " **missed**"
            )
            spread = f" ({style} to {style})".format(min(by_day), max(by_day)) * bool(days[1:])
            off_by = f"{found / seen - 1:+.1%}".replace("-", "−")
            cells += [style.format(seen) + spread, off_by + outcome]
        row(route.name, "–".join(window), len(days) if days[1:] else "1, in-sample", *cells)


def _fitted_without(route, day, days):
    """Return the day to simulate in place of a logged one, from a fit to the other days.

    With an agency's timetable, that is the day itself, measured where its log saw a bus. A derived
    timetable knows nothing of the day, so the next logged one stands in, with all its own gaps.
    """
    if route.feed:
        return replace(day, timetable=network_day(route.imported(day.date, day.date)))
    date = days[(days.index(day) + 1) % len(days)].date
    others = logged_days(route.imported(day.date, date), None, like=date)
    return next(other for other in others if other.date == date)


def _simulated(day, window_s):
    tunings, days = tunings_of(day.timetable), in_window([day], window_s)
    return [
        one
        for log in simulated_logs(days, window_s, Conditions(), tunings, COPIES, SEED)
        for one in log
    ]
