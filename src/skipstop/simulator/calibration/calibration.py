"""Compares simulated days with the vehicle log, period by period, and says where they differ."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.formatting import joined
from skipstop.measures.logged_days import LoggedDay, logged_days
from skipstop.measures.periods import PERIODS, DayPeriod
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.table import Figures
from skipstop.measures.visits import Visits
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.line import Line
from skipstop.network.street import Observed
from skipstop.simulator.calibration.comparison import (
    WHOLE_DAY_S,
    in_window,
    sample_of,
    seen_trips,
    simulated_logs,
)
from skipstop.simulator.calibration.tuning import MOST_DAYS, tunings_of
from skipstop.simulator.calibration.verdict import (
    LEAST_JUDGED_TRIPS,
    TOLERANCES,
    Miss,
    Verdict,
    differences,
)
from skipstop.simulator.conditions import Conditions

# The simulated figures rest on at least this many days, and this many copies of the whole log. The
# seed is not the one that tuning uses.
_LEAST_DAYS, _LEAST_COPIES, _SEED = 40, 6, 1
# With fewer logged trips than this in a window, the figures are those of the whole log.
LEAST_TRIPS = 20
# The measures that are published for the log and for the simulation.
KEYS = (
    *("trip_time_s", "trip_time_sd_s", "mean_wait_s"),
    *("headway_cv", "headway_cv_start", "headway_cv_middle", "headway_cv_end"),
    *("overtaking_share", "passes_per_trip"),
    *("departure_lateness_s", "departure_lateness_sd_s", "lateness_shortfall_correlation"),
    "peak_load",
)


@dataclass(frozen=True)
class Calibration:
    """The same figures from the log and from uncontrolled simulated days."""

    verdicts: list[Verdict]
    """One for each period in which the window has trips."""
    window_s: tuple[float, float] | None
    """The departures that the other figures are of. None is all those of the log."""
    days: int
    trips: int
    headway_cvs: list[tuple[Floats, Floats]]
    """For each direction, the observed and the simulated headway CV at each position."""
    names: list[str]
    """The name of each direction."""
    by_direction: list[tuple[Figures, Figures]]
    """For each direction, the observed figures and then the simulated figures."""
    figures: tuple[Figures, Figures]

    @property
    def misses(self) -> list[Miss]:
        return [miss for verdict in self.verdicts for miss in verdict.misses]

    @property
    def differing(self) -> list[str]:
        """The keys of the figures that differ much, in any period and on any line."""
        return list(dict.fromkeys(miss.key for miss in self.misses))

    @property
    def matches(self) -> bool | None:
        """Whether it matches in every period that can be judged. None if none can."""
        return not self.misses if self.misses or self.periods_where(True) else None

    def periods_where(self, matches: bool | None) -> str:
        """Name the periods that have this verdict."""
        names = [str(one.period) for one in self.verdicts if one.matches is matches]
        return joined(names)

    @property
    def doubt(self) -> str:
        """A clause on why the log does not bear the simulation out. It is blank if it does."""
        if differs := self.periods_where(False):
            return f"the simulation differs from the vehicle log in {differs}"
        unjudged = self.periods_where(None)
        return unjudged and f"the log has too few trips to check the simulation in {unjudged}"

    @property
    def warnings(self) -> list[str]:
        """The sentences that have to stand beside every saving."""
        sentences = [verdict.warning for verdict in self.verdicts if verdict.misses]
        if not self.days:
            sentences.append(
                "This line's file holds too little of the log to tune or check the simulation. "
                "Import it again with --events."
            )
        return sentences

    def to_dict(self) -> dict[str, Any]:
        """Return what the JSON of `check` and `simulate` holds under `calibration`."""
        sides = ("observed", "simulated")
        return {
            "matches": self.matches,
            "differing": self.differing,
            "periods": [verdict.to_dict() for verdict in self.verdicts],
            **dict(zip(sides, self.figures, strict=True)),
            "days": self.days,
            "trips": self.trips,
            "directions": [dict(zip(sides, pair, strict=True)) for pair in self.by_direction],
        }


def calibration_of(
    network_day: NetworkDay, conditions: Conditions, window_s: tuple[float, float] = WHOLE_DAY_S
) -> Calibration | None:
    """Compare the simulation with the log. Return None if there is no log for this kind of day.

    Args:
        network_day: the network on the date that is simulated.
        conditions: the user's choices, which apply to the simulated side.
        window_s: each period in which it has trips is judged, as a whole. The other figures are of
            its own trips, or of the whole log if that has too few of them.
    """
    network, lines = network_day.network, [day.line for day in network_day.days]
    days, summary = logged_days(network, MOST_DAYS, like=network_day.date), lines[0].observed
    if days:
        summary = None
    elif summary and not (summary.runs or network_day.all_days[1:]):
        everything = [Visits.of(d, d.expected_s, peak_load=d.departure_s) for d in network_day.days]
        days = [LoggedDay(None, network_day, everything)]
    else:
        return None
    both = _BothSides(network_day, conditions, days, summary)
    periods = [one for one in PERIODS if network_day.has_trips_in(*one.within(window_s))]
    if both.trips_in(window_s) < LEAST_TRIPS:
        window_s = WHOLE_DAY_S
    sides = both.days_in(window_s)
    return Calibration(
        verdicts=list(map(both.verdict, periods)),
        window_s=None if window_s == WHOLE_DAY_S else window_s,
        days=0 if summary else len(sides[0]),
        trips=both.trips_in(window_s),
        headway_cvs=[(_cvs(sides[0], line), _cvs(sides[1], line)) for line in lines],
        names=[network.label(line) for line in lines],
        by_direction=[both.figures(KEYS, window_s, line) for line in lines],
        figures=both.figures(KEYS, window_s),
    )


class _BothSides:
    """A log's days, and the same days simulated. Each period is simulated as a window of its own.

    `summary` is a street that holds no runs. Its few figures then stand for those of the `days`.
    """

    def __init__(
        self,
        network_day: NetworkDay,
        conditions: Conditions,
        days: Sequence[LoggedDay],
        summary: Observed | None,
    ) -> None:
        self._network_day, self._conditions = network_day, conditions
        self._days, self._summary = days, summary
        self._simulated: dict[DayPeriod, list[LoggedDay]] = {}
        self._by_window: dict[tuple[float, float], tuple[list[LoggedDay], list[LoggedDay]]] = {}

    def trips_in(self, window_s: tuple[float, float]) -> int:
        """Return how many trips of a window the log has."""
        if self._summary:
            return len(_trip_times_s(self._summary, window_s))
        return int(seen_trips(in_window(self._days, window_s)).sum())

    def days_in(self, window_s: tuple[float, float]) -> tuple[list[LoggedDay], list[LoggedDay]]:
        """Return the logged days and the simulated ones, with only a window's trips counted."""
        if window_s not in self._by_window:
            parts = [(one, one.within(window_s)) for one in PERIODS]
            simulated = [
                day
                for period, part_s in parts
                if self.trips_in(part_s)
                for day in in_window(self._simulated_in(period), part_s)
            ]
            self._by_window[window_s] = in_window(self._days, window_s), simulated
        return self._by_window[window_s]

    def figures(
        self, keys: Iterable[str], window_s: tuple[float, float], line: Line | None = None
    ) -> tuple[Figures, Figures]:
        """Return the observed and the simulated figures, of one line or else of all."""
        seen, found = (sample_of(side, line).figures(*keys) for side in self.days_in(window_s))
        if street := self._summary:
            late_sd_s = float(np.std(street.lateness_s)) if street.lateness_s else None
            seen = dict.fromkeys(seen) | {
                "trip_time_s": mean_or_none(_trip_times_s(street, window_s)),
                "departure_lateness_sd_s": late_sd_s,
            }
        return seen, found

    def verdict(self, period: DayPeriod) -> Verdict:
        window_s, days = period.window_s, self._network_day.days
        trips, sides = self.trips_in(window_s), self.days_in(window_s)
        figures = self.figures(TOLERANCES, window_s)
        due = [day.due_in(*window_s).sum() for day in days]
        if min(trips, sum(due)) < LEAST_JUDGED_TRIPS:
            return Verdict(period, trips, *figures)
        misses = list(differences(figures, *sides))
        others = [key for key in TOLERANCES if key not in {miss.key for miss in misses}]
        # The errors of two directions can cancel, so each is judged alone too.
        lines = [day.line for day, own in zip(days, due, strict=True) if own >= LEAST_JUDGED_TRIPS]
        for line in lines if days[1:] else ():
            alone = differences(self.figures(others, window_s, line), *sides, line)
            misses += [miss._replace(line=self._network_day.network.label(line)) for miss in alone]
        return Verdict(period, trips, *figures, misses, is_judged=True)

    def _simulated_in(self, period: DayPeriod) -> list[LoggedDay]:
        if period not in self._simulated:
            copies = max(math.ceil(_LEAST_DAYS / len(self._days)), _LEAST_COPIES)
            days, tunings = in_window(self._days, period.window_s), tunings_of(self._network_day)
            logs = simulated_logs(days, period.window_s, self._conditions, tunings, copies, _SEED)
            self._simulated[period] = [day for log in logs for day in log]
        return self._simulated[period]


def _cvs(days: Sequence[LoggedDay], line: Line) -> Floats:
    return sample_of(days, line).of_stops(lambda headways: headways.cv)


def _trip_times_s(street: Observed, window_s: tuple[float, float]) -> list[float]:
    return [s for due_s, s in street.trip_times_s if window_s[0] <= due_s < window_s[1]]
