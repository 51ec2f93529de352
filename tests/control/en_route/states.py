"""States of a made-up street, as an outside control room would give them."""

import numpy as np

import skipstop
from skipstop.network.day.network_day import network_day

POLICIES = ("en-route", "en-route-hold", "even-headway")
TRIP, AHEAD, BEHIND = "7S-0730", "7S-0724", "7S-0736"
POSITION = 6
# The stops are named for the tests, so that no choice of control stops can move them.
RULES = {"control_stops": ["Crosstown 7", "Crosstown 13", "Crosstown 19"]}
# Close behind the bus ahead, it plainly should hold. Far behind with the next on its tail, and no
# way to overtake, it plainly should skip.
EARLY, LATE = {TRIP: -250}, {TRIP: 300, AHEAD: -100}
_POLICIES = {}


def ask(route, state, name="en-route", **rules):
    if (key := (name, repr(rules))) not in _POLICIES:
        settings = {"rules": RULES | rules, "bus": {"keeps_order": True}}
        _POLICIES[key] = skipstop.policy(name, settings)
    return _POLICIES[key](route, skipstop.State(**state))


def action(advice):
    return advice.hold_s, advice.skips


def seen(route, late_s, trip=TRIP, position=POSITION, notice_s=0):
    """Return a state's fields, with every bus seen at every stop, each at a steady lateness."""
    days = network_day(route)
    times_s = {
        key: days.days[d].expected_s[n] + late_s.get(key, 0) for key, (d, n) in days.index.items()
    }
    now_s = float(times_s[trip][position]) - notice_s
    arrivals = {
        key: {int(s): float(own_s[s]) for s in np.flatnonzero(own_s <= now_s) if s}
        for key, own_s in times_s.items()
    }
    return {
        "trip_id": trip,
        "position": position,
        "now_s": now_s,
        "departures": {key: float(own_s[0]) for key, own_s in times_s.items()},
        "arrivals": {key: times for key, times in arrivals.items() if times},
    }


def recording(policy, calls):
    """Return the policy, made to note each state and its advice in `calls`."""

    def recorded(line, state):
        calls.append((state, policy(line, state)))
        return calls[-1][1]

    recorded.en_route, recorded.takes_networks = policy.en_route, True
    return recorded
