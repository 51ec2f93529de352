"""Simulates many days under several policies, in this process or on an executor's workers."""

import datetime as dt
import functools
import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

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
from skipstop.simulator.statistics import BASELINE
from skipstop.simulator.street import Tuning

# A worker sets up its scenario once for this many days.
_DAYS_A_JOB = 4
# A replay invents the trips that the log lacks, so a day must have this share of the window's.
_LEAST_SEEN_SHARE = 0.5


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
    is_backtest: bool = False
    """Whether the replayed days are those that the network itself stores."""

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
    def network(self) -> Network:
        """The network that `text` holds."""
        return _source_of(self.text)

    @property
    def scenario(self) -> Scenario:
        """The window on the experiment's own date."""
        return self._scenario_on(network_day(self.network, self.date))

    def with_only(self, names: Collection[str]) -> "Experiment":
        """Return the experiment with only these of its policies, and all-stop."""
        kept = {name: one for name, one in self.policies.items() if name in (BASELINE, *names)}
        return replace(self, policies=kept)

    def backtest(self) -> "Experiment | None":
        """Return the replay of the days that the network stores, or None if none has the window."""
        replay = replace(self, conditions=self.conditions.as_logged, is_backtest=True)
        return replay if not self.replayed and replay.replayed_days() else None

    def replayed_days(self) -> list[LoggedDay]:
        """Return the logged days that the runs replay in turn. They are all of one kind."""
        if self.is_backtest:
            return _covering(_stored_days(self.text, self.date), self.window_s, _LEAST_SEEN_SHARE)
        if not self.replayed:
            return []
        network, dates = self.network, {run.date or self.date for run in self.replayed}
        kind_of = network.lines[0].kind_of
        like = self.date if kind_of(self.date) in map(kind_of, dates) else max(dates)
        days = logged_days(network, None, like, self.replayed)
        # A log that was asked for is replayed even if it is sparse, but only on its better days.
        best = max(map(_seen_share, in_window(days, self.window_s)), default=0)
        if not best:
            raise InputError(
                f"--replay: the log has no trip that is due to leave from {hm(self.window_s[0])} "
                f"to before {hm(self.window_s[1])} on a day like {like:%A} {like}. Choose --from "
                "and --to within its hours, or another --date."
            )
        return _covering(days, self.window_s, _LEAST_SEEN_SHARE * best)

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

    def all_days(
        self, runs: range, executor: Executor | None, on_day: Callable[[], None] = lambda: None
    ) -> list[Day]:
        """Simulate these runs on an executor's workers, and call `on_day` after each.

        Run 0 is done here, to compile kernels once and refuse bad input.
        """
        first, others = (runs[:1], runs[1:]) if 0 in runs else (runs[:0], runs)
        # A job keeps to one logged day, since each takes long to set up.
        step = len(self.replayed_days()) or 1
        by_day = [others[i::step] for i in range(step)]
        jobs = [own[i : i + _DAYS_A_JOB] for own in by_day for i in range(0, len(own), _DAYS_A_JOB)]
        days = dict(zip(first, self.days(first), strict=True))
        for job, done in zip(
            jobs, (executor.map if executor else map)(self.days, jobs), strict=True
        ):
            for run, day in zip(job, done, strict=True):
                days[run] = day
                on_day()
        return [days[run] for run in runs]

    def _scenario_on(self, day: NetworkDay) -> Scenario:
        return Scenario(day, self.window_s, self.conditions, self.tunings)


@functools.lru_cache(maxsize=3)  # the network itself, and its two cities
def _source_of(text: str) -> Network:
    return network_from(json.loads(text), "line")


@functools.lru_cache(maxsize=2)
def _stored_days(text: str, date: dt.date) -> list[LoggedDay]:
    """Return the network's logged days of a date's kind, on which that date's lines ran."""
    network = _source_of(text)

    def lines_of(timetable: NetworkDay) -> list[int]:
        return [id(day.line) for day in timetable.all_days]

    lines = lines_of(network_day(network, date))
    return [day for day in logged_days(network, None, date) if lines_of(day.timetable) == lines]


def _seen_share(day: LoggedDay) -> float:
    return float(seen_trips([day]).mean())


def _covering(
    days: list[LoggedDay], window_s: tuple[float, float], share: float
) -> list[LoggedDay]:
    """Return the days on which the log saw at least this share of the window's trips."""
    return [day for day in in_window(days, window_s) if _seen_share(day) >= share]
