"""Turns a logged day into a day to simulate, with its own link times and departures.

Only the riders are drawn at random. A trip that the log lacks is due as scheduled and takes the
mean times. A neighbour of which it has nothing runs as on any simulated day.
"""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, counted
from skipstop.measures.logged_days import LoggedDay
from skipstop.measures.visits import Visits
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.timetable import spread_by_distance
from skipstop.simulator.calibration.comparison import seen_trips
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.draws import draw
from skipstop.simulator.road_kernel import NOBODY, Draws
from skipstop.simulator.scenario import Direction, Scenario, without_cancelled
from skipstop.simulator.simulated_day import SimulatedDay

# A vehicle that left within this percentile of turnarounds left as soon as it could.
_HURRIED_PERCENTILE = 80
# The time that a logged bus stood is its mean over this many draws of riders.
_DRAWS, _SEED = 16, 1919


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
        self.scenario, logged_s = scenario, np.full(scenario.calls.shape, np.nan)
        self._late_s, self._turnaround_s = np.zeros((2, len(scenario.keys)))
        self._is_replayed, has_own_vehicle = np.zeros((2, len(scenario.keys)), dtype=np.bool_)
        for d, (one, visits) in enumerate(zip(scenario.all_directions, logged.lines, strict=True)):
            if d < len(scenario.directions) or visits.is_seen.any():
                times_s = _times_s(one.day, visits)
                logged_s[one.rows, : one.day.stops] = times_s[one.trips]
                self._is_replayed[one.rows] = True
                leaving_s = _departures_s(one, visits, times_s)
                self._late_s[one.rows], self._turnaround_s[one.rows] = leaving_s
                # A trip that was not seen to use its block's vehicle does not wait for that.
                is_unpaired = np.isnan(visits.layover_s) & visits.is_seen
                has_own_vehicle[one.rows] = is_unpaired[one.trips]
        self._previous = np.where(has_own_vehicle, NOBODY, scenario.previous)
        self._link_s = scenario.running_s
        self._link_s = np.mean([self._moving_s(logged_s, run) for run in range(_DRAWS)], axis=0)

    def applied_to(self, draws: Draws) -> Draws:
        """Return the draws with this day's buses.

        The logged times already hold what buses lost behind each other, and what drivers made up.
        So here buses pass freely, unless they cannot at all, and none hurries or eases off.
        """
        is_replayed = self._is_replayed
        can_pass = is_replayed & ~self.scenario.buses.keeps_order
        return draws._replace(
            late_s=np.where(is_replayed, self._late_s, draws.late_s),
            turnaround_s=self._turnaround_s,
            previous=without_cancelled(self._previous, draws.is_cancelled),
            link_s=np.where(is_replayed[:, None], self._link_s, draws.link_s),
            traffic=np.ones_like(draws.traffic),
            may_pass=draws.may_pass | can_pass[:, None],
            has_habits=~is_replayed,
        )

    def _moving_s(self, logged_s: Floats, run: int) -> Floats:
        """Return the times in motion with which buses keep their logged times, for some riders."""
        scenario, none = self.scenario, np.zeros_like(self._is_replayed)
        draws = self.applied_to(draw(scenario, _SEED, run)._replace(is_cancelled=none))._replace(
            logged_s=np.take_along_axis(logged_s, scenario.buses.next_stops, axis=1),
            blocked_s=(0.0, 0.0),
        )
        return SimulatedDay(scenario, draws).finished().draws.link_s


def _times_s(day: ServiceDay, visits: Visits) -> Floats:
    """Return the logged times, with gaps filled by the lateness around. Unseen trips have NaN."""
    times_s = np.where(visits.is_seen[:, None], day.expected_s, np.nan)
    for n in np.flatnonzero(visits.is_seen).tolist():
        path = day.paths[n]
        late_s = visits.times_s[n, path] - times_s[n, path]
        times_s[n, path] += spread_by_distance(late_s, day.timetable_s[n, path])
    return times_s


def _departures_s(one: Direction, visits: Visits, times_s: Floats) -> Floats:
    """Return each driver's own lateness and each turnaround, which give the logged departure.

    A bus that left soon after it arrived shows its turnaround, and would have left no later than a
    usual driver had it come sooner. Any other shows its driver's lateness.
    """
    line, turnarounds_s = one.day.line, one.street.turnarounds_s
    terminal = one.street.observed.terminal
    usual_late_s = float(np.median(terminal.scatter_s)) if terminal else 0.0
    # A bus that was first seen on the way left as late as it then was.
    late_s = np.nan_to_num(times_s[visits.trips, one.day.first_stops] - visits.due_s)
    late_s = np.where(np.isnan(visits.late_s), late_s, visits.late_s)
    stood_s = visits.layover_s.clip(min=0)
    was_hurried = stood_s <= np.percentile(turnarounds_s, _HURRIED_PERCENTILE)
    turnaround_s = np.where(was_hurried, stood_s, np.median(turnarounds_s))
    late_s = np.where(was_hurried, np.minimum(late_s, usual_late_s), late_s)
    return np.array([late_s, np.maximum(turnaround_s, line.rules.least_break_s)])[:, one.trips]
