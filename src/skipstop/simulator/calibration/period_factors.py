"""Finds one line's three factors for each period: of its departures, its delays and its times."""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.measures.regularity import ratio
from skipstop.simulator.calibration.targets import ByPeriod

# The least and the greatest logarithm of each factor, and its longest move in one round.
_LOG_RANGES, _LONGEST_MOVE = np.log([[0.1, 3.0], [0.2, 2.5], [0.5, 2.0]]), 0.4
# A period's factors are shrunk toward the line's, with the weight of this many trips, and those
# toward 1 with half as many. A mean time is known from fewer trips than a spread is.
_PRIOR_TRIPS = np.array([3.0, 3.0, 1.0])
# A factor is taken to cause at least this share of its figure's variance, to limit its moves.
_LEAST_SHARE = 0.3
# Savings depend more on the CV along the line than on that at its start, so it counts for more.
_LINE_WEIGHT = 3.0
# The delays cause about this share of the variance of the time that a trip loses.
_LOST_SHARE = 0.7
# A trip is in motion for about this share of its time.
_MOVING_SHARE = 0.75


class PeriodFactors:
    """The factors so far. They start at 1."""

    def __init__(self, logged: ByPeriod) -> None:
        self._logged, self._logs = logged, np.zeros((3, len(logged.trips)))
        self.usual_delay_factor = 1.0
        """That of the whole line, toward which each period's is shrunk."""

    @property
    def values(self) -> list[tuple[float, ...]]:
        """The departures' factors, the delays' and the times'."""
        return list(map(tuple, np.exp(self._logs).tolist()))

    def adjust(self, found: ByPeriod, steps: tuple[float, float, float]) -> None:
        """Move toward the log by a share of the way, given the figures that these factors gave."""
        moves, weights = self._least_squares(found)
        trips = self._logged.trips * weights * ~np.isnan(moves)
        of_line = (trips * self._logs).sum(axis=1) / (trips.sum(axis=1) + _PRIOR_TRIPS / 2)
        self.usual_delay_factor = float(np.exp(of_line[1]))
        trust = trips / (trips + _PRIOR_TRIPS[:, None])
        moves = trust * np.nan_to_num(moves).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
        moves += (1 - trust) * (of_line[:, None] - self._logs)
        self._logs += np.array(steps)[:, None] * moves
        self._logs = self._logs.clip(_LOG_RANGES[:, :1], _LOG_RANGES[:, 1:])

    def _least_squares(self, found: ByPeriod) -> tuple[Floats, Floats]:
        """Return the [factor, period] moves that would meet the log, and a trip's say in each.

        A figure says less about a factor that causes less of it.
        """
        logged = self._logged
        # What a factor adds to a variance grows with its square, hence the halves. The simulated
        # variance is the numerator, so that its chance errors cancel from round to round.
        start_lacks = (1 - ratio(found.start_cv, logged.start_cv) ** 2) / 2
        line_lacks = (1 - ratio(found.cv, logged.cv) ** 2) / 2
        # The departures' share of the variance at the start and along the line, and the delays'.
        at_start = np.fmax(1 - ratio(found.on_time_start_cv, found.start_cv) ** 2, _LEAST_SHARE)
        by_delays = np.fmax(1 - ratio(found.start_cv, found.cv) ** 2, _LEAST_SHARE)
        along = at_start * (1 - by_delays)
        weight = at_start**2 + _LINE_WEIGHT * along**2
        departures = (at_start * start_lacks + _LINE_WEIGHT * along * line_lacks) / weight
        # Once buses run in bunches the CV hardly grows, and the time that they lose says more.
        lost_lacks = (1 - ratio(found.lost_s, logged.lost_s) ** 2) / 2
        of_cv, of_lost = (
            _LINE_WEIGHT * by_delays,
            _LOST_SHARE * logged.cv**2 * ~np.isnan(lost_lacks),
        )
        delay_weight = of_cv * by_delays + of_lost * _LOST_SHARE
        delays = (of_cv * line_lacks + of_lost * np.nan_to_num(lost_lacks)) / delay_weight
        times = np.log(logged.trip_time_s / found.trip_time_s) / _MOVING_SHARE
        weights = weight, np.nan_to_num(delay_weight), np.ones(len(weight))
        return np.array([departures, delays, times]), np.array(weights)
