"""The state: what a control room knows at the moment when it asks a policy for advice."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from skipstop.control.advice import Advice
from skipstop.control.advice import Skips as Skips


@dataclass(frozen=True, kw_only=True)
class State:
    """What a control room knows when it asks for advice for one bus.

    Trips are named by their trip_id, and times are seconds on the service day. A state holds no
    queues at stops: nobody sees those, so a policy estimates them.
    """

    trip_id: str
    """The trip that the advice is for."""
    position: int = 0
    """The stop that this bus is at, or is nearing if `arrivals` does not have it there. Every
    position is an index into the `stop_ids` of the trip's own line. For a trip that does not call
    at position 0, that stands for its first stop."""
    now_s: float | None = None
    """The present. None is this trip's entry in `departures`, or its last arrival if later."""
    date: dt.date | None = None
    """The service day. None is the line's own."""
    departures: Mapping[str, float] = field(default_factory=dict)
    """Each trip's actual or forecast departure from its first stop. Others leave on time."""
    departure_sd_s: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation of each forecast's error, in seconds, where it is known."""
    skips: Mapping[str, Skips] = field(default_factory=dict)
    """The skips that trips were told so far. An empty entry is a trip told to serve every stop."""
    arrivals: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """For each trip on the road, when it was seen to arrive at positions of its line. Trips of
    other routes on the same stops belong here too."""
    holds: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """The seconds that trips were told to hold so far, by position. `departures` includes any hold
    at the first stop."""
    loads: Mapping[str, float] = field(default_factory=dict)
    """The riders that a bus reported aboard after the last stop at which it was seen. For the bus
    that has just reached `position`, they are those with whom it arrived."""
    cancelled: Collection[str] = ()
    """The trips that will not run."""
    hands_off: Collection[str] = ()
    """The trips that will get no advice, and so serve every stop."""
    must_serve: Mapping[str, Skips] = field(default_factory=dict)
    """For each trip, the stops that a dispatcher has promised to a rider."""
    pencilled: Mapping[str, Skips] = field(default_factory=dict)
    """Skips that the previous decision planned for later trips. The search starts from them."""
    proposed: Advice | None = None
    """The advice that this trip already has, if it is being decided again before it leaves."""


Policy = Callable[[Any, State], Advice]
"""Any function that gives the advice for the state's trip.

It is asked at the first stop, and given that trip's `Line`. One whose attribute `en_route` is true
is asked at every control stop, and given the `Route` or the `Network` if there is one.
"""
