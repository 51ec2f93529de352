"""Turns a logged day into a day to simulate, with its own link times and departures.

Only the riders are drawn at random. A trip that the log lacks is due as scheduled and takes the
mean times. A neighbour of which it has nothing runs as on any simulated day.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, counted
from skipstop.measures.logged_days import LoggedDay
from skipstop.measures.visits import Visits
from skipstop.network.day.running_times import running_s, time_at_stops_s
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.timetable import spread_by_distance
from skipstop.simulator.calibration.comparison import seen_trips
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.road_kernel import NOBODY, Draws
from skipstop.simulator.scenario import Direction, Scenario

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


def unlogged_warnings(days: Sequence[LoggedDay]) -> list[str]:
    """Return a warning if the log lacks some of the counted trips, which a replay must invent."""
    is_seen = seen_trips(days)
    due, missing = len(is_seen), int((~is_seen).sum())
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
        self._late_s, self._turnaround_s = np.zeros((2, len(scenario.keys)))
        self._is_replayed, self._has_own_vehicle = np.zeros((2, len(scenario.keys)), dtype=np.bool_)
        lines = list(zip(scenario.all_directions, logged.lines, strict=True))
        times_s = {one.day: _times_s(one.day, visits) for one, visits in lines}
        for d, (one, visits) in enumerate(lines):
            if d < len(scenario.directions) or visits.is_seen.any():
                _put_link_times(one, visits, times_s, self._link_s)
                self._is_replayed[one.rows] = True
                self._late_s[one.rows], self._turnaround_s[one.rows] = _departures_s(one, visits)
                # A trip that was not seen to use its block's vehicle does not wait for that.
                is_unpaired = (np.isnan(visits.layover_s) & ~np.isnan(visits.late_s))[one.trips]
                self._has_own_vehicle[one.rows] = is_unpaired & scenario.is_direct[one.rows]

    def applied_to(self, draws: Draws) -> Draws:
        """Return the draws with this day's buses.

        The logged times already hold what buses lost behind each other, and their drivers' habits.
        So here buses pass freely, unless they cannot at all.
        """
        is_replayed = self._is_replayed
        can_pass = is_replayed & ~self.scenario.buses.keeps_order
        return draws._replace(
            late_s=np.where(is_replayed, self._late_s, draws.late_s),
            turnaround_s=self._turnaround_s,
            previous=np.where(self._has_own_vehicle, NOBODY, draws.previous),
            link_s=np.where(is_replayed[:, None], self._link_s, draws.link_s),
            traffic=np.ones_like(draws.traffic),
            may_pass=draws.may_pass | can_pass[:, None],
            has_habits=~is_replayed,
        )


def _times_s(day: ServiceDay, visits: Visits) -> Floats:
    """Return the logged times, with gaps filled by the lateness around. Others are expected."""
    times_s = day.expected_s.copy()
    for n in np.flatnonzero(visits.is_seen).tolist():
        path = day.paths[n]
        late_s = visits.times_s[n, path] - times_s[n, path]
        times_s[n, path] += spread_by_distance(late_s, day.timetable_s[n, path])
    return times_s


def _put_link_times(
    one: Direction, visits: Visits, times_s: Mapping[ServiceDay, Floats], link_s: Floats
) -> None:
    """Take out of the logged times the dwell that all lines' logged headways would have caused."""
    day, is_seen = one.day, visits.is_seen[one.trips]
    queues, logged_s = day.queues_at(times_s.__getitem__), times_s[day]
    for row, n in zip(one.rows[is_seen].tolist(), one.trips[is_seen].tolist(), strict=True):
        path = day.paths[n]
        standing_s = time_at_stops_s(queues.riders(n)[path][:, path], day.line.bus)[:-1]
        standing_s[0] = 0.0
        link_s[row, path[:-1]] = running_s(logged_s[n, path], day.timetable_s[n, path], standing_s)


def _departures_s(one: Direction, visits: Visits) -> Floats:
    """Return each driver's own lateness and each turnaround, which give the logged departure.

    A bus that left soon after it arrived shows its turnaround, and would have left no later than a
    usual driver had it come sooner. Any other shows its driver's lateness.
    """
    line, turnarounds_s = one.day.line, one.street.turnarounds_s
    terminal = one.street.observed.terminal
    usual_late_s = float(np.median(terminal.scatter_s)) if terminal else 0.0
    late_s, stood_s = np.nan_to_num(visits.late_s), visits.layover_s.clip(min=0)
    was_hurried = stood_s <= np.percentile(turnarounds_s, _HURRIED_PERCENTILE)
    turnaround_s = np.where(was_hurried, stood_s, np.median(turnarounds_s))
    late_s = np.where(was_hurried, np.minimum(late_s, usual_late_s), late_s)
    return np.array([late_s, np.maximum(turnaround_s, line.rules.least_break_s)])[:, one.trips]
