"""What holding saves on Geneva's replayed weekdays: on a branched route, and among neighbours."""

import itertools

import numpy as np

import skipstop
from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from skipstop.simulator.statistics import paired

WEEKDAYS = [f"2012-10-0{day}" for day in range(1, 6)]
PEAKS = ("7:00", "9:00"), ("16:30", "18:30")
DRAWS_A_DAY = 8
# The textbook rule is tuned over these gains and slacks.
GAINS, SLACKS_S = (0.5, 0.9, 1.3), (0, 60, 150, 240, 360)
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
    saved, costs = _replayed(inputs.geneva("8"), {OURS: OURS, "en-route": "en-route"} | rules)
    saved[TUNED] = _tuned_on_other_days(saved)
    _show("Geneva 8", saved, costs, (TUNED, OURS, "en-route"))
    ratio = saved[OURS].sum() / saved[TUNED].sum()
    figure("en-route-hold against the tuned rule", ratio, "×", at_least=1.2)

    route = inputs.geneva("19")
    saved, costs = _replayed(route, {BLIND: Blind(route), OURS: OURS} | rules)
    saved[TUNED] = _tuned_on_other_days(saved)
    _show("Geneva 19, among its neighbours", saved, costs, (BLIND, TUNED, OURS))
    gain = paired(saved[OURS] - saved[BLIND], costs)
    figure("The least that seeing its neighbours adds", gain.low, "%", at_least=0)


def _replayed(route, policies):
    """Return each policy's dollars saved on each weekday's two peaks, and what those cost."""
    saved, costs = {name: np.zeros(len(WEEKDAYS)) for name in policies}, np.zeros(len(WEEKDAYS))
    for (day, date), peak in itertools.product(enumerate(WEEKDAYS), PEAKS):
        days = skipstop.simulate(
            route, *peak, policies=policies, runs=DRAWS_A_DAY, replay=inputs.GENEVA, date=date
        )
        costs[day] += days.costs("all-stop").mean()
        for name in policies:
            saved[name][day] += days.policies[name]["saving"]
    return saved, costs


def _tuned_on_other_days(saved):
    """Return each day's saving under the gain and slack that did best on the other four."""
    table = np.array([saved[name] for name in RULES])
    best = (table.sum(axis=1, keepdims=True) - table).argmax(axis=0)
    print("\nTuned to:", "; ".join(list(RULES)[rule].partition(", ")[2] for rule in best))
    return table[best, np.arange(len(WEEKDAYS))]


def _show(title, saved, costs, names):
    header(title, "Saving", "Dollars a day", f"`{OURS}` saves more by")
    for name in names:
        behind = "" if name == OURS else shown(paired(saved[OURS] - saved[name], costs))
        row(f"`{name}`", shown(paired(saved[name], costs)), f"${saved[name].mean():,.0f}", behind)
