"""Simulates many days under several policies, in this process or on an executor's workers."""

import datetime as dt
import functools
import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from skipstop.common.clock import hm
from skipstop.common.errors import InputError
from skipstop.control.state import Policy
from skipstop.measures.logged_days import LoggedDay, logged_days
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.network import Network, network_from
from skipstop.network.street import LoggedRun
from skipstop.simulator.calibration.comparison import in_window, seen_trips
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.control_room import run_day
from skipstop.simulator.draws import draw, punctual
from skipstop.simulator.outcome import Outcome, outcome_of
from skipstop.simulator.replay import Replay
from skipstop.simulator.road_kernel import Draws
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay
from skipstop.simulator.street import Tuning

# A worker sets up its scenario once for this many days.
_DAYS_A_JOB = 4


@dataclass(frozen=True)
class Day:
    """The outcomes of one day's riders."""

    policies: dict[str, Outcome]
    punctual: Outcome
    """With no control, if the window's trips left on time and their link times did not vary."""
    directions: Sequence["Day"] = ()
    """The same for each direction alone, if the experiment asks for that."""


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs. It shares no disk, so the network travels as text."""

    text: str
    date: dt.date
    window_s: tuple[float, float]
    conditions: Conditions
    policies: Mapping[str, Policy]
    seed: int
    tunings: Sequence[Tuning]
    replayed: Sequence[LoggedRun] = ()
    """If there are any, the days of these runs are simulated in turn, in place of random ones."""
    by_direction: bool = False
    """Whether each day is also added up for each direction alone."""

    @classmethod
    def of(
        cls,
        day: NetworkDay,
        window_s: tuple[float, float],
        conditions: Conditions,
        policies: Mapping[str, Policy],
        seed: int,
        replayed: Sequence[LoggedRun] = (),
    ) -> "Experiment":
        """Set up an experiment, with the street tuned to the line's log if it has one."""
        text, tunings = day.network.as_json(), tunings_of(day)
        return cls(text, day.date, window_s, conditions, policies, seed, tunings, replayed)

    @property
    def scenario(self) -> Scenario:
        """The window on the experiment's own date."""
        return self._scenario_on(network_day(_source_of(self.text), self.date))

    def replayed_days(self) -> list[LoggedDay]:
        """Return the logged days that saw a trip of the window. Runs replay them in turn."""
        if not self.replayed:
            return []
        days = logged_days(_source_of(self.text), None, runs=self.replayed)
        days = [day for day in in_window(days, self.window_s) if seen_trips([day]).any()]
        if not days:
            raise InputError(
                f"--replay: the log has no trip that is due to leave from {hm(self.window_s[0])} "
                f"to before {hm(self.window_s[1])}. Choose --from and --to within its hours."
            )
        return days

    def draws(self, runs: range) -> Iterator[tuple[Scenario, Draws]]:
        """Yield the scenario and the chance events of each of these runs."""
        logged = self.replayed_days()
        scenario = None if logged else self.scenario
        replay_of = functools.cache(
            lambda i: Replay(self._scenario_on(logged[i].timetable), logged[i])
        )
        for run in runs:
            if scenario:
                yield scenario, draw(scenario, self.seed, run)
            else:
                replay = replay_of(run % len(logged))
                yield replay.scenario, replay.applied_to(draw(replay.scenario, self.seed, run))

    def days(self, runs: range) -> list[Day]:
        """Simulate these runs under every policy."""
        return [self._day(scenario, draws) for scenario, draws in self.draws(runs)]

    def _day(self, scenario: Scenario, draws: Draws) -> Day:
        finished = {name: run_day(scenario, draws, one) for name, one in self.policies.items()}
        on_time = SimulatedDay(scenario, punctual(scenario, draws)).finished()

        def added_up(d: int | None, directions: Sequence[Day] = ()) -> Day:
            outcomes = {name: outcome_of(day, d) for name, day in finished.items()}
            return Day(outcomes, outcome_of(on_time, d), directions)

        apart = range(len(scenario.directions)) if self.by_direction else ()
        return added_up(None, [added_up(d) for d in apart])

    def all_days(self, runs: range, executor: Executor | None) -> Iterator[Day]:
        """Yield these days. Day 0 runs here, to compile kernels once and refuse bad input."""
        if 0 in runs:
            yield from self.days(runs[:1])
            runs = runs[1:]
        jobs = [runs[at : at + _DAYS_A_JOB] for at in range(0, len(runs), _DAYS_A_JOB)]
        for days in executor.map(self.days, jobs) if executor else map(self.days, jobs):
            yield from days

    def _scenario_on(self, day: NetworkDay) -> Scenario:
        return Scenario(day, self.window_s, self.conditions, self.tunings)


@functools.lru_cache(maxsize=2)
def _source_of(text: str) -> Network:
    return network_from(json.loads(text), "line")
