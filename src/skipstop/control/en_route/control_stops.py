"""Chooses a line's control stops: the places at which a bus is given advice."""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.protection import stops_named

# A control stop may be this share of the spacing away from its even place along the trip.
_REACH = 0.35
# A timepoint is preferred to a stop that is up to this many times as good. Drivers know it, and it
# usually has room for a bus to stand.
_TIMEPOINT_BONUS = 1.5


def control_stops(network_day: NetworkDay, d: int) -> tuple[int, ...]:
    """Return the positions of direction `d`'s control stops, the first stop included."""
    if (name := f"control stops {d}") not in network_day.derived:
        network_day.derived[name] = _chosen(network_day, network_day.days[d])
    positions: tuple[int, ...] = network_day.derived[name]
    return positions


def no_standing(network_day: NetworkDay, d: int) -> set[int]:
    """Return the positions at which the settings say that a bus cannot stand."""
    return _positions(network_day, network_day.days[d], "no_standing_stops")


def _positions(network_day: NetworkDay, day: ServiceDay, key: str) -> set[int]:
    lines = [other.line for other in network_day.days]
    ids = stops_named(getattr(day.line.rules, key), lines, key)
    return {s for s, stop_id in enumerate(day.line.stop_ids[:-1]) if stop_id in ids}


def _chosen(network_day: NetworkDay, day: ServiceDay) -> tuple[int, ...]:
    barred = _positions(network_day, day, "no_standing_stops")
    if named := _positions(network_day, day, "control_stops"):
        return tuple(sorted({0} | named))
    main = day.expected_s[day.is_main]
    along_s = (main - main[:, :1]).mean(axis=0)
    count = max(round(along_s[-1] / (60 * day.line.rules.control_spacing_min)), 1)
    spacing_s, chosen = along_s[-1] / count, {0}
    merit = _merit(day, along_s, spacing_s)
    allowed = [s for s in range(1, day.stops - 1) if s not in barred]
    for even_s in spacing_s * np.arange(1, count) if allowed else ():
        away_s = abs(along_s - even_s)
        near = [s for s in allowed if away_s[s] <= _REACH * spacing_s]
        if near or min(away_s[allowed]) <= spacing_s:
            chosen.add(
                max(near, key=merit.__getitem__) if near else min(allowed, key=away_s.__getitem__)
            )
    return tuple(sorted(chosen))


def _merit(day: ServiceDay, along_s: Floats, spacing_s: float) -> Floats:
    """Return, for each stop, the ratio of riders helped to riders delayed by a hold there."""
    riders = day.demand.riders.sum(axis=0)
    on, off = riders.sum(axis=1), riders.sum(axis=0)
    through = (on - off).cumsum() - on
    until = along_s.searchsorted(along_s + spacing_s)
    boarded = np.append(0.0, on.cumsum())
    values = day.line.value_per_hour
    # A standing bus and its driver cost as much as this many riders.
    driver = len(day.keys) * values.vehicle / max(values.riding, 1e-9)
    merit: Floats = (boarded[until] - boarded[:-1] + 1e-9) / (through + driver + 1e-9)
    is_timepoint = np.array([stop.timepoint for stop in day.line._main_stops])
    return merit * np.where(is_timepoint, _TIMEPOINT_BONUS, 1.0)
