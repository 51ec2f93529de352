"""Two real routes with no control, each day simulated from a fit to the other days alone."""

from dataclasses import replace

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, header, row
from skipstop.measures.logged_days import logged_days
from skipstop.measures.table import Sample
from skipstop.network.day.network_day import network_day
from skipstop.simulator.calibration.calibration import KEYS
from skipstop.simulator.calibration.comparison import WHOLE_DAY_S, sample_of, simulated_logs
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.calibration.verdict import in_words
from skipstop.simulator.conditions import Conditions

# Each day that is left out is simulated this many times.
COPIES, SEED = 25, 1
# Each figure's label, how far it may be off, and whether that is a share of the observed figure.
TARGETS = {
    "trip_time_s": ("Mean trip time", 0.03, True),
    "headway_cv_start": ("Headway CV at the start", 0.15, True),
    "headway_cv_middle": ("Headway CV in the middle", 0.15, True),
    "headway_cv_end": ("Headway CV at the end", 0.15, True),
    "overtaking_share": ("Buses that overtake", 0.06, False),
    "departure_lateness_sd_s": ("Sd of departure lateness", 0.25, True),
}
CORRELATION = {"lateness_shortfall_correlation": ("Lateness with lack of layover", 0.15, False)}


def run():
    if not inputs.HAS_DATA:
        print("These figures are about real data, so there is nothing to measure.")
        return
    misses = _compare("Chicago", TARGETS | CORRELATION) + _compare("Salvador", TARGETS)
    _layovers()
    print()
    figure("Figures that miss their target", misses, at_most=0)


def _compare(city, targets):
    """Print a table for each direction, and return how many figures miss."""
    whole = inputs.real_route(city)
    days = logged_days(whole, None)
    left_out, chances = [], []
    for day in days:
        log = _without(inputs.REAL_ROUTES[city].log, day.date)
        fitted = network_day(inputs.real_route(city, log, day.date))
        left_out += _simulated([replace(day, timetable=fitted)], tunings_of(fitted))
        chances.append([tuning.passing_chance for tuning in tunings_of(fitted)])
    tunings = tunings_of(network_day(whole))
    in_sample, misses = _simulated(days, tunings), 0
    for d, (line, tuning) in enumerate(zip(whole.lines, tunings, strict=False)):
        samples = (Sample([day.lines[d] for day in side]) for side in (days, left_out, in_sample))
        observed, simulated, fitted_to_all = (sample.figures(*KEYS) for sample in samples)
        by_day = [sample_of([day], line).figures(*KEYS) for day in days]
        header(
            f"{city}, direction {d}",
            "Observed",
            "Its days",
            "Simulated",
            "Off by",
            "Target",
            "Fitted to all days",
        )
        for key, (label, most, is_relative) in targets.items():
            off = (simulated[key] - observed[key]) / (observed[key] if is_relative else 1)
            style = ".1%" if is_relative or key.endswith("_share") else ".2f"
            error, target = (
                format(off, "+" + style).replace("-", "−"),
                format(most, style.replace("1", "0")),
            )
            if key.endswith("_share"):
                error, target = (text.replace("%", " points") for text in (error, target))
            misses += (is_missed := abs(off) > most)
            row(
                label,
                in_words(key, observed[key]),
                _range(key, [figures[key] for figures in by_day]),
                in_words(key, simulated[key]),
                error,
                f"{target}: {'**missed**' if is_missed else 'met'}",
                in_words(key, fitted_to_all[key]),
            )
        own_chances = _range("", np.array(chances)[:, d])
        row("Fitted chance of passing", "", "", own_chances, "", "", f"{tuning.passing_chance:.2f}")
    return misses


def _layovers():
    """Print whether the timetable's layovers foresee each day's own delays, which none can.

    A layover is what the timetable leaves after the fitted mean trip, and a delay is the arrival
    after that mean. Their difference is how late the vehicle is for its next trip.
    """
    header(
        "Departures",
        "Layovers (sd)",
        "Delays (sd)",
        "Their correlation",
        "Simulated",
        "Delay less layover (sd)",
        "If unrelated",
        "Simulated",
    )
    for city in inputs.REAL_ROUTES:
        route = inputs.real_route(city)
        days = logged_days(route, None)
        simulated = _simulated(days, tunings_of(network_day(route)))
        for d in (0, 1):
            layover_s, delay_s = seen = _layovers_and_delays_s(days, d)
            drawn = _layovers_and_delays_s(simulated, d)
            spreads_s = (
                (delay_s - layover_s).std(),
                np.hypot(*seen.std(axis=1)),
                np.diff(drawn, axis=0).std(),
            )
            row(
                f"{city}, direction {d}",
                *(in_words("_s", sd_s) for sd_s in seen.std(axis=1)),
                *(in_words("", np.corrcoef(pairs)[0, 1]) for pairs in (seen, drawn)),
                *(in_words("_s", sd_s) for sd_s in spreads_s),
            )


def _layovers_and_delays_s(days, d):
    pairs = []
    for logged in days:
        timetable, day, visits = logged.timetable, logged.timetable.days[d], logged.lines[d]
        arrived_s = day.departure_s + visits.late_s - visits.layover_s
        for n in np.flatnonzero(~np.isnan(arrived_s)):
            other, m = timetable.locate(timetable.before[day.keys[n]].previous)
            usual_s = timetable.days[other].expected_s[m, timetable.days[other].last_stops[m]]
            pairs.append((day.departure_s[n] - usual_s, arrived_s[n] - usual_s))
    return np.array(pairs).T


def _simulated(days, tunings):
    logs = simulated_logs(days, WHOLE_DAY_S, Conditions(), tunings, COPIES, SEED)
    return [day for log in logs for day in log]


def _range(key, values):
    known = [value for value in values if value is not None]
    return f"{in_words(key, min(known)).removesuffix(' min')} to {in_words(key, max(known))}"


def _without(log, date):
    """Copy a log, which is a table or a folder of tables that start each row with its date."""
    folder = inputs.scratch()
    for path in log.iterdir() if log.is_dir() else [log]:
        rows = path.read_text("utf-8").splitlines(keepends=True)
        kept = [line for line in rows if not line.startswith(date.isoformat())]
        assert len(kept) < len(rows), f"{path} has no row that starts with {date}"
        (folder / path.name).write_text("".join(kept), "utf-8")
    return folder if log.is_dir() else folder / log.name
