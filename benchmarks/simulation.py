"""How long simulations take."""

import itertools

from benchmarks import inputs
from benchmarks.measure import command, figure, side_by_side
from skipstop.model.schedule.route_day import route_day
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import outcome_of
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay


def run():
    scenario = Scenario(route_day(inputs.chicago()), (6.5 * 3600, 8.5 * 3600), Conditions())
    runs = itertools.count()
    (morning_s,) = side_by_side(
        lambda: outcome_of(SimulatedDay(scenario, draw(scenario, 0, next(runs))).finished())
    )
    figure(
        "An uncontrolled Chicago morning: drawn, run and counted", 1000 * morning_s, "ms", at_most=2
    )

    folder = inputs.scratch()
    command("demo", "-o", folder)
    figure("demo, once compiled", command("demo", "-o", folder).seconds, "s", at_most=60)
    inputs.chicago().write(folder / "line.json")
    ran = command(
        "simulate", folder / "line.json", "--from", "6:30", "--to", "8:30", "--workers", 2
    )
    figure("The default comparison, 200 mornings on two cores", ran.seconds, "s", at_most=180)
    print(ran.out)
