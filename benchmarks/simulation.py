"""How long simulations take."""

import itertools

from benchmarks import inputs
from benchmarks.measure import command, figure, side_by_side
from skipstop.network.day.network_day import network_day
from skipstop.simulator.calibration.comparison import WHOLE_DAY_S
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import outcome_of
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay

MORNING_S = (6.5 * 3600, 8.5 * 3600)


def uncontrolled(network, window_s):
    """Return a function that draws a new day, runs it and counts it."""
    day, runs = network_day(network), itertools.count()
    scenario = Scenario(day, window_s, Conditions(), tunings_of(day))
    return lambda: outcome_of(SimulatedDay(scenario, draw(scenario, 0, next(runs))).finished())


def time_days():
    one_way_s, two_way_s = side_by_side(
        uncontrolled(inputs.chicago(), MORNING_S),
        uncontrolled(inputs.real_route("Chicago"), MORNING_S),
    )
    label = "An uncontrolled Chicago morning: drawn, run and counted"
    figure(label, 1000 * one_way_s, "ms", at_most=2)
    figure("  in both directions, with vehicles", 1000 * two_way_s, "ms", at_most=6)
    # Each trip has the same riders, so there are ten times as many of those too.
    routes = (
        inputs.made_up_route(start_s=5 * 3600, end_s=23 * 3600, headway_s=headway_s)
        for headway_s in (600, 60)
    )
    usual_s, tenfold_s = side_by_side(*(uncontrolled(route, WHOLE_DAY_S) for route in routes))
    figure("A whole day of a made-up route with 216 trips", 1000 * usual_s, "ms")
    figure("  with ten times the trips and riders", tenfold_s / usual_s, "times", at_most=12)
    # Each stop has the same riders, and each trip takes as long.
    lines = (
        inputs.made_up(stops=20 * times, riders_per_trip=30 * times, link_s=600 / times)
        for times in (1, 10)
    )
    usual_s, tenfold_s = side_by_side(*(uncontrolled(line, WHOLE_DAY_S) for line in lines))
    figure("  a line with ten times the stops and riders", tenfold_s / usual_s, "times", at_most=12)


def run():
    time_days()
    folder = inputs.scratch()
    command("demo", "-o", folder)
    figure("demo, once compiled", command("demo", "-o", folder).seconds, "s", at_most=60)
