"""Turns a logged day into a day to simulate, with its own link times and departures.

Only the riders are drawn at random. A trip that the log lacks is due as scheduled and takes the
mean times.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S
from skipstop.common.errors import InputError, counted
from skipstop.measures.logged_days import LoggedDay
from skipstop.measures.regularity import headways_s
from skipstop.measures.visits import Visits
from skipstop.network.day.running_times import running_s, time_at_stops_s
from skipstop.network.parameters import USUAL_TURNAROUND_S
from skipstop.network.timetable import spread_by_distance
from skipstop.simulator.calibration.comparison import logged_samples
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.direction import Direction
from skipstop.simulator.draws import Draws
from skipstop.simulator.road_kernel import NOBODY
from skipstop.simulator.scenario import Scenario

# A vehicle that left within this percentile of turnarounds left as soon as it could.
_HURRIED_PERCENTILE = 80


def check_replayable(conditions: Conditions, sweep: bool) -> None:
    """Refuse a choice that would draw at random what a replay takes from the log."""
    overtaking = conditions.what_if.overtaking
    for is_given, choice, what in (
        (conditions.dispatch_sd_s is not None, "--dispatch-sd", "departures"),
        (sweep, "--sweep", "departures"),
        (conditions.noise.model_fields_set, "[noise] in the settings", "link times"),
        (overtaking not in ("usual", 0, 1), "a chance of overtaking in the settings", "passes"),
    ):
        if is_given:
            raise InputError(
                f"--replay takes each day's {what} from the log, so it cannot be used with "
                f"{choice}. Leave out one of the two."
            )


def unlogged_warnings(days: Sequence[LoggedDay], window_s: tuple[float, float]) -> list[str]:
    """Return a warning if the log lacks some of the window's trips, which a replay must invent."""
    due = missing = 0
    for _, record, chosen in logged_samples(days, window_s):
        due += int(chosen.sum())
        missing += int((chosen & np.isnan(record.times_s).all(axis=1)).sum())
    if not missing:
        return []
    return [
        f"The log lacks {missing:,} of the {counted(due, 'trip')} that were due in this window. "
        "They are replayed as leaving on time if their vehicle can, with the mean link times."
    ]


class Replay:
    """The buses' part of the draws for one logged day."""

    def __init__(self, scenario: Scenario, logged: LoggedDay) -> None:
        self.scenario, self._link_s = scenario, scenario.running_s.copy()
        departures, is_unpaired = [], []
        for direction, record in zip(scenario.directions, logged.directions, strict=True):
            _put_link_times(direction, record, self._link_s[direction.rows])
            departures.append(_departures_s(direction, record))
            is_unpaired.append(
                (np.isnan(record.layover_s) & ~np.isnan(record.late_s))[direction.trips]
            )
        self._late_s, self._turnaround_s = np.hstack(departures)
        self._has_own_vehicle = np.concatenate(is_unpaired) & scenario.is_direct
        """Whether a logged trip was not seen to use the vehicle of its block's trip before."""

    def applied_to(self, draws: Draws) -> Draws:
        """Return the draws with this day's buses.

        The logged times already hold what buses lost behind each other, and their drivers' habits.
        So here buses pass freely, unless they cannot at all.
        """
        can_pass = ~self.scenario.buses.keeps_order
        return replace(
            draws,
            late_s=self._late_s,
            turnaround_s=self._turnaround_s,
            previous=np.where(self._has_own_vehicle, NOBODY, draws.previous),
            link_s=self._link_s,
            traffic=np.ones_like(draws.traffic),
            may_pass=draws.may_pass | can_pass[:, None],
            has_habits=False,
        )


def _put_link_times(direction: Direction, record: Visits, link_s: Floats) -> None:
    """Take out of the logged times the dwell that the logged headways would have caused."""
    day = direction.day
    times_s, is_logged = day.expected_s.copy(), (~np.isnan(record.times_s)).sum(axis=1) > 0
    for n in np.flatnonzero(is_logged).tolist():
        times_s[n] += spread_by_distance(record.times_s[n] - day.expected_s[n], day.line.usual_s)
    gaps_s = headways_s(np.where(day.calls, times_s, np.nan))
    gaps_s = np.where(np.isnan(gaps_s), day.headway_s(0), gaps_s) * day.calls
    for row, n in enumerate(range(direction.trips.start, direction.trips.stop)):
        if is_logged[n]:
            first, last = np.flatnonzero(day.calls[n])[[0, -1]]
            riders = day.demand_per_hour(n) * gaps_s[n, :, None] / HOUR_S * day.calls[n]
            standing_s = (time_at_stops_s(riders, day.line.bus) * day.calls[n])[first:last]
            standing_s[0] = 0.0
            own = slice(first, last + 1)
            link_s[row, first:last] = running_s(times_s[n, own], day.line.usual_s[own], standing_s)


def _departures_s(direction: Direction, record: Visits) -> Floats:
    """Return each driver's own lateness and each turnaround, which give the logged departure.

    A bus that left soon after it arrived shows its turnaround, and would have left no later than a
    usual driver had it come sooner. Any other shows its driver's lateness.
    """
    line = direction.day.line
    terminal = line.observed and line.observed.terminal
    turnarounds_s = terminal.turnaround_s if terminal else [USUAL_TURNAROUND_S]
    usual_late_s = float(np.median(terminal.scatter_s)) if terminal else 0.0
    late_s, stood_s = np.nan_to_num(record.late_s), record.layover_s.clip(min=0)
    was_hurried = stood_s <= np.percentile(turnarounds_s, _HURRIED_PERCENTILE)
    turnaround_s = np.where(was_hurried, stood_s, np.median(turnarounds_s))
    late_s = np.where(was_hurried, np.minimum(late_s, usual_late_s), late_s)
    return np.array([late_s, np.maximum(turnaround_s, line.rules.least_break_s)])[
        :, direction.trips
    ]
