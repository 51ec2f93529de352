"""The result of `plan`: the advice for each trip of a window, and its form as JSON."""

from dataclasses import dataclass, field
from typing import Any

from skipstop.common.arrays import Floats
from skipstop.common.caveats import grave
from skipstop.common.clock import hms
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.planning.street_day import Instruction, Outcome, StreetDay
from skipstop.control.planning.unlisted import Unlisted
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay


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
    """The stop's place on the main pattern, counted from 0."""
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


@dataclass(frozen=True, eq=False)
class WindowPlan:
    """Advice for each trip of a window, in the order of departure, and what it all saves."""

    trips: tuple[TripAdvice, ...]
    cost: float
    """Dollars of valued time under the advice, for these trips and the few that follow them."""
    all_stop_cost: float
    """The same with no advice."""
    warnings: tuple[str, ...]
    _window_s: tuple[float, float] = field(repr=False)
    _street: StreetDay = field(repr=False)
    _advised: Outcome = field(repr=False)
    _en_route: bool = field(repr=False)
    _unlisted: Unlisted = field(repr=False)
    _logged_s: dict[str, Floats] = field(repr=False)
    """Each trip's times, if the instructions are those for a logged day."""
    stop_reasons: tuple[StopReason, ...] = ()
    """Empty unless the plan was explained."""
    rule_costs: tuple[RuleCost, ...] | None = None
    """None unless the plan was explained."""

    @property
    def saving_percent(self) -> float:
        """The saving as a percentage of the all-stop cost."""
        return 100 * (1 - self.cost / self.all_stop_cost) if self.all_stop_cost else 0.0

    @property
    def _holds(self) -> bool:
        return any(trip.advice.hold_s for trip in self.trips)

    @property
    def _all_stop(self) -> Outcome:
        return self._street.all_stop

    @property
    def _network_day(self) -> NetworkDay:
        return self._street.network_day

    def _day_of(self, trip_id: str) -> ServiceDay:
        return self._network_day.days[self._network_day.index[trip_id][0]]

    def to_dict(self) -> dict[str, Any]:
        """Return what `skipstop plan --json` prints."""
        days, parts = self._network_day.days, ("waiting_cost", "riding_cost", "vehicle_cost")
        line = days[0].line
        explanation = {
            "stop_reasons": [vars(reason) for reason in self.stop_reasons],
            "rule_costs": [vars(cost) for cost in self.rule_costs or ()],
        }
        return {
            "route_id": line.route_id,
            "direction_id": line.direction_id if len(days) == 1 else None,
            "date": self._network_day.date.isoformat(),
            "mode": line.rules.mode,
            "from_log": bool(self._logged_s),
            "trips": [self._trip_dict(trip) for trip in self.trips],
            "cost": self.cost,
            "all_stop_cost": self.all_stop_cost,
            "saving_percent": self.saving_percent,
            **{part: getattr(self._advised, part) for part in parts},
            **{f"all_stop_{part}": getattr(self._all_stop, part) for part in parts},
            "warnings": list(self.warnings),
            "grave_warnings": grave(self.warnings),
            **({} if self.rule_costs is None else explanation),
        }

    def _trip_dict(self, trip: TripAdvice) -> dict[str, Any]:
        advice, day = trip.advice, self._day_of(trip.trip_id)
        stop_ids = day.line.stop_ids
        n = day.index[trip.trip_id]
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
            "instruction": " ".join(sentences)
            or words.instruction(day, n, advice, day.first_stops[n]),
            "reason": advice.reason,
            **vars(advice.effect),
            "direction_id": trip.direction_id,
            "departure_known": trip.departure_known,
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
