"""A horizon: one decision problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, Literal, TypeVar

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.files import PathLike, read_json
from skipstop.model.horizon import horizon_file
from skipstop.model.horizon.plan import Plan
from skipstop.model.parameters import Doors, Mode, Values

T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Horizon:
    """A line in one direction, its next few trips, the state that they inherit, and the rules.

    Make one with `Horizon.read` or `Horizon.from_dict`, which check it; the constructor is private.
    Fields are named as in the horizon file, with stops as positions from 0.
    """

    model: Literal["closed", "paper"] = "closed"
    stops: tuple[str, ...]
    dispatch_s: Floats
    running_s: Floats  # trips × links
    demand_per_hour: Floats
    capacity: Floats  # one for each trip
    boarding_s: float
    alighting_s: float
    stop_loss_s: float
    doors: Doors = "shared"
    value_per_hour: Values

    decided_trips: int
    candidates: tuple[int, ...]
    previous_skips: tuple[int, ...] = ()
    max_skips: int | None = None
    all_stop_trips: tuple[int, ...] = ()  # rows of the plan that may skip nothing
    one_run: bool = False
    skip_budget: tuple[int, ...] | None = None  # for each stop, the most rows that may skip it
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
    partial_trips: Mapping[int, tuple[int, ...]] = field(default_factory=dict)  # trip: its stops

    def __post_init__(self) -> None:
        # What is worked out from a horizon is kept, so its arrays must not change.
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                vars(self)[name] = view = value.view()
                view.setflags(write=False)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Horizon":
        return cls(**horizon_file.to_fields(data, "horizon"))

    @classmethod
    def read(cls, path: PathLike) -> "Horizon":
        return cls(**horizon_file.to_fields(read_json(path), path))

    def to_dict(self) -> dict[str, Any]:
        return horizon_file.to_document(vars(self))

    def all_stop_plan(self) -> Plan:
        """Every stop served, except by a frozen first trip, which has already left."""
        return self._all_stop_plan

    @cached_property
    def _all_stop_plan(self) -> Plan:
        served = np.ones((self.decided_trips, len(self.stops)), dtype=np.int64)
        if self.frozen_first_trip is not None:
            served[0] = [int(digit) for digit in self.frozen_first_trip]
        return Plan(served)

    @cached_property
    def _calls(self) -> Flags:
        """For each trip, the stops on its pattern."""
        calls = np.ones((len(self.dispatch_s), len(self.stops)), dtype=np.bool_)
        for trip, stops in self.partial_trips.items():
            calls[trip] = False
            calls[trip, list(stops)] = True
        return calls

    @cached_property
    def _row_trips(self) -> Ints:
        """The trip that each row of a plan is for. Partial trips have no row."""
        whole = [n for n in range(len(self.dispatch_s)) if n not in self.partial_trips]
        return np.array(whole[: self.decided_trips], dtype=np.int64)

    @cached_property
    def _worked_out(self) -> dict[str, Any]:
        return {}

    def __repr__(self) -> str:
        return (
            f"<Horizon: {self.model} model, {len(self.stops)} stops, "
            f"{self.decided_trips} of {len(self.dispatch_s)} trips decided>"
        )


def cached_per_horizon(work_out: Callable[[Horizon], T]) -> Callable[[Horizon], T]:
    """Keep a function's result with the horizon. Callers share it, and must not change it."""

    @wraps(work_out)
    def kept(horizon: Horizon) -> T:
        if work_out.__name__ not in horizon._worked_out:
            horizon._worked_out[work_out.__name__] = work_out(horizon)
        result: T = horizon._worked_out[work_out.__name__]
        return result

    return kept
