"""Why skipping saves so much less on Chicago once the line is fitted to its log."""

from benchmarks import inputs
from benchmarks.measure import header, row, shown
from benchmarks.pays import CHICAGO
from skipstop import simulate

POLICIES = ("skip", "hold")


def run():
    if not inputs.HAS_DATA:
        print("These figures are about real data, so there is nothing to measure.")
        return
    header("Chicago, 60 mornings", "A boarding takes", "Overtaking", *POLICIES)
    lines = {"From its counts": inputs.chicago(), "From its log": inputs.chicago("tides", "tides")}
    for label, line in lines.items():
        for overtaking in (False, True):
            settings = {"what_if": {"overtaking": overtaking}}
            days = simulate(line, *CHICAGO, runs=60, policies=POLICIES, settings=settings)
            savings = (shown(days._saving(policy)) for policy in POLICIES)
            row(label, f"{line.bus.boarding_s:g} s", "yes" if overtaking else "no", *savings)
