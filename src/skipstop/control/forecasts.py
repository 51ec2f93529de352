"""Forecasts of departures."""

import numpy as np

from skipstop.model.arrays import Floats

# A bus that is overdue is taken to need this much longer.
OVERDUE_S = 60.0


def not_yet_left(forecast_s: Floats, now_s: float) -> Floats:
    """Forecasts for buses that are still to leave, which cannot lie in the past."""
    return np.where(forecast_s > now_s + 1, forecast_s, now_s + OVERDUE_S)
