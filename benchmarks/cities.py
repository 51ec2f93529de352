"""What the punctual and the chaotic city stand for, and whether their range holds real routes."""

import numpy as np

import skipstop
from benchmarks import inputs
from benchmarks.measure import header, row, shown
from skipstop.measures.logged_days import logged_days
from skipstop.network.parameters import USUAL_LINK_CV, Bus
from skipstop.simulator import cities, conditions

POLICY, RUNS, WINDOW_S = "en-route-hold", 20, (7 * 3600, 9 * 3600)
DWELL_KEYS = tuple(cities.PUNCTUAL_DWELL_S)
# The median and the ends of the middle two thirds, which for normal scatter are one sd out.
PERCENTILES, SCORES = (15.9, 50, 84.1), np.array([-1, 0, 1])


def run():
    if not inputs.HAS_DATA:
        print("This needs the real logs.")
        return
    routes = {f"Geneva {name}": inputs.geneva(name) for name in ("2", "8", "10", "19")}
    routes["Chicago 20"] = inputs.real_route("Chicago")
    fitted = {name: _simulated(route) for name, route in routes.items()}
    header("07:00 to 09:00", "Lateness, s", "Link CV", "Boarding, alighting and stopping, s")
    for name, days in fitted.items():
        _row(name, _lateness_s(days), _link_cv(days), dict(routes[name].lines[0].bus))
    punctual_s = cities.PUNCTUAL_DISPATCH_SD_S * SCORES
    _row("The punctual city", punctual_s, cities.PUNCTUAL_LINK_CV, cities.PUNCTUAL_DWELL_S)
    chaotic_s = conditions.LATE_MEDIAN_S * np.exp(conditions.LATE_SIGMA * SCORES)
    _row("The chaotic city", conditions.LATE_SHIFT_S + chaotic_s, USUAL_LINK_CV, dict(Bus()))
    header(
        f"`{POLICY}` saves", "With no log: punctual city", "Chaotic city", "Logged days, replayed"
    )
    for name, route in routes.items():
        ends = _simulated(_without_log(route)).cities.values()
        row(name, *(shown(days.saving(POLICY)) for days in (*ends, fitted[name].backtest)))


def _simulated(route):
    return skipstop.simulate(route, *WINDOW_S, runs=RUNS, policies=POLICY, checks=False)


def _without_log(route):
    """The same timetable and riders, with nothing fitted."""

    def bare(lines):
        return [line.changed(observed=None, bus=Bus(capacity=line.bus.capacity)) for line in lines]

    return route.changed(lines=bare(route.lines), neighbours=bare(route.neighbours))


def _lateness_s(days):
    network = days.network_day.network
    late_s = [
        trip.late_s
        for day in logged_days(network, None, like=days.network_day.date)
        for trip in day.trips
        if trip.direction < len(network.lines) and WINDOW_S[0] <= trip.run.due_s < WINDOW_S[1]
    ]
    return np.nanpercentile(np.array(late_s, dtype=float), PERCENTILES)


def _link_cv(days):
    """The median CV of a link's time in motion, as the tuned simulator draws it."""
    scenario = days.scenario
    own = (scenario.pace_sd**2 + scenario.luck_sd**2)[scenario.in_window]
    shared = np.median(scenario.link_traffic_sd**2 + scenario.line_traffic_sd**2)
    return np.sqrt(np.expm1(np.median(own[scenario.running_s[scenario.in_window] > 0]) + shared))


def _row(name, lateness_s, link_cv, bus):
    lateness = ", ".join(f"{value:.0f}".replace("-", "−") for value in lateness_s)
    row(name, lateness, f"{link_cv:.2f}", ", ".join(f"{bus[key]:.1f}" for key in DWELL_KEYS))
