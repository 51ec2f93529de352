"""Measures logged days and simulated ones alike, so that they can stand side by side.

A simulated day is measured only at the trips and stops that the matching logged day recorded. A
log that misses one bus in ten shows gaps that the street did not have, and the simulated figures
then show the same gaps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.measures.logged_days import LoggedDay
from skipstop.measures.regularity import (
    cv_by_stop,
    headways_s,
    mean_or_none,
    overtakes,
)
from skipstop.measures.table import passes
from skipstop.measures.visits import Visits
from skipstop.network.day.service_day import ServiceDay
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.draws import draw
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay
from skipstop.simulator.street import Tuning

WHOLE_DAY_S = (0.0, 1e6)
# A vehicle that arrives later than this before it is due out is short of layover.
ENOUGH_LAYOVER_S = 120
# The start, the middle and the end of a line are each this share of its stops.
_PART_OF_LINE = 0.1
# A departure further than this from its time is an error in the log, as in fitting.
_LATEST_S = 3600

Figures = dict[str, float | None]


class Sample(NamedTuple):
    """One direction's record of one day, and which of its trips are measured."""

    day: ServiceDay
    record: Visits
    chosen: Flags


@dataclass(frozen=True)
class Measures:
    """The values of single trips, pooled over some days and directions."""

    trip_times_s: Floats
    time_lost_s: Floats
    """How much longer each trip took than the one that left before it."""
    has_passed: Floats
    passes: Floats
    """How many times each trip passed another bus on the way."""
    late_s: Floats
    shortfall_s: Floats
    """For each departure, how far its vehicle was short of layover. NaN if that is unknown."""
    peak_loads: Floats
    headway_cvs: list[Floats]
    """For each direction, the coefficient of variation of the headways at each stop."""

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Measures":
        """Pool the chosen trips of these samples."""
        columns: list[list[Floats]] = [[np.zeros(0)] for _ in range(7)]
        gaps_s: dict[tuple[str, ...], list[Floats]] = {}
        for day, record, chosen in samples:
            taken_s = record.times_s[:, -1] - record.times_s[:, 0]
            has_passed, is_judged = overtakes(record.times_s)
            # Layovers spill onto the links next to the terminals.
            inner_s = record.times_s[:, 1:-1] if day.stops > 3 else record.times_s
            on_road_s = inner_s[:, -1] - inner_s[:, 0]
            order = np.flatnonzero((taken_s > 0) & (on_road_s > 0))
            order = order[record.times_s[order, 0].argsort()]
            left = chosen & (abs(record.late_s) < _LATEST_S)
            values = (
                taken_s[chosen & (taken_s > 0)],
                np.diff(on_road_s[order])[chosen[order[1:]]],
                has_passed[chosen & is_judged].astype(np.float64),
                passes(record)[chosen & ~np.isnan(record.times_s).all(axis=1)],
                record.late_s[left],
                np.maximum(record.late_s - record.layover_s + ENOUGH_LAYOVER_S, 0)[left],
                record.peak_load[chosen & (taken_s > 0)],
            )
            for column, value in zip(columns, values, strict=True):
                column.append(value)
            gaps_s.setdefault(tuple(day.line.stop_ids), []).append(
                headways_s(record.times_s)[chosen]
            )
        trip_s, lost_s, passed, swaps, late_s, short_s, loads = map(np.concatenate, columns)
        cvs = [cv_by_stop(np.vstack(tables)) for tables in gaps_s.values()]
        return cls(trip_s, lost_s, passed, swaps, late_s, short_s, loads, cvs)

    def figures(self) -> Figures:
        """Return the figures that `calibration` publishes. An unmeasurable figure is None."""
        is_paired = ~np.isnan(self.shortfall_s)
        late_s, shortfall_s = self.late_s[is_paired], self.shortfall_s[is_paired]
        has_spread = len(late_s) > 2 and late_s.std() and shortfall_s.std()
        return {
            "trip_time_s": mean_or_none(self.trip_times_s),
            "trip_time_sd_s": _sd(self.trip_times_s),
            "headway_cv": self._headway_cv(0, 1),
            "headway_cv_start": self._headway_cv(0, _PART_OF_LINE),
            "headway_cv_middle": self._headway_cv((1 - _PART_OF_LINE) / 2, (1 + _PART_OF_LINE) / 2),
            "headway_cv_end": self._headway_cv(1 - _PART_OF_LINE, 1),
            "overtaking_share": mean_or_none(self.has_passed),
            "passes_per_trip": mean_or_none(self.passes),
            "departure_lateness_s": mean_or_none(self.late_s),
            "departure_lateness_sd_s": _sd(self.late_s),
            "lateness_shortfall_correlation": (
                float(np.corrcoef(late_s, shortfall_s)[0, 1]) if has_spread else None
            ),
            "peak_load": mean_or_none(self.peak_loads),
        }

    def _headway_cv(self, from_share: float, to_share: float) -> float | None:
        parts = (
            cvs[int(from_share * len(cvs)) : int(np.ceil(to_share * len(cvs)))]
            for cvs in self.headway_cvs
        )
        return mean_or_none(np.concatenate([[], *parts]))


def logged_samples(days: Sequence[LoggedDay], window_s: tuple[float, float]) -> list[Sample]:
    """Return each logged day's directions, with the trips that were due in the window chosen."""
    return [
        Sample(service_day, record, service_day.due_in(*window_s))
        for day in days
        for service_day, record in zip(day.timetable.days, day.directions, strict=True)
    ]


def simulated_logs(
    days: Sequence[LoggedDay],
    window_s: tuple[float, float],
    conditions: Conditions,
    tunings: Sequence[Tuning],
    copies: int,
    seed: int,
) -> Iterator[list[Sample]]:
    """Yield so many simulated copies of the log, each with the log's own timetables and gaps."""
    scenarios = {
        timetable: Scenario(timetable, window_s, conditions, tunings)
        for timetable in dict.fromkeys(day.timetable for day in days)
    }
    for copy in range(copies):
        samples = []
        for number, day in enumerate(days):
            scenario = scenarios[day.timetable]
            draws = draw(scenario, seed, copy * len(days) + number)
            records = SimulatedDay(scenario, draws).finished().records()
            for (service_day, logged, chosen), record in zip(
                logged_samples([day], window_s), records, strict=True
            ):
                samples.append(Sample(service_day, record.as_seen_in(logged), chosen))
        yield samples


def _sd(values: Floats) -> float | None:
    return float(values.std(ddof=1)) if len(values) > 1 else None
