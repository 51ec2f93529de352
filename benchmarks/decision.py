"""How long `en-route` takes, from a `State` to its `Advice`, and for a whole simulated morning."""

import functools
import itertools
import statistics
from unittest import mock

import skipstop
from benchmarks import inputs
from benchmarks.measure import figure, peak_flops, seconds, side_by_side
from benchmarks.simulation import MORNING_S
from skipstop.control.prediction import prediction
from skipstop.network.day.network_day import network_day
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.control_room import run_day
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import outcome_of
from skipstop.simulator.scenario import Scenario

# About how many additions, multiplications and comparisons the kernel's source spends on one bus at
# one stop in one lane.
FLOPS_A_VISIT = 150


def run():
    advise, chicago = skipstop.policy("en-route"), inputs.chicago("tides", "tides")
    # The long line has ten times the stops, and the same length and riders.
    short, long = (inputs.made_up(stops=67 * times, link_s=60 / times) for times in (1, 10))
    long = long.changed(bus=long.bus.model_copy(update={"stop_loss_s": 6.0}))
    states = [states_of_a_morning(advise, line) for line in (chicago, short, long)]
    rounds = [[_median_s(advise, *own) for own in states] for _ in range(3)]
    chicago_s, short_s, long_s = map(statistics.median, zip(*rounds, strict=True))
    figure("A decision on Chicago's 67 stops, the median", 1000 * chicago_s, "ms", at_most=2)
    figure("  on 670 made-up stops, against 67", long_s / short_s, "×", at_most=12)
    visits, peak = _median_visits(advise, *states[0]), peak_flops()
    figure("A core's peak, multiplying matrices", peak / 1e9, "Gflop/s")
    at_peak_s = visits * FLOPS_A_VISIT / peak
    figure(f"  a decision's {visits:,.0f} visits to stops, at that peak", 1000 * at_peak_s, "ms")

    scenario, runs = _scenario(chicago), itertools.count()
    (morning_s,) = side_by_side(
        lambda: outcome_of(run_day(scenario, draw(scenario, 0, next(runs)), advise))
    )
    figure(f"A Chicago morning of {len(states[0][1])} decisions", morning_s, "s", at_most=0.25)


def _scenario(line):
    return Scenario(network_day(line), MORNING_S, Conditions(), tunings_of(network_day(line)))


def states_of_a_morning(advise, line):
    """The line, and the state at every control stop of one controlled morning."""
    scenario, states = _scenario(line), []

    def noting(line, state):
        states.append(state)
        return advise(line, state)

    noting.en_route = True
    run_day(scenario, draw(scenario, 0, 0), noting)
    return line, states


def _median_s(advise, line, states):
    return statistics.median(seconds(functools.partial(advise, line, state)) for state in states)


def _median_visits(advise, line, states):
    """How many times a decision predicts one bus at one stop in one lane."""
    counts, price = [], prediction.price

    def counting(street, leg, next_street, next_leg, bus, position, now_s, passes):
        lanes, after = passes["lanes"], len(leg.opening_s) - position
        counts[-1] += len(leg.buses) * (lanes.sum() * after + lanes[0] * position)
        price(street, leg, next_street, next_leg, bus, position, now_s, passes)

    with mock.patch.object(prediction, "price", counting):
        for state in states:
            counts.append(0)
            advise(line, state)
    return statistics.median(counts)
