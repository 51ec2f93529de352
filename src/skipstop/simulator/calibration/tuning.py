"""Tunes the simulated street to a vehicle log, for the things that a log cannot state.

A log shows how often buses pass each other, but not how easily one can. It shows the delays on
single links, but some of those are errors of the clock, or dwell. And its mean link times hold the
time that buses lost behind each other, which the simulator adds again. So the logged days are
simulated with no control, and the values of a `Tuning` are adjusted until the results agree. The
method and its seed are the same for every line.
"""

import math
from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.measures.logged_days import LoggedDay, logged_days
from skipstop.measures.table import MEASURES, Sample
from skipstop.measures.visits import Visits
from skipstop.network.day.network_day import NetworkDay, once_a_day
from skipstop.network.line import Line
from skipstop.simulator.calibration.comparison import (
    WHOLE_DAY_S,
    sample_of,
    simulated_logs,
    tables_of,
)
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.street import Tuning

MOST_DAYS = 10
# With fewer whole trips than this on a line, its typical values stay.
LEAST_TRIPS = 20
# Each round simulates about this many whole trips a line, always on the same random days.
_ROUNDS, _TRIPS_A_ROUND, _SEED = 6, 500, 2020
# Passes grow a little more slowly than the chance of passing, so its steps are a little longer.
_CHANCE_GAIN, _LEAST_CHANCE = 1.3, 0.001
_DELAY_RANGE, _LINK_FACTOR_RANGE = (0.3, 1.5), (0.1, 1.5)
# The spread of trip times is measured without its most extreme tenth.
_SPREAD_PERCENTILE = 90


@once_a_day
def tunings_of(network_day: NetworkDay) -> tuple[Tuning, ...]:
    """Return the tuning of each line, and then of each neighbour. With no log it is typical."""
    network = network_day.network
    lines = [*network.lines, *network.neighbours]
    days, tunings = logged_days(network, MOST_DAYS, like=network_day.date), (Tuning(),) * len(lines)
    logged = [sample_of(days, line) for line in lines]
    fewest = min(filter(None, map(whole_trips, logged[: len(network.lines)])), default=0)
    copies = math.ceil(_TRIPS_A_ROUND / max(fewest, LEAST_TRIPS))
    for done in range(_ROUNDS if days else 0):
        logs = simulated_logs(days, WHOLE_DAY_S, Conditions(), tunings, copies, _SEED)
        simulated = [day for log in logs for day in log]
        tunings = tuple(
            _adjusted(tuning, line, wanted, simulated, done)
            for tuning, line, wanted in zip(tunings, lines, logged, strict=True)
        )
    return tunings


def _adjusted(
    tuning: Tuning, line: Line, logged: Sample, days: Sequence[LoggedDay], rounds_done: int
) -> Tuning:
    """Return one line's tuning for the next round, given the days that this one simulated."""
    simulated, link_factors = sample_of(days, line), _next_link_factors(tuning, line, days)
    if min(map(whole_trips, (logged, simulated))) < LEAST_TRIPS:
        return Tuning(link_factors=link_factors)
    # Only a bus's own delays set it apart from the bus ahead.
    own_ratio = _spread_s(logged) / _spread_s(simulated)
    return Tuning(
        passing_chance=_next_chance(tuning.passing_chance, logged, simulated, rounds_done),
        own_delay_factor=float(np.clip(tuning.own_delay_factor * own_ratio, *_DELAY_RANGE)),
        link_factors=link_factors,
    )


def whole_trips(sample: Sample) -> int:
    """Return how many of the counted trips were seen from end to end."""
    return int(np.isfinite(sample.of_trips(lambda visits: visits.running_s)).sum())


def _next_chance(chance: float, logged: Sample, simulated: Sample, rounds_done: int) -> float:
    """Step toward the logged number of passes, on a logarithmic scale, by shrinking steps.

    Every pass on the way counts. Real buses leapfrog, and often end in the order they began in, so
    the order at the end alone would suggest a street on which they can hardly pass.
    """
    wanted, found = (MEASURES["passes_per_trip"](sample) or 0.0 for sample in (logged, simulated))
    if not wanted:
        return 0.0
    ratio = wanted / max(found, 1e-3)
    step = np.clip(_CHANCE_GAIN * math.log(ratio), -1.5, 1.5) / (1 + rounds_done / _ROUNDS)
    return float(np.clip(chance * math.exp(step), _LEAST_CHANCE, 1.0))


def _time_lost_s(visits: Visits) -> Floats:
    """Return how much longer each trip took than the one of its pattern that left before it."""
    lost_s = np.full(len(visits.trips), np.nan)
    for rows, path in visits.patterns:
        # Layovers spill onto the links next to the terminals.
        start, end = path[[1, -2] if len(path) > 3 else [0, -1]]
        on_road_s = visits.times_s[:, end] - visits.times_s[:, start]
        timed = rows[(visits.running_s[rows] > 0) & (on_road_s[rows] > 0)]
        timed = timed[visits.times_s[timed, path[0]].argsort()]
        lost_s[timed[1:]] = np.diff(on_road_s[timed])
    return lost_s


def _spread_s(sample: Sample) -> float:
    """Return the time lost's root mean square about its median, winsorised to limit outliers."""
    lost_s = sample.of_trips(_time_lost_s)
    if not len(lost_s := lost_s[~np.isnan(lost_s)]):
        return 1.0
    lost_s = abs(lost_s - np.median(lost_s))
    lost_s = lost_s.clip(max=np.percentile(lost_s, _SPREAD_PERCENTILE))
    return max(float(np.sqrt((lost_s**2).mean())), 1.0)


def _next_link_factors(tuning: Tuning, line: Line, days: Sequence[LoggedDay]) -> tuple[float, ...]:
    """Scale each link's time in motion so that its simulated mean is the fitted one."""
    links = len(line.observed.links) if line.observed else 0
    excess_s, moving_s = np.zeros((2, links))
    for day, visits in tables_of(days, line):
        late_s = visits.times_s - day.expected_s
        for rows, path in visits.patterns:
            own, starts = day.links[rows[0], path[:-1]], np.ix_(rows, path[:-1])
            over_s = np.diff(late_s[rows][:, path])
            run_s = (day.running_s[starts] * ~np.isnan(over_s)).sum(axis=0)
            np.add.at(excess_s, own[own >= 0], np.nansum(over_s, axis=0)[own >= 0])
            np.add.at(moving_s, own[own >= 0], run_s[own >= 0])
    factors = np.array(tuning.link_factors or 1.0) - excess_s / np.maximum(moving_s, 1.0)
    return tuple(factors.clip(*_LINK_FACTOR_RANGE).tolist())
