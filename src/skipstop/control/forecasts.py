"""Corrects forecasts of departures before a policy acts on them."""

from collections.abc import Mapping

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.state import State

# A bus that is overdue is taken to need this much longer.
OVERDUE_S = 60.0
# The standard deviations of a day's lateness that the fit tries, from punctual to chaotic.
_LATENESS_SDS_S = np.geomspace(10, 900, 24)
# A forecast is moved by at most this many of its own standard deviations, so that one bus that
# really is very late on a punctual day still counts as late.
MAX_SHIFT_SDS = 2.5


def not_yet_left(forecast_s: Floats, now_s: float) -> Floats:
    """Move forecasts that lie in the past into the near future, for buses that have not left."""
    return np.where(forecast_s > now_s + 1, forecast_s, now_s + OVERDUE_S)


def shrunk_forecasts(
    index: Mapping[str, int], timetable_s: Floats, state: State
) -> Mapping[str, float]:
    """Return the state's departures, with each forecast drawn toward today's usual lateness.

    On a punctual line a forecast is mostly error, and acting on it does harm. So a normal
    distribution of lateness is fitted to all of the day's departures by maximum likelihood, and
    each forecast is weighed against it. The trip that is being decided keeps its time.

    Args:
        index: the number of each trip that counts, by trip_id.
        timetable_s: each of those trips' scheduled departure.
        state: what the control room knows.
    """
    trip_ids = [
        trip_id
        for trip_id in state.departures
        if trip_id in index and trip_id not in state.cancelled
    ]
    sd_s = np.array([state.departure_sd_s.get(trip_id, 0.0) for trip_id in trip_ids])
    if not sd_s.any() or state.trip_id not in index:
        return state.departures
    due_s = timetable_s[[index[trip_id] for trip_id in trip_ids]]
    late_s = np.array([state.departures[trip_id] for trip_id in trip_ids]) - due_s

    weights = 1 / (_LATENESS_SDS_S[:, None] ** 2 + sd_s**2)
    means_s = weights @ late_s / weights.sum(axis=1)
    log_likelihoods = (np.log(weights) - weights * (late_s - means_s[:, None]) ** 2).sum(axis=1)
    best = int(log_likelihoods.argmax())
    shift_s = (late_s - means_s[best]) * sd_s**2 * weights[best]
    forecast_s = due_s + late_s - shift_s.clip(-MAX_SHIFT_SDS * sd_s, MAX_SHIFT_SDS * sd_s)

    now_s = state.departures.get(state.trip_id, timetable_s[index[state.trip_id]])
    # Shrinking never puts a bus in front of the one that is leaving.
    forecast_s = np.where(due_s + late_s > now_s, not_yet_left(forecast_s, now_s), due_s + late_s)
    shrunk = {
        trip_id: time_s
        for trip_id, time_s, is_uncertain in zip(trip_ids, forecast_s.tolist(), sd_s, strict=True)
        if is_uncertain and trip_id != state.trip_id
    }
    return {**state.departures, **shrunk}
