"""The result of `plan`."""

from dataclasses import dataclass, field
from typing import Any

from skipstop.common.clock import hms
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.terminal.rollout import Rollout
from skipstop.model.horizon.evaluation import Evaluation
from skipstop.model.schedule.service_day import ServiceDay


@dataclass(frozen=True)
class TripAdvice:
    trip_id: str
    scheduled_s: float
    departure_s: float
    """Actual or forecast, before any hold."""
    advice: Advice


@dataclass(frozen=True)
class StopReason:
    """What skipping one stop adds to the rest of a trip's advice."""

    trip_id: str
    position: int
    gain_s: float
    riders_passed: float
    riders_aboard: float
    saving: float


@dataclass(frozen=True)
class RuleCost:
    rule: str
    cost: float
    """Dollars. It is negative where the advice happens to do better under the rule."""


@dataclass(frozen=True, eq=False)
class WindowPlan:
    """Advice for each trip of a window, in the order of departure, and what it all saves."""

    trips: tuple[TripAdvice, ...]
    cost: float
    all_stop_cost: float
    warnings: tuple[str, ...]
    _window_s: tuple[float, float] = field(repr=False)
    _rollout: Rollout = field(repr=False)
    _advised: Evaluation = field(repr=False)
    _all_stop: Evaluation = field(repr=False)
    stop_reasons: tuple[StopReason, ...] = ()
    rule_costs: tuple[RuleCost, ...] | None = None
    """None unless the plan was explained."""

    @property
    def saving_percent(self) -> float:
        return 100 * (1 - self.cost / self.all_stop_cost) if self.all_stop_cost else 0.0

    @property
    def _holds(self) -> bool:
        return any(trip.advice.hold_s for trip in self.trips)

    @property
    def _day(self) -> ServiceDay:
        return self._rollout.dispatch_order.day

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop plan --json` prints."""
        line, parts = self._day.line, ("waiting_cost", "riding_cost", "vehicle_cost")
        explanation = {
            "stop_reasons": [vars(reason) for reason in self.stop_reasons],
            "rule_costs": [vars(cost) for cost in self.rule_costs or ()],
        }
        return {
            "route_id": line.route_id,
            "direction_id": line.direction_id,
            "date": self._day.date.isoformat(),
            "mode": line.rules.mode,
            "trips": [self._trip_dict(trip) for trip in self.trips],
            "cost": self.cost,
            "all_stop_cost": self.all_stop_cost,
            "saving_percent": self.saving_percent,
            **{part: getattr(self._advised, part) for part in parts},
            **{f"all_stop_{part}": getattr(self._all_stop, part) for part in parts},
            "warnings": list(self.warnings),
            **({} if self.rule_costs is None else explanation),
        }

    def _trip_dict(self, trip: TripAdvice) -> dict[str, Any]:
        advice, stop_ids = trip.advice, self._day.line.stop_ids
        return {
            "trip_id": trip.trip_id,
            "departure": hms(trip.departure_s),
            "scheduled_departure": hms(trip.scheduled_s),
            "late_s": trip.departure_s - trip.scheduled_s,
            "skipped": [stop_ids[s] for s in advice.skips],
            "skipped_positions": list(advice.skips),
            "hold_s": advice.hold_s,
            "instruction": words.instruction(self._day, advice),
            "reason": advice.reason,
            **vars(advice.effect),
        }
