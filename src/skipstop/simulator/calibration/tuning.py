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
from skipstop.network.day.network_day import NetworkDay, once_a_day
from skipstop.simulator.calibration.comparison import (
    WHOLE_DAY_S,
    Measures,
    Sample,
    logged_samples,
    simulated_logs,
)
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.street import Tuning

MOST_DAYS = 10
# With fewer whole trips than this in a direction, its typical values stay.
LEAST_TRIPS = 20
# Each round simulates about this many whole trips a direction, always on the same random days.
_ROUNDS, _TRIPS_A_ROUND, _SEED = 6, 500, 2020
# Passes grow a little more slowly than the chance of passing, so its steps are a little longer.
_CHANCE_GAIN, _LEAST_CHANCE = 1.3, 0.001
_DELAY_RANGE, _LINK_FACTOR_RANGE = (0.3, 1.5), (0.1, 1.5)
# The spread of trip times is measured without its most extreme tenth.
_SPREAD_PERCENTILE = 90


@once_a_day
def tunings_of(network_day: NetworkDay) -> tuple[Tuning, ...]:
    """Return each direction's tuning. A direction with no log gets typical values."""
    days = logged_days(network_day.network, MOST_DAYS, like=network_day.date)
    return _tune(days) if days else (Tuning(),) * len(network_day.days)


def _tune(days: Sequence[LoggedDay]) -> tuple[Tuning, ...]:
    directions = len(days[0].directions)
    logged = logged_samples(days, WHOLE_DAY_S)
    whole_trips = min(len(Measures.of(logged[d::directions]).has_passed) for d in range(directions))
    copies = math.ceil(_TRIPS_A_ROUND / max(whole_trips, LEAST_TRIPS))
    tunings = (Tuning(),) * directions
    for done in range(_ROUNDS):
        logs = simulated_logs(days, WHOLE_DAY_S, Conditions(), tunings, copies, _SEED)
        simulated = [sample for log in logs for sample in log]
        tunings = tuple(
            _adjusted(tuning, logged[d::directions], simulated[d::directions], done)
            for d, tuning in enumerate(tunings)
        )
    return tunings


def _adjusted(
    tuning: Tuning, logged: Sequence[Sample], simulated: Sequence[Sample], rounds_done: int
) -> Tuning:
    """Return one direction's tuning for the next round."""
    wanted, found = Measures.of(logged), Measures.of(simulated)
    link_factors = _next_link_factors(tuning, simulated)
    if len(wanted.has_passed) < LEAST_TRIPS:
        return Tuning(link_factors=link_factors)
    # Only a bus's own delays set it apart from the bus ahead.
    own_ratio = _spread_s(wanted.time_lost_s) / _spread_s(found.time_lost_s)
    return Tuning(
        passing_chance=_next_chance(tuning.passing_chance, wanted, found, rounds_done),
        own_delay_factor=float(np.clip(tuning.own_delay_factor * own_ratio, *_DELAY_RANGE)),
        link_factors=link_factors,
    )


def _next_chance(chance: float, logged: Measures, simulated: Measures, rounds_done: int) -> float:
    """Step toward the logged number of passes, on a logarithmic scale, by shrinking steps.

    Every pass on the way counts. Real buses leapfrog, and often end in the order they began in, so
    the order at the end alone would suggest a street on which they can hardly pass.
    """
    if not logged.passes.any():
        return 0.0
    ratio = logged.passes.mean() / max(simulated.passes.mean(), 1e-3)
    step = np.clip(_CHANCE_GAIN * math.log(ratio), -1.5, 1.5) / (1 + rounds_done / _ROUNDS)
    return float(np.clip(chance * math.exp(step), _LEAST_CHANCE, 1.0))


def _spread_s(values_s: Floats) -> float:
    """Return the root mean square distance from the median, winsorised to limit outliers."""
    lost_s = abs(values_s - np.median(values_s))
    lost_s = lost_s.clip(max=np.percentile(lost_s, _SPREAD_PERCENTILE))
    return max(float(np.sqrt((lost_s**2).mean())), 1.0)


def _next_link_factors(tuning: Tuning, samples: Sequence[Sample]) -> tuple[float, ...]:
    """Scale each link's time in motion so that its simulated mean is the fitted one."""
    excess_s: Floats = np.zeros(samples[0].record.times_s.shape[1] - 1)
    moving_s = excess_s.copy()
    for day, record, _ in samples:
        over_s = np.diff(record.times_s - day.expected_s)
        excess_s += np.nansum(over_s, axis=0)
        moving_s += (day.running_s[:, :-1] * ~np.isnan(over_s)).sum(axis=0)
    factors = np.array(tuning.link_factors or 1.0) - excess_s / np.maximum(moving_s, 1.0)
    return tuple(factors.clip(*_LINK_FACTOR_RANGE).tolist())
