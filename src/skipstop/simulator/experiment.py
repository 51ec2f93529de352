"""Many days under several policies, here or on an executor's workers."""

import datetime as dt
import functools
import json
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

from skipstop.control.advice import Policy
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import service_day
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import Outcome, outcome_of
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay

Day = dict[str, Outcome]
"""One day's outcome under each policy."""

_DAYS_A_JOB = 4


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs. It shares no disk, so the line travels as text."""

    line_text: str
    date: dt.date
    window_s: tuple[float, float]
    conditions: Conditions
    policies: Mapping[str, Policy]
    seed: int

    @property
    def scenario(self) -> Scenario:
        return Scenario(
            service_day(_line_of(self.line_text), self.date), self.window_s, self.conditions
        )

    def days(self, runs: range) -> list[Day]:
        scenario = self.scenario
        return [
            {
                name: outcome_of(SimulatedDay(scenario, draws).run(policy))
                for name, policy in self.policies.items()
            }
            for draws in (draw(scenario, self.seed, run) for run in runs)
        ]

    def all_days(self, runs: int, executor: Executor | None) -> Iterator[Day]:
        """The first runs here, so that kernels compile once and bad input is refused at once."""
        yield from self.days(range(1))
        jobs = [range(at, min(at + _DAYS_A_JOB, runs)) for at in range(1, runs, _DAYS_A_JOB)]
        for days in executor.map(self.days, jobs) if executor else map(self.days, jobs):
            yield from days


@functools.lru_cache(maxsize=2)
def _line_of(text: str) -> Line:
    return Line.from_dict(json.loads(text))
