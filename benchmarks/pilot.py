"""What the live service saves when it hears only GTFS-Realtime, beside what `simulate` gives."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from skipstop.control.consulting import acts_en_route
from skipstop.control.policies import all_stop, policy_named
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.live.clock import Clock
from skipstop.live.dispatch.store import Store
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS
from skipstop.live.service import Service
from skipstop.live.simulated_feed import SimulatedFeed, instructions_from
from skipstop.network.day.network_day import network_day
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.control_room import run_day
from skipstop.simulator.outcome import COST, outcome_of
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.statistics import paired

MORNINGS, WINDOW_S, POSITIONS_EVERY_S = 20, (6.5 * 3600, 8.5 * 3600), 30


@dataclass(frozen=True)
class InWindow:
    """A policy that leaves the trips outside the window alone, as in `simulate`."""

    policy: object
    hands_off: frozenset
    takes_networks = True

    @property
    def en_route(self):
        return acts_en_route(self.policy)

    def __call__(self, line, state):
        return self.policy(line, replace(state, hands_off={*state.hands_off, *self.hands_off}))


def piloted(scenario, run, db, policy="skip"):
    """Return the morning under the service with `--auto`, and the service's log.

    A policy along the line hears only vehicle positions. One for the first stop hears both feeds.
    """
    policy = InWindow(policy_named(policy, Lookahead()), scenario.hands_off)
    morning = SimulatedFeed(scenario, 0, run, *[POSITIONS_EVERY_S] * policy.en_route)
    clock, store = Clock(morning.moments[0], 0), Store(db)
    feeds = [VEHICLE_POSITIONS] + [TRIP_UPDATES] * (not policy.en_route)
    source = scenario.network_day.network
    service = Service([source], store, policy, LiveOptions(), feeds=feeds, clock=clock, auto=True)
    told = instructions_from(service, morning.date)
    for now in morning.moments.tolist():
        clock.jump(now)
        morning.advance(now, told)
        positions = [(VEHICLE_POSITIONS, morning.vehicle_positions(now))]
        for feed, raw in positions if policy.en_route else morning.feeds(now):
            assert service.receive(feed, raw)
        service.step()
        assert not service.fault
    morning.advance(np.inf, told)
    events = list(store.between(morning.date, morning.date))
    service.close()
    return morning, events


def notices_s(morning, events):
    """Return how long before its bus truly came to the stop each instruction appeared and was told.

    A change to the length of a hold that the driver already has is not counted again.
    """
    day, appeared, told = morning.simulated_day, {}, {}
    for event in sorted(events, key=lambda event: event.at):
        if event.event == "proposed":
            appeared[event.instruction_id] = event.at
        elif event.event == "accepted":
            n, position = day.scenario.index[event.trip], event.details["position"]
            if position > day.scenario.buses.first_stops[n]:
                came = morning.start + day.traffic.arrival_s[n, position]
                both = came - appeared[event.instruction_id], came - event.at
                told.setdefault((n, position), both)
    return list(told.values())


def _morning(run, folder, policy, source, tunings):
    """Return all-stop's cost, what `simulate` and the service save, the notices and the log."""
    scenario = Scenario(network_day(source), WINDOW_S, Conditions(), tunings)
    morning, events = piloted(scenario, run, folder / f"{policy}-{run}.db", policy)
    live, policies = morning.simulated_day, (all_stop, policy_named(policy, Lookahead()))
    base, *others = map(
        outcome_of, (*(run_day(scenario, live.draws, one) for one in policies), live)
    )
    saved = [(base.window + base.rest - own.window - own.rest)[COST] for own in others]
    holds = Counter(event.event for event in events if event.details.get("hold_s"))
    holds["accepted"] -= holds["replaced"]
    return (base.window[COST], *saved), notices_s(morning, events), holds


def _compare(title, policy, source, at_least):
    fixed = inputs.scratch(), policy, source, tunings_of(network_day(source))
    with ProcessPoolExecutor() as pool:
        days = pool.map(_morning, range(MORNINGS), *([one] * MORNINGS for one in fixed))
        costs, notices, holds = zip(*days, strict=True)
    base, simulated, live = np.array(costs).T
    header(f"{title}, {MORNINGS} mornings, `{policy}`", "Saving")
    row("`simulate`", shown(paired(simulated, base)))
    row("The service", shown(paired(live, base)))
    row("The service less `simulate`", shown(paired(live - simulated, base)))
    print()
    figure("The service's share", 100 * live.sum() / simulated.sum(), "%", at_least=at_least)
    return np.array([one for day in notices for one in day]), sum(holds, Counter())


def run():
    _compare("Chicago eastbound, both feeds every 15 s", "skip", inputs.chicago(), 80)
    title = f"Chicago both ways, positions alone every {POSITIONS_EVERY_S} s"
    notices, holds = _compare(title, "en-route", inputs.real_route("Chicago"), 85)
    figure("Instructions along the line", len(notices))
    appeared, told = 100 * np.mean(notices >= 90, axis=0)
    figure("Of those, in the queue 90 s or more before the stop", appeared, "%", at_least=95)
    figure("Of those, with the driver 90 s or more before the stop", told, "%", at_least=95)
    changed = holds["replaced"] + holds["called off"]
    figure("Changes and calls-off for each hold that was told", changed / holds["accepted"])
    judged = holds["done"] + holds["not done"] + holds["unconfirmed"]
    figure("Holds logged as done, when all were obeyed", 100 * holds["done"] / judged, "%")
