"""The horizon: one decision problem, which is what the methods solve and the models price."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, Literal, TypeVar

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.files import PathLike, read_json
from skipstop.network.parameters import Doors, Mode, Values
from skipstop.paper.horizon import horizon_file
from skipstop.paper.horizon.plan import Plan

T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Horizon:
    """A line in one direction, its next few trips, the state that they inherit, and the rules.

    Make one with `Horizon.read` or `Horizon.from_dict`, which check it; the constructor is private.
    It cannot be changed. The fields are named as in the horizon file, but stops and trips are
    counted from 0. Times are seconds on any one clock, and a limit of None is no limit.

    Attributes:
        model: the cost model, "closed" or "paper".
        stops: the names of the stops, in order.
        dispatch_s: when each trip leaves its first stop.
        running_s: seconds in motion, by trip and link.
        demand_per_hour: riders who arrive in an hour, by origin and destination.
        capacity: the riders that each trip's bus holds.
        boarding_s: seconds that one rider takes to get on.
        alighting_s: seconds that one rider takes to get off.
        stop_loss_s: seconds lost at a stop to braking and accelerating.
        doors: "shared", or "separate" if riders get on and off at the same time.
        value_per_hour: dollars for an hour of waiting, of riding and of a vehicle.
        decided_trips: how many trips a plan has rows for. The others serve all their stops.
        candidates: the stops that may be skipped.
        previous_skips: the stops that the bus ahead of the first trip skipped.
        max_skips: the most stops that one trip may skip.
        all_stop_trips: the rows of the plan that may skip nothing.
        one_run: whether a trip's skips must be one unbroken run.
        skip_budget: for each stop, the most trips that may skip it.
        next_bus_within_s: a trip may skip only if the next leaves within this many seconds.
        waiting: paper model only. The riders whom the first trip meets, by origin and destination.
        lead_headway_s: paper model only. The first trip's headway at each stop.
        first_waiting_trip: paper model only. The first trip whose waiting counts, from 1.
        frozen_first_trip: paper model only. The row of a first trip that has already left.
        leader_arrival_s: closed model only, as are all below. When the bus ahead reaches each stop.
        left_behind: the riders whom that bus leaves, by origin and destination.
        closing_arrival_s: when the closing bus, which takes everyone left, reaches each stop.
        request_stops: whether a bus stops only when somebody gets on or off.
        mode: "skip", or "drop-off-only" if riders may still get off at a skipped stop.
        max_added_wait_s: the most seconds that a passed rider may wait for the next bus.
        next_bus_has_room: whether the next bus must have room for everyone where riders were
            passed.
        partial_trips: for each trip that runs only part of the line, the stops that it calls at.
    """

    model: Literal["closed", "paper"] = "closed"
    stops: tuple[str, ...]
    dispatch_s: Floats
    running_s: Floats
    demand_per_hour: Floats
    capacity: Floats
    boarding_s: float
    alighting_s: float
    stop_loss_s: float
    doors: Doors = "shared"
    value_per_hour: Values

    decided_trips: int
    candidates: tuple[int, ...]
    previous_skips: tuple[int, ...] = ()
    max_skips: int | None = None
    all_stop_trips: tuple[int, ...] = ()
    one_run: bool = False
    skip_budget: tuple[int, ...] | None = None
    next_bus_within_s: float | None = None

    waiting: Floats | None = None
    lead_headway_s: Floats | None = None
    first_waiting_trip: int = 2
    frozen_first_trip: str | None = None

    leader_arrival_s: Floats | None = None
    left_behind: Floats | None = None
    closing_arrival_s: Floats | None = None
    request_stops: bool = False
    mode: Mode = "skip"
    max_added_wait_s: float | None = None
    next_bus_has_room: bool = False
    partial_trips: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Results that are computed from a horizon are cached, so its arrays must not change.
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                vars(self)[name] = view = value.view()
                view.setflags(write=False)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Horizon":
        """Make a horizon from a dict, or raise `InputError` for the first fault in it.

        Args:
            data: the keys of docs/horizon-file.md. Lists may be tuples or numpy arrays.
        """
        return cls(**horizon_file.to_fields(data, "horizon"))

    @classmethod
    def read(cls, path: PathLike) -> "Horizon":
        """Read a horizon file, or raise `InputError` for the first fault in it.

        Args:
            path: a JSON file with the keys of docs/horizon-file.md.
        """
        return cls(**horizon_file.to_fields(read_json(path), path))

    def to_dict(self) -> dict[str, Any]:
        """Return the horizon as plain JSON values, which `from_dict` reads back."""
        return horizon_file.to_document(vars(self))

    def all_stop_plan(self) -> Plan:
        """Return the plan that serves every stop. A frozen first trip keeps its own row."""
        return self._all_stop_plan

    @cached_property
    def _all_stop_plan(self) -> Plan:
        served = np.ones((self.decided_trips, len(self.stops)), dtype=np.int64)
        if self.frozen_first_trip is not None:
            served[0] = [int(digit) for digit in self.frozen_first_trip]
        return Plan(served)

    @cached_property
    def calls(self) -> Flags:
        """For each trip and stop, whether the stop is on the trip's pattern."""
        calls = np.ones((len(self.dispatch_s), len(self.stops)), dtype=np.bool_)
        for trip, stops in self.partial_trips.items():
            calls[trip] = False
            calls[trip, list(stops)] = True
        return calls

    @cached_property
    def row_trips(self) -> Ints:
        """The trip that each row of a plan is for. Partial trips have no row."""
        full_trips = [
            trip for trip in range(len(self.dispatch_s)) if trip not in self.partial_trips
        ]
        return np.array(full_trips[: self.decided_trips], dtype=np.int64)

    @cached_property
    def cache(self) -> dict[str, Any]:
        return {}

    def __repr__(self) -> str:
        return (
            f"<Horizon: {self.model} model, {len(self.stops)} stops, "
            f"{self.decided_trips} of {len(self.dispatch_s)} trips decided>"
        )


def cached_per_horizon(compute: Callable[[Horizon], T]) -> Callable[[Horizon], T]:
    """Decorate a function of a horizon, so that it runs once for each horizon.

    Callers share the result, and must not change it.
    """

    @wraps(compute)
    def cached(horizon: Horizon) -> T:
        if compute.__name__ not in horizon.cache:
            horizon.cache[compute.__name__] = compute(horizon)
        result: T = horizon.cache[compute.__name__]
        return result

    return cached
