"""Tunes the simulated street to a vehicle log, on the figures that savings depend on.

The fit measures each cause alone, and small errors in the causes compound along a line. So the
logged days are simulated with no control, again and again, and each value of a `Tuning` is moved
until the one figure that it governs agrees with the log's:

| Value | Figure |
|---|---|
| `departure_factors` | the headway CV at the start of the line, in each period |
| `delay_factors` | the headway CV along the line, in each period |
| `time_factors` | the trip time, in each period |
| `hurrying` | how a gap between two buses grows, once it is there |
| `dwell_factor` | the headway CV, where `delay_factors` would otherwise be well above 1 |
| `drift_share` | the time that a trip loses after a longer timetabled gap |
| `passing_chance` | the passes on the way |
| `link_factors` | each link's share of the trip time |

The logged `incidents` are drawn as they are, more often where the delay factor is higher.
A period with few trips keeps near the line's other periods, and a line with few keeps near its fit.
The method and its seeds are the same for every line.
"""

import math
from collections.abc import Sequence

import numpy as np

from skipstop.measures.logged_days import LoggedDay, logged_days
from skipstop.measures.table import MEASURES, Sample
from skipstop.network.day.network_day import NetworkDay, once_a_day
from skipstop.network.line import Line
from skipstop.network.network import Network
from skipstop.simulator.calibration.comparison import WHOLE_DAY_S, simulated_logs, tables_of
from skipstop.simulator.calibration.period_factors import PeriodFactors
from skipstop.simulator.calibration.targets import (
    ByPeriod,
    GapGrowth,
    Tables,
    drift,
    gap_growth,
    incidents,
    link_excess,
)
from skipstop.simulator.conditions import TYPICAL_PASSING_CHANCE, Conditions
from skipstop.simulator.street import Tuning

MOST_DAYS = 10
# Each round simulates fresh days, with at least this many trips in a line's usual period.
_ROUNDS, _TRIPS_A_PERIOD, _SEED = 15, 70, 2020
# A log with fewer trips in a period is not copied more often, since it has little to tell.
_FEWEST_TRIPS = 5
# The first rounds take full steps. The later ones take ever shorter steps, so chance averages out.
_FULL_ROUNDS = 3
# The delays start this many rounds late, or they would be blamed for what the departures cause.
_DEPARTURES_FIRST = 3
# A line's values for the whole day are shrunk toward the fit, with the weight of so many trips.
_LINE_PRIOR_TRIPS = 10.0
# Passes grow a little more slowly than the chance of passing, so its steps are a little longer.
_CHANCE_GAIN = 1.3
# A log with no pass is more than chance if simulated buses pass this often in one of its length.
_PASSES_TO_MISS = 6
# The dwell factor is this power of the line's delay factor, and so takes the larger part of it.
_DWELL_POWER, _LARGEST_DWELL_FACTOR = 2.0, 2.0
# Before the log is seen, the drift share is taken to be 1, give or take this much.
_DRIFT_SHARE_SD = 0.5
_MOST_HURRYING, _LEAST_CHANCE, _LINK_FACTOR_RANGE = 0.4, 0.001, (0.1, 1.5)


@once_a_day
def tunings_of(network_day: NetworkDay) -> tuple[Tuning, ...]:
    """Return the tuning of each line, and then of each neighbour. With no log it is typical."""
    network = _as_logged(network_day.network)
    lines = [*network.lines, *network.neighbours]
    days = logged_days(network, MOST_DAYS, like=network_day.date)
    tuners = [_Tuner(line, days) for line in lines]
    fewest = min(filter(None, (one.usual_trips for one in tuners[: len(network.lines)])), default=0)
    copies = math.ceil(_TRIPS_A_PERIOD / max(fewest, _FEWEST_TRIPS))
    for done in range(_ROUNDS if fewest else 0):
        tunings = [one.tuning for one in tuners]
        logs = simulated_logs(days, WHOLE_DAY_S, Conditions(), tunings, copies, _SEED + done)
        simulated = [day for log in logs for day in log]
        for tuner in tuners:
            tuner.adjust(simulated, done)
    return tuple(one.tuning for one in tuners)


def _as_logged(network: Network) -> Network:
    """Return the network without the what-ifs that tuning to the log would undo."""

    def as_logged(line: Line) -> Line:
        bus = (line.observed and line.observed.bus) or line.bus
        return line.changed(bus=bus, rules=line.rules.model_copy(update={"least_break_s": 0.0}))

    logged = network.with_each_line(as_logged)
    before, after = ([*one.lines, *one.neighbours] for one in (network, logged))
    is_same = all((a.bus, a.rules) == (b.bus, b.rules) for a, b in zip(before, after, strict=True))
    # The network itself has its days laid out already.
    return network if is_same else logged


