"""What holding saves on Geneva's replayed weekdays: on a branched route, and among neighbours."""

import itertools

import numpy as np

import skipstop
from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from skipstop.control.options import EnRouteOptions
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.feeds.fitting.logged_runs import read_logged_runs
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.columns import Columns
from skipstop.network.day.network_day import network_day
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.experiment import Experiment
from skipstop.simulator.savings import Comparison
from skipstop.simulator.statistics import BASELINE, paired
from skipstop.studies.policy_comparison import policies_of
from skipstop.workers.executors import open_executor

WEEKDAYS, DRAWS_A_DAY = 5, 10
PEAKS_S = (7 * 3600, 9 * 3600), (16.5 * 3600, 18.5 * 3600)
# The textbook rule is tuned over these gains and slacks.
GAINS, SLACKS_S = (0.3, 0.6, 1.0), (0, 60, 150, 240)
RULES = {
    f"even-headway, gain {gain}, slack {slack_s} s": {
        "en_route": {"even_headway_gain": gain, "even_headway_slack_s": slack_s}
    }
    for gain, slack_s in itertools.product(GAINS, SLACKS_S)
}
OURS, BLIND, TUNED = "en-route-hold", "en-route-hold, blind to neighbours", "even-headway, tuned"


class Blind:
    """A policy that is shown a route as if it were alone on its street."""

    en_route = True

    def __init__(self, route):
        self._alone, self._policy = route.changed(neighbours=[]), skipstop.policy(OURS)

    def __call__(self, route, state):
        return self._policy(self._alone, state)


def run():
    if not inputs.HAS_DATA:
        print("These figures are about real data, so there is nothing to measure.")
        return
    rules = {name: skipstop.policy("even-headway", settings) for name, settings in RULES.items()}
    saved, costs = replayed(inputs.geneva("8"), {OURS: OURS, "en-route": "en-route"} | rules)
    saved[TUNED] = _tuned_on_other_days(saved)
    _show("Geneva 8", saved, costs, (TUNED, OURS, "en-route"))
    ratio = saved[OURS].sum() / saved[TUNED].sum()
    figure("en-route-hold against the tuned rule", ratio, "×", at_least=1.2)

    route = inputs.geneva("19")
    saved, costs = replayed(route, {BLIND: Blind(route), OURS: OURS} | rules)
    saved[TUNED] = _tuned_on_other_days(saved)
    _show("Geneva 19, among its neighbours", saved, costs, (BLIND, TUNED, OURS))
    gain = paired(saved[OURS] - saved[BLIND], costs)
    figure("The least that seeing its neighbours adds", gain.low, "%", at_least=0)


def replayed(route, policies, draws=DRAWS_A_DAY, workers=None):
    """Return each policy's dollars saved on each weekday's two peaks, and what those cost."""
    runs = read_logged_runs(inputs.GENEVA, route, None, Columns(), Notes())
    runs = [run for run in runs if run.date.weekday() < WEEKDAYS]
    policies = policies_of(policies, Lookahead(), EnRouteOptions())
    costs = {name: np.zeros(WEEKDAYS) for name in policies}
    with open_executor(workers, None) as executor:
        for peak in PEAKS_S:
            days = Experiment.of(network_day(route), peak, Conditions(), policies, 0, runs)
            result = Comparison(days, list(days.all_days(range(WEEKDAYS * draws), executor)))
            for name in policies:
                costs[name] += result.costs(name).reshape(draws, WEEKDAYS).mean(axis=0)
    return {name: costs[BASELINE] - own for name, own in costs.items()}, costs[BASELINE]


def _tuned_on_other_days(saved):
    """Return each day's saving under the gain and slack that did best on the other four."""
    table = np.array([saved[name] for name in RULES])
    best = (table.sum(axis=1, keepdims=True) - table).argmax(axis=0)
    print("\nTuned to:", "; ".join(list(RULES)[rule].partition(", ")[2] for rule in best))
    return table[best, np.arange(WEEKDAYS)]


def _show(title, saved, costs, names):
    header(title, "Saving", "Dollars a day", f"`{OURS}` saves more by")
    for name in names:
        behind = "" if name == OURS else shown(paired(saved[OURS] - saved[name], costs))
        row(f"`{name}`", shown(paired(saved[name], costs)), f"${saved[name].mean():,.0f}", behind)
