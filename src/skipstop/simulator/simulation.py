"""The result of `simulate`: each policy's figures over the simulated days, and their savings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.caveats import grave, ranked
from skipstop.network.network import direction_name
from skipstop.simulator.calibration.calibration import Calibration
from skipstop.simulator.experiment import Day, Experiment
from skipstop.simulator.outcome import COST, RIDING_S, VEHICLE_S, WAITING_S
from skipstop.simulator.recommending.wording import Recommendation
from skipstop.simulator.retiming import RetimedSaving
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT, Saving, paired, unseen

_DAYS_TO_SHOW_A_SPREAD = 5


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A policy's cost is that of the window's riders and trips, plus its effect on all others."""

    _experiment: Experiment
    _days: Sequence[Day]
    warnings: tuple[str, ...] = ()
    _checks: Mapping[str, "Simulation"] = field(default_factory=dict)
    """The same days under harder conditions, by a label."""
    _sweeps: Mapping[str, Mapping[float, "Simulation"]] = field(default_factory=dict)
    _calibration: Calibration | None = None
    _retimed: RetimedSaving | None = None
    """What a longer timetable would save on the same days, if today's is too short."""
    _miss: float = 0.05
    """How often an interval may miss. It is less where the figures chose the number of days."""
    _is_screened: bool = False
    _direction: int | None = None
    """If the days count only the riders and trips of one direction of a route, its number."""

    @property
    def runs(self) -> int:
        """How many days were simulated."""
        return len(self._days)

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's figures, as means over the days."""
        return {name: self._figures(name) for name in self._experiment.policies}

    @property
    def recommendation(self) -> dict[str, Any]:
        """Which `policy` to pilot and at which `stops`, with a `text` for people.

        The policy is "all-stop" if none is worth a pilot, or if the days are too few to tell.
        """
        return self._recommendation.to_dict()

    def costs(self, policy: str) -> Floats:
        """Return a policy's cost on each day, in dollars of valued time.

        Args:
            policy: its name, as in `policies`.
        """
        return self._sums[policy][:, COST].copy()

    @cached_property
    def punctual_saving_percent(self) -> float:
        """What the window would save with no lateness and no variation in link times.

        That is the cost of unreliability, and roughly the most that control could win back.
        """
        punctual_costs = np.array([day.punctual.window[COST] for day in self._days])
        return paired(self.costs(BASELINE) - punctual_costs, self.costs(BASELINE)).percent

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop simulate --json` prints."""
        network_day, conditions = self._scenario.network_day, self._scenario.conditions
        line = network_day.days[0].line
        return {
            "recommendation": self.recommendation,
            "route_id": line.route_id,
            "direction_id": line.direction_id if len(network_day.days) == 1 else None,
            "date": network_day.date.isoformat(),
            "runs": self.runs,
            "seed": self._experiment.seed,
            "forecast": conditions.forecast,
            "dispatch_sd_s": conditions.dispatch_sd_s,
            **self._headline(),
            "directions": self._directions,
            "calibration": self._calibration and self._calibration.to_dict(),
            "retiming": self._retimed and self._retimed.to_dict(),
            "replays": [{"date": date, **day._headline()} for date, day in self._replays.items()],
            "checks": {label: check._headline() for label, check in self._checks.items()},
            "sweeps": {
                name: [{"value": value, **point._headline()} for value, point in points.items()]
                for name, points in self._sweeps.items()
            },
            "warnings": ranked(self.warnings),
            "grave_warnings": grave(self.warnings),
        }

    @cached_property
    def _recommendation(self) -> Recommendation:
        return Recommendation(self)

    def _of_direction(self, d: int) -> "Simulation":
        """Return the figures of one direction's riders and trips, if the experiment kept them."""
        return replace(self, _days=[day.directions[d] for day in self._days], _direction=d)

    @cached_property
    def _scenario(self) -> Scenario:
        return self._experiment.scenario

    @cached_property
    def _replays(self) -> dict[str | None, "Simulation"]:
        """The runs of each replayed day, by its date. A log with no dates is one day."""
        logged = self._experiment.replayed_days()
        return {
            day.date.isoformat() if day.date else None: Simulation(
                self._experiment, self._days[i :: len(logged)]
            )
            for i, day in enumerate(logged)
        }

    @cached_property
    def _directions(self) -> list[dict[str, Any]]:
        """Each direction's name, and the dollars that each policy saves its riders."""
        return [
            {
                "direction_id": one.day.line.direction_id,
                "name": direction_name(one.day.line),
                "riders_saving": {
                    policy: float(self._saved_by_stop(policy)[d].sum())
                    for policy in self._experiment.policies
                },
            }
            for d, one in enumerate(self._scenario.directions)
        ]

    def _saved_by_stop(self, policy: str) -> Floats:
        """Return the dollars a day that a policy saves the riders who start at each [d, s]."""
        return self._mean(BASELINE, "cost_by_stop") - self._mean(policy, "cost_by_stop")

    def _percent_of_punctual(self, policy: str) -> float | None:
        """Return a saving as a share of the ceiling, or None if there is hardly any to win."""
        ceiling = self.punctual_saving_percent
        return 100 * self._saving(policy).percent / ceiling if ceiling >= WORTH_PERCENT else None

    def _saving(self, policy: str, against: str = BASELINE) -> Saving:
        saving = paired(self.costs(against) - self.costs(policy), self.costs(BASELINE), self._miss)
        if policy == against or not self._seldom_differ(policy, against):
            return saving
        reach = unseen(self.runs, self.punctual_saving_percent, self._miss).high
        mean, low, high = saving
        return Saving(mean, min(low, mean - reach), max(high, mean + reach))

    def _seldom_differ(self, policy: str, against: str = BASELINE) -> bool:
        """Return whether two policies differ on too few days for those to show their spread.

        A screen runs few days, and so asks for several. Otherwise one will do.
        """
        days = np.count_nonzero(self.costs(policy) != self.costs(against))
        return bool(days < (min(_DAYS_TO_SHOW_A_SPREAD, self.runs / 2) if self._is_screened else 1))

    def _never_differ(self, policy: str, against: str = BASELINE) -> bool:
        """Return whether two policies cost exactly the same on every simulated day."""
        return bool((self.costs(policy) == self.costs(against)).all())

    def _saving_keys(self, policy: str, against: str = BASELINE) -> dict[str, Any]:
        saving = self._saving(policy, against)
        # Only a screen promises intervals that allow for how few its days are.
        is_zero = self._never_differ(policy, against) and not self._is_screened
        return {
            "saving_percent": saving.percent,
            "saving_ci95": [0.0, 0.0] if is_zero else [saving.low, saving.high],
            "verdict": saving.verdict,
        }

    def _mean(self, policy: str, array: str) -> Floats:
        mean: Floats = np.mean([getattr(day.policies[policy], array) for day in self._days], axis=0)
        return mean

    @cached_property
    def _sums(self) -> dict[str, Floats]:
        """Each policy's cost and times on each day."""

        def sums(day: Day, policy: str) -> Floats:
            own = day.policies[policy]
            return own.window + (own.rest - day.policies[BASELINE].rest)

        return {
            policy: np.array([sums(day, policy) for day in self._days])
            for policy in self._experiment.policies
        }

    def _headline(self) -> dict[str, Any]:
        has_both = {"hold", "hold-and-skip"} <= self._experiment.policies.keys()
        added = self._saving_keys("hold-and-skip", "hold") if has_both else None
        return {
            "policies": self.policies,
            "punctual_saving_percent": self.punctual_saving_percent,
            "skipping_added_to_holding": added,
        }

    def _figures(self, policy: str) -> dict[str, Any]:
        saved = (self._sums[BASELINE] - self._sums[policy]).mean(axis=0).tolist()
        service = {
            name: float(np.mean([day.policies[policy].service[name] for day in self._days]))
            for name in self._days[0].policies[policy].service
        }
        return {
            "cost": float(self.costs(policy).mean()),
            **self._saving_keys(policy),
            "saving": saved[COST],
            "percent_of_punctual": self._percent_of_punctual(policy),
            "waiting_min_saved": saved[WAITING_S] / 60,
            "riding_min_saved": saved[RIDING_S] / 60,
            "bus_min_saved": saved[VEHICLE_S] / 60,
            **service,
            "excess_wait_s": float(
                service["mean_wait_s"] - self._scenario.scheduled_wait_s(self._direction)
            ),
            **self._effect_on_next_trips(policy),
        }

    def _effect_on_next_trips(self, policy: str) -> dict[str, float | None]:
        """Return what the window's vehicles lose. A single line cannot see their next trips."""
        if not self._scenario.network_day.has_vehicles:
            return {"layover_lost_min": None, "next_trips_made_late": None}
        lost_s = self._mean(BASELINE, "layover_s") - self._mean(policy, "layover_s")
        late = self._mean(policy, "next_trips_late") - self._mean(BASELINE, "next_trips_late")
        return {"layover_lost_min": float(lost_s) / 60, "next_trips_made_late": float(late)}

    def __repr__(self) -> str:
        savings = ", ".join(f"{k} {v['saving_percent']:.1f}%" for k, v in self.policies.items())
        return f"<Simulation of {self.runs} days: {savings}>"
