"""Sets simulated days beside logged ones, so that the two can be measured alike.

A simulated day is measured only at the trips and stops that the matching logged day recorded. A
log that misses one bus in ten shows gaps that the street did not have, and the simulated figures
then show the same gaps.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from skipstop.common.arrays import Flags
from skipstop.measures.logged_days import LoggedDay
from skipstop.measures.table import Sample
from skipstop.measures.visits import Visits
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.line import Line
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.draws import draw
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay
from skipstop.simulator.street import Tuning

WHOLE_DAY_S = (0.0, 1e6)


def in_window(days: Iterable[LoggedDay], window_s: tuple[float, float]) -> list[LoggedDay]:
    """Return the days that have trips due in a window, with only those trips counted."""

    def counting(day: LoggedDay) -> LoggedDay:
        pairs = zip(day.timetable.all_days, day.lines, strict=True)
        return replace(day, lines=[replace(v, counted=one.due_in(*window_s)) for one, v in pairs])

    return [counting(day) for day in days if day.timetable.has_trips_in(*window_s)]


def sample_of(days: Iterable[LoggedDay], line: Line | None = None) -> Sample:
    """Return the visits of one line on these days, or else those of all the advised lines."""
    if line is None:
        return Sample([visits for day in days for visits in day.directions])
    return Sample([visits for _, visits in tables_of(days, line)])


def seen_trips(days: Iterable[LoggedDay]) -> Flags:
    """Return, for each counted trip of the advised lines, whether the log saw it."""
    return sample_of(days).of_trips(lambda visits: visits.is_seen) > 0


def tables_of(days: Iterable[LoggedDay], line: Line) -> list[tuple[ServiceDay, Visits]]:
    """Return a line's timetable and visits on each of these days on which it runs."""
    pairs = (pair for day in days for pair in zip(day.timetable.all_days, day.lines, strict=True))
    return [(one, visits) for one, visits in pairs if one.line is line]


def simulated_logs(
    days: Sequence[LoggedDay],
    window_s: tuple[float, float],
    conditions: Conditions,
    tunings: Sequence[Tuning],
    copies: int,
    seed: int,
) -> Iterator[list[LoggedDay]]:
    """Yield so many simulated copies of the log, each with the log's own timetables and gaps."""
    timetables = dict.fromkeys(day.timetable for day in days)
    scenarios = {one: Scenario(one, window_s, conditions, tunings) for one in timetables}

    def simulated(day: LoggedDay, run: int) -> LoggedDay:
        scenario = scenarios[day.timetable]
        found = SimulatedDay(scenario, draw(scenario, seed, run)).finished()
        lines = [found.visits(d, seen.trips).as_seen_in(seen) for d, seen in enumerate(day.lines)]
        return LoggedDay(day.date, day.timetable, lines)

    for copy in range(copies):
        yield [simulated(day, copy * len(days) + number) for number, day in enumerate(days)]
