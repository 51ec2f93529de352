"""What `plan` is asked and what it answers: the advice for each trip, and its form as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from skipstop.common.arrays import Floats
from skipstop.common.caveats import grave
from skipstop.common.clock import hms
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.consulting import acts_en_route
from skipstop.control.planning.street_day import Instruction, Outcome, StreetDay
from skipstop.control.state import Policy
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay

_COST_KEYS = ("waiting_cost", "riding_cost", "vehicle_cost")


@dataclass(frozen=True, eq=False)
class Window:
    """A part of one day to plan. Times are seconds on the service day."""

    day: NetworkDay
    span_s: tuple[float, float]
    policy: Policy
    departures_s: Mapping[str, float]
    """The actual or forecast departures that are known, by trip_id."""
    unlisted: Mapping[str, str]
    """The trips that a departures file leaves out; see `unlisted_trips`."""
    logged_s: Mapping[str, Floats]
    """Each logged trip's time at each position, or NaN. If there are any, the trips get the
    instructions that a policy along the line would have given them on that day."""

    @property
    def en_route(self) -> bool:
        return acts_en_route(self.policy)

    def locate(self, trip_id: str) -> tuple[ServiceDay, int]:
        """Return a trip's line, and its number on that line."""
        d, n = self.day.index[trip_id]
        return self.day.all_days[d], n


@dataclass(frozen=True)
class TripAdvice:
    """One trip of a window, with its departure and its advice."""

    trip_id: str
    scheduled_s: float
    """The timetable's departure, in seconds on the service day."""
    departure_s: float
    """The actual or forecast departure before any hold, in seconds on the service day."""
    advice: Advice
    """For a policy along the line, the total of its instructions."""
    direction_id: int | None = None
    instructions: tuple[Instruction, ...] = ()
    """What it is told and where, in order."""
    departure_known: bool = True
    """False if a departures file has no time for it, so that `departure_s` is only assumed."""


@dataclass(frozen=True)
class StopReason:
    """What skipping one stop adds to the rest of a trip's advice."""

    trip_id: str
    position: int
    """The stop's index in the `stop_ids` of the trip's line."""
    gain_s: float
    """How many seconds less the bus spends at this stop."""
    riders_passed: float
    """How many more riders are left to wait for the next bus."""
    riders_aboard: float
    """The load on leaving the stop."""
    saving: float
    """Dollars of valued time that would be lost if this one stop were served."""


@dataclass(frozen=True)
class RuleCost:
    """How much more a window would save if one rule were lifted."""

    rule: str
    """The rule's key in the settings, or "all of them"."""
    cost: float
    """Dollars. It is negative where the advice happens to do better under the rule."""
    in_words: str


@dataclass(frozen=True, eq=False)
class WindowPlan:
    """Advice for each trip of a window, in the order of departure, and what it all saves."""

    trips: tuple[TripAdvice, ...]
    warnings: tuple[str, ...]
    window: Window = field(repr=False)
    street: StreetDay = field(repr=False)
    advised: Outcome = field(repr=False)
    stop_reasons: tuple[StopReason, ...] = ()
    """Empty unless the plan was explained."""
    rule_costs: tuple[RuleCost, ...] | None = None
    """None unless the plan was explained."""

    @property
    def cost(self) -> float:
        """Dollars of valued time under the advice, for these trips and the few that follow them."""
        return self.advised.cost

    @property
    def all_stop_cost(self) -> float:
        """The same with no advice."""
        return self.street.all_stop.cost

    @property
    def saving(self) -> float:
        return self.all_stop_cost - self.cost

    @property
    def saving_percent(self) -> float:
        """The saving as a percentage of the all-stop cost."""
        return 100 * self.saving / self.all_stop_cost if self.all_stop_cost else 0.0

    @property
    def holds(self) -> bool:
        """Whether the policy is one that holds buses, as far as its advice shows."""
        return self.window.en_route or any(trip.advice.hold_s for trip in self.trips)

    def to_dict(self) -> dict[str, Any]:
        """Return what `skipstop plan --json` prints."""
        days, all_stop = self.window.day.days, self.street.all_stop
        line = days[0].line
        explanation = {
            "stop_reasons": [vars(reason) for reason in self.stop_reasons],
            "rule_costs": [vars(cost) for cost in self.rule_costs or ()],
        }
        return {
            "route_id": line.route_id,
            "direction_id": line.direction_id if len(days) == 1 else None,
            "date": self.window.day.date.isoformat(),
            "mode": line.rules.mode,
            "from_log": bool(self.window.logged_s),
            "trips": [self._trip_dict(trip) for trip in self.trips],
            "cost": self.cost,
            "all_stop_cost": self.all_stop_cost,
            "saving_percent": self.saving_percent,
            **dict(zip(_COST_KEYS, self.advised.costs.tolist(), strict=True)),
            **{f"all_stop_{key}": float(all_stop.costs[i]) for i, key in enumerate(_COST_KEYS)},
            "warnings": list(self.warnings),
            "grave_warnings": grave(self.warnings),
            **({} if self.rule_costs is None else explanation),
        }

    def _trip_dict(self, trip: TripAdvice) -> dict[str, Any]:
        advice, (day, n) = trip.advice, self.window.locate(trip.trip_id)
        stop_ids = day.line.stop_ids
        sentences = [
            words.instruction(day, n, one.advice, one.position) for one in trip.instructions
        ]
        return {
            "trip_id": trip.trip_id,
            "departure": hms(trip.departure_s),
            "scheduled_departure": hms(trip.scheduled_s),
            "late_s": trip.departure_s - trip.scheduled_s,
            "skipped": [stop_ids[s] for s in advice.skips],
            "skipped_positions": list(advice.skips),
            "hold_s": advice.hold_s,
            "instruction": " ".join(sentences) or "Skip nothing.",
            "reason": advice.reason,
            **vars(advice.effect),
            "direction_id": trip.direction_id,
            "departure_known": trip.departure_known,
            "route_id": day.line.route_id,
            "first_stop_id": stop_ids[day.first_stops[n]],
            "last_stop_id": stop_ids[day.last_stops[n]],
            "instructions": [
                {
                    "position": one.position,
                    "stop_id": stop_ids[one.position],
                    "time": hms(one.time_s),
                    "hold_s": one.advice.hold_s,
                    "skipped_positions": list(one.advice.skips),
                    "reason": one.advice.reason,
                    "saving": one.advice.effect.saving,
                }
                for one in trip.instructions
            ],
        }
