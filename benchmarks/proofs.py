"""`exact` against SCIP and against the clock, and every method's quality against its time."""

import dataclasses
import signal
import threading
import time

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, header, row, side_by_side
from skipstop import Horizon, solve
from skipstop.studies.paper.inputs import toy


def with_candidates(horizon, count, decided=4):
    """Evenly spaced candidates, and two followers."""
    data, trips = horizon.to_dict(), decided + 2
    spaced = np.linspace(1, len(horizon.stops) - 2, count).round().astype(int)
    data |= {"candidates": [horizon.stops[s] for s in spaced], "decided_trips": decided}
    if trips < len(horizon.dispatch_s):
        sooner_s = horizon.closing_arrival_s[0] - horizon.dispatch_s[trips]
        data["closing_arrival_s"] = horizon.closing_arrival_s - sooner_s
        data |= {
            key: getattr(horizon, key)[:trips] for key in ("dispatch_s", "running_s", "capacity")
        }
    return Horizon.from_dict(data)


def case(name, otherwise):
    return Horizon.read(inputs.CASES / name) if inputs.HAS_DATA else otherwise


def run():
    nine = case("paper-toy-9.json", toy(9))
    exact_s, scip_s = side_by_side(
        *(lambda m=m: solve(dataclasses.replace(nine), m) for m in ("exact", "scip")), rounds=3
    )
    figure("The toy line at 9 stops: scip", scip_s, "s")
    figure("  exact", 1000 * exact_s, "ms")
    figure("  times faster", scip_s / exact_s, "×", at_least=1000)

    light = toy(14)
    light = dataclasses.replace(
        light, demand_per_hour=light.demand_per_hour / 10, waiting=light.waiting / 10
    )
    result = solve(case("paper-light-14.json", light), "exact")
    assert result.proven_optimal
    figure("Proof for 4 trips and 14 stops, paper model", result.seconds, "s", at_most=30)

    ten = case("cta-20-ten-candidates.json", with_candidates(inputs.full_size()[0], 10))
    assert solve(ten, "exact").proven_optimal
    one_s, two_s = side_by_side(
        *(lambda t=t: solve(ten, "exact", threads=t) for t in (1, 2)), rounds=3
    )
    figure("Proof for 4 trips and 10 candidates of 67, closed model", two_s, "s", at_most=10)
    figure("  two threads against one", one_s / two_s, "×", at_least=1.6)

    waits_s = []
    for method, horizon, options in (
        ("search", inputs.full_size()[0], {"effort": 5000}),
        ("exact", inputs.full_size()[0], {}),
        ("brute-force", nine, {}),
        ("hill-climbing", inputs.full_size()[0], {"effort": 5000}),
        ("genetic", inputs.full_size()[0], {"effort": 5000}),
        ("scip", toy(25), {}),
    ):
        waits_s.append(_seconds_to_stop(horizon, method, options))
    figure("From Ctrl-C to a stop, the slowest of the six methods", max(waits_s), "s", at_most=1)
    _frontier()


def _seconds_to_stop(horizon, method, options):
    solve(toy(3), method)
    pressed = []

    def press():
        pressed.append(time.perf_counter())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    timer = threading.Timer(2, press)
    timer.start()
    try:
        solve(horizon, method, **options)
    except KeyboardInterrupt:
        return time.perf_counter() - pressed[0]
    finally:
        timer.cancel()
    raise AssertionError(f"{method} ended before it could be stopped")


def _frontier():
    horizons = inputs.full_size()
    entries = {
        "search, effort 0.1": ("search", {"effort": 0.1}),
        "search": ("search", {}),
        "search, effort 10": ("search", {"effort": 10}),
        "hill-climbing, 1 sweep": ("hill-climbing", {"sweeps": 1}),
        "hill-climbing": ("hill-climbing", {}),
        "genetic": ("genetic", {}),
        "genetic, 40 generations at rate 0.02": (
            "genetic",
            {"generations": 40, "mutation_rate": 0.02},
        ),
        "exact, stopped at 2 s": ("exact", {"time_limit": 2}),
    }
    runs = {
        label: [solve(h, method, **more) for h in horizons]
        for label, (method, more) in entries.items()
    }
    saved = {label: np.array([r.all_stop_cost - r.cost for r in rs]) for label, rs in runs.items()}
    best = np.max(list(saved.values()), axis=0)
    points = {
        label: (np.median([r.seconds for r in rs]), round(100 * saved[label].sum() / best.sum(), 1))
        for label, rs in runs.items()
    }
    header("Method at full size", "Median ms", "Share of the best saving", "On the frontier")
    for label, (took_s, share) in points.items():
        is_beaten = any(t < took_s and s >= share for t, s in points.values())
        row(label, f"{1000 * took_s:,.0f}", f"{share}%", "" if is_beaten else "yes")
    print("brute-force refuses this size, and scip the closed model.")
