"""What `en-route` saves on Chicago eastbound on other kinds of day, and where skips pay."""

from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from benchmarks.pays import MORNING
from skipstop import simulate

BOTH, ALONE = ("en-route-hold", "en-route"), ("en-route",)
# Each case has its settings, its policies and its number of mornings.
CASES = {
    "As fitted": ({}, ALONE, 200),
    "1.7 times the riders": ({"what_if": {"demand_factor": 1.7}}, BOTH, 200),
    "60% of instructions obeyed": ({"what_if": {"drivers_ignoring": 0.4}}, ALONE, 200),
    "90 s of notice": ({"what_if": {"notice_s": 90}}, ALONE, 200),
    "The first 50 of those fitted mornings": ({}, BOTH, 50),
    "No overtaking": ({"what_if": {"overtaking": False}}, BOTH, 50),
    "Buses of 45 places, not 70": ({"bus": {"capacity": 45}}, BOTH, 50),
    "Four trips cancelled": ({"what_if": {"cancelled_trips": 4}}, BOTH, 50),
    "Half of passed riders give up": ({"what_if": {"riders_giving_up": 0.5}}, BOTH, 50),
}


def run():
    line, results = inputs.chicago("tides", "tides"), {}
    header("What if", "Mornings", "`en-route` saves", "Of which skips")
    for label, (settings, policies, runs) in CASES.items():
        days = results[label] = simulate(
            line, *MORNING, runs=runs, policies=policies, settings=settings, checks=False
        )
        added = shown(days.saving("en-route", "en-route-hold")) if policies == BOTH else ""
        row(label, runs, shown(days.saving("en-route")), added)
    print()
    added = results["1.7 times the riders"].saving("en-route", "en-route-hold")
    figure("The least that skips add with 1.7 times the riders", added.low, "%", at_least=0)
    obeyed, usual = (
        results[label].saving("en-route").percent
        for label in ("60% of instructions obeyed", "As fitted")
    )
    figure("The saving kept with 60% obeyed", 100 * obeyed / usual, "%", at_least=60)
