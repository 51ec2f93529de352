"""What a control room knows when a bus is about to leave."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

Skips = tuple[int, ...]
"""Positions on the line's main pattern, from 0."""


@dataclass(frozen=True, kw_only=True)
class State:
    """Trips are named by their trip_id, and times are seconds on the service day.

    It holds no queues and no loads: nobody sees those, so a policy estimates them.
    """

    trip_id: str
    """The trip that is about to leave."""
    date: dt.date | None = None
    """The service day, if it is not the line's own."""
    departures: Mapping[str, float] = field(default_factory=dict)
    """Actual or forecast. A trip that is not listed leaves on time."""
    departure_sd_s: Mapping[str, float] = field(default_factory=dict)
    """The error of each forecast, where it is known."""
    skips: Mapping[str, Skips] = field(default_factory=dict)
    """What other trips of the day were told. An empty entry is a trip told to serve every stop."""
    arrivals: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """When buses on the road were seen at positions of the line."""
    cancelled: Collection[str] = ()
    hands_off: Collection[str] = ()
    """Trips that will get no advice, and so serve every stop."""
    must_serve: Mapping[str, Skips] = field(default_factory=dict)
    """Stops that a dispatcher has promised to a rider."""
    pencilled: Mapping[str, Skips] = field(default_factory=dict)
    """The `later` of the advice before this one."""
