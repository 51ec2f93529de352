"""Reads the arguments that several public functions share: a line, a window and a policy."""

import datetime as dt

from skipstop.common.clock import parse_date, parse_time
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.network import NetworkLike, read_network
from skipstop.settings import Settings

# A confidence interval needs two simulated days. The upper limit catches a mistyped number.
MIN_RUNS, MAX_RUNS = 2, 100_000
# A larger number is no time of day. It may be a Unix timestamp.
_LARGEST_TIME_S = 1e6

TimeLike = str | float
"""A time on the service day: text such as "7:05", or a number of seconds."""


def network_day_with_riders(
    network: NetworkLike | PathLike, date: str | dt.date | None, settings: Settings
) -> NetworkDay:
    """Return one day of a network, with the settings applied. Refuse one with no riders."""
    source = settings.applied_to(read_network(network))
    name = source.name if isinstance(network, NetworkLike) else str(network)
    if not any(line.demand for line in source.lines):
        raise InputError(
            f"{name}: the line has no riders yet. Import it again with --ridership and a table "
            "of counts, origin–destination pairs or journeys."
        )
    return network_day(source, None if date is None else parse_date(date, "--date"))


def policy_to_use(named: str | None, *horizon_arguments: object) -> str:
    """Return the policy that was named, or else the default one.

    Args:
        named: the name that the user gave, or None.
        horizon_arguments: those that only the horizon policies have, each None if it was not given.
            Whoever gives one means `skip`.
    """
    if named is not None:
        return named
    return "en-route" if all(value is None for value in horizon_arguments) else "skip"


def parse_window(start: TimeLike, end: TimeLike) -> tuple[float, float]:
    """Return the start and the end of a window, in seconds on the service day."""
    return time_in_seconds(start, "--from"), time_in_seconds(end, "--to")


def time_in_seconds(time: TimeLike, place: str) -> float:
    """Return seconds on the service day. `place` names the argument in an error message."""
    if isinstance(time, str | dt.time) or not 0 <= time < _LARGEST_TIME_S:
        return parse_time(str(time), place)
    return float(time)