class _Tuner:
    """One line's tuning so far, and the logged figures that it must meet."""

    def __init__(self, line: Line, days: Sequence[LoggedDay]) -> None:
        self._line, tables = line, tables_of(days, line)
        self._fitted_hurrying = line.observed.hurrying if line.observed else 0.0
        self._incidents, self._drift = incidents(tables), drift(tables)
        self.tuning, self._logged = Tuning(), ByPeriod.of(tables)
        trips = self._logged.trips
        self.usual_trips = float(np.average(trips, weights=trips)) if trips.any() else 0.0
        """The logged trips in the period of a typical one."""
        self._trust = trips.sum() / (trips.sum() + _LINE_PRIOR_TRIPS)
        self._growth, self._passes = gap_growth(tables), _passes(tables)
        self._factors = PeriodFactors(self._logged)

    def adjust(self, days: Sequence[LoggedDay], done: int) -> None:
        """Move each value toward the log, given the days of the round after so many were `done`."""
        if not self.usual_trips:
            return
        tables, step = tables_of(days, self._line), _step(done)
        self._factors.adjust(ByPeriod.of(tables), (step, _step(done - _DEPARTURES_FIRST), step))
        departure_factors, delay_factors, time_factors = self._factors.values
        link_factors = np.array(self.tuning.link_factors or 1.0) - step * link_excess(tables)
        self.tuning = Tuning(
            passing_chance=self._next_chance(tables, step),
            hurrying=self._next_hurrying(gap_growth(tables), step),
            dwell_factor=self._dwell_factor(),
            drift_share=self._next_drift_share(tables, step),
            incidents=self._incidents,
            link_factors=tuple(link_factors.clip(*_LINK_FACTOR_RANGE).tolist()),
            departure_factors=departure_factors,
            delay_factors=delay_factors,
            time_factors=time_factors,
        )

    def _next_hurrying(self, found: GapGrowth, step: float) -> float:
        fitted = self._fitted_hurrying
        hurrying = fitted if self.tuning.hurrying is None else self.tuning.hurrying
        lacking = np.nan_to_num((found.share - self._growth.share) / found.share_by_hurrying)
        move = self._trust * lacking + (1 - self._trust) * (fitted - hurrying)
        return float(np.clip(hurrying + step * move, 0, _MOST_HURRYING))

    def _dwell_factor(self) -> float:
        """Lengthen the dwell where buses bunch more than the logged delays can explain.

        Those are measured well. What a fit misses is that a late, crowded bus is slower to board.
        """
        factor = self._factors.usual_delay_factor**_DWELL_POWER
        return float(np.clip(factor, 1, _LARGEST_DWELL_FACTOR))

    def _next_drift_share(self, tables: Tables, step: float) -> float:
        """Riders who know the timetable do not fill its longer gaps, so real trips drift less."""
        (wanted, squared_error), share = self._drift, self.tuning.drift_share
        trust = np.nan_to_num(1 / (1 + squared_error / _DRIFT_SHARE_SD**2))
        move = trust * np.nan_to_num(wanted - drift(tables)[0]) + (1 - trust) * (1 - share)
        return float(np.clip(share + step * move, 0, 1))

    def _next_chance(self, tables: Tables, step: float) -> float:
        """Step toward the logged number of passes, on a logarithmic scale.

        Every pass on the way counts. Real buses leapfrog, and often end in the order they began in,
        so the order at the end alone would suggest a street on which they can hardly pass. A log
        with no pass shows a street with none only if simulated buses would have passed.
        """
        chance, trips = self.tuning.passing_chance, self._logged.trips.sum()
        wanted, found = self._passes * trips, _passes(tables) * trips
        if not chance or (not wanted and found >= _PASSES_TO_MISS):
            return 0.0
        # One pass more on each side keeps a street with few of them near the typical chance.
        move = math.log((wanted + 1) / (found + 1))
        move += math.log(TYPICAL_PASSING_CHANCE / chance) / (wanted + _LINE_PRIOR_TRIPS)
        move = float(np.clip(_CHANCE_GAIN * move, -1.5, 1.5))
        return float(np.clip(chance * math.exp(step * move), _LEAST_CHANCE, 1.0))


def _step(rounds_done: int) -> float:
    return min(_FULL_ROUNDS / (rounds_done + 1), 1.0) if rounds_done >= 0 else 0.0


def _passes(tables: Tables) -> float:
    return MEASURES["passes_per_trip"](Sample([visits for _, visits in tables])) or 0.0
