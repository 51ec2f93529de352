"""What the live service saves when it hears only GTFS-Realtime, beside what `simulate` gives."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from skipstop import decide
from skipstop.control.policies import all_stop
from skipstop.control.terminal.policy import TerminalPolicy
from skipstop.live.clock import Clock
from skipstop.live.dispatch.store import Store
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS
from skipstop.live.service import Service
from skipstop.live.simulated_feed import SimulatedFeed, instructions_from
from skipstop.model.route.route_day import route_day
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.control_room import run_day
from skipstop.simulator.outcome import COST, outcome_of
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.statistics import paired

MORNINGS = 20


@dataclass(frozen=True)
class InWindow(TerminalPolicy):
    hands_off: frozenset = frozenset()

    def __call__(self, line, state):
        return super().__call__(line, replace(state, hands_off={*state.hands_off, *self.hands_off}))


def piloted(scenario, run, db):
    """The morning under the service with `--auto`. As in `simulate`, only the window is advised."""

    policy, simulated_feed = InWindow(hands_off=scenario.hands_off), SimulatedFeed(scenario, 0, run)
    clock, feeds = Clock(simulated_feed.moments[0], 0), (TRIP_UPDATES, VEHICLE_POSITIONS)
    service = Service(
        [scenario.route_day.source],
        Store(db),
        policy,
        LiveOptions(),
        feeds=feeds,
        clock=clock,
        auto=True,
    )
    told = instructions_from(service, *service.workflows, simulated_feed.date)
    for now in simulated_feed.moments.tolist():
        clock.jump(now)
        simulated_feed.advance(now, told)
        for feed, raw in simulated_feed.feeds(now):
            assert service.receive(feed, raw)
        service.step()
        assert not service.fault
    simulated_feed.advance(np.inf, told)
    service.close()
    return simulated_feed.simulated_day


def _costs(run, folder):
    """All-stop's cost of the window, and what `simulate` and the service save."""
    scenario = Scenario(route_day(inputs.chicago()), (6.5 * 3600, 8.5 * 3600), Conditions())
    live = piloted(scenario, run, folder / f"{run}.db")
    mornings = (
        *(run_day(scenario, live.draws, policy) for policy in (all_stop, decide)),
        live,
    )
    base, *others = map(outcome_of, mornings)
    saved = [(base.window + base.rest - own.window - own.rest)[COST] for own in others]
    return base.window[COST], *saved


def run():
    with ProcessPoolExecutor() as pool:
        days = pool.map(_costs, range(MORNINGS), [inputs.scratch()] * MORNINGS)
        base, simulated, live = np.array(list(days)).T
    header(f"Chicago, {MORNINGS} mornings, noisy forecast", "Saving")
    row("`simulate`", shown(paired(simulated, base)))
    row("The service", shown(paired(live, base)))
    print()
    figure("The service's share", 100 * live.sum() / simulated.sum(), "%", at_least=80)
