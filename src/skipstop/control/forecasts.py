"""Forecasts of departures."""

from collections.abc import Mapping

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.state import State
from skipstop.model.schedule.service_day import ServiceDay

# A bus that is overdue is taken to need this much longer.
OVERDUE_S = 60.0
# The spreads of lateness that are weighed, and how far a forecast may be moved, in its own sds.
_SPREADS_S, _MOST_SDS = np.geomspace(10, 900, 24), 2.5


def not_yet_left(forecast_s: Floats, now_s: float) -> Floats:
    """Forecasts for buses that are still to leave, which cannot lie in the past."""
    return np.where(forecast_s > now_s + 1, forecast_s, now_s + OVERDUE_S)


def shrunk_forecasts(day: ServiceDay, state: State) -> Mapping[str, float]:
    """The state's departures, with each forecast drawn toward the lateness that is usual today.

    On a punctual line a forecast is mostly error, and acting on it does harm. So the day's mean and
    spread of lateness are fitted to all its departures, and each forecast is weighed against them.
    """
    keys = [key for key in state.departures if key in day.index and key not in state.cancelled]
    sd_s = np.array([state.departure_sd_s.get(key, 0.0) for key in keys])
    if not sd_s.any() or state.trip_id not in day.index:
        return state.departures
    due_s = day.departure_s[[day.index[key] for key in keys]]
    late_s = np.array([state.departures[key] for key in keys]) - due_s
    weights = 1 / (_SPREADS_S[:, None] ** 2 + sd_s**2)
    means_s = weights @ late_s / weights.sum(axis=1)
    fit = int((np.log(weights) - weights * (late_s - means_s[:, None]) ** 2).sum(axis=1).argmax())
    doubt_s = (late_s - means_s[fit]) * sd_s**2 * weights[fit]
    forecast_s = due_s + late_s - doubt_s.clip(-_MOST_SDS * sd_s, _MOST_SDS * sd_s)
    now_s = state.departures.get(state.trip_id, day.departure_s[day.index[state.trip_id]])
    # Doubt never puts a bus in front of the one that is leaving.
    forecast_s = np.where(due_s + late_s > now_s, not_yet_left(forecast_s, now_s), due_s + late_s)
    doubted = {k: s for k, s, sd in zip(keys, forecast_s.tolist(), sd_s, strict=True) if sd}
    doubted.pop(state.trip_id, None)
    return {**state.departures, **doubted}
