"""Each policy's figures over the simulated days, and their savings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.network.day.network_day import NetworkDay
from skipstop.simulator.calibration.calibration import Calibration
from skipstop.simulator.experiment import Day, Experiment
from skipstop.simulator.outcome import COST, RIDING_S, VEHICLE_S, WAITING_S
from skipstop.simulator.retiming import RetimedSaving
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT, Saving, paired, unseen

Measure = Literal["cost", "mean wait"]

_DAYS_TO_SHOW_A_SPREAD = 5


def share_won_back(saving_percent: float, ceiling_percent: float) -> float | None:
    """Return a saving as a percentage of the ceiling, or None if there is hardly any to win."""
    return 100 * saving_percent / ceiling_percent if ceiling_percent >= WORTH_PERCENT else None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A policy's cost is that of the window's riders and trips, plus its effect on all others."""

    experiment: Experiment
    days: Sequence[Day]
    warnings: tuple[str, ...] = ()
    checks: Mapping[str, "Comparison"] = field(default_factory=dict)
    """The same days under harder conditions, by a label."""
    sweeps: Mapping[str, Mapping[float, "Comparison"]] = field(default_factory=dict)
    calibration: Calibration | None = None
    retimed: RetimedSaving | None = None
    """What a longer timetable would save on the same days, if today's is too short."""
    miss: float = 0.05
    """How often an interval may miss. It is less where the figures chose the number of days."""
    is_screened: bool = False
    direction: int | None = None
    """If the days count only the riders and trips of one direction of a route, its number."""
    is_by_logged_day: bool = True
    """Whether replays count as one sample a logged day, so that intervals speak of other days too.
    If not, they cover only the chance of the riders on these days."""
    backtest: "Comparison | None" = None
    """The same policies on the logged days that the network stores."""
    cities: Mapping[str, "Comparison"] = field(default_factory=dict)
    """With no such days, the same policies in a punctual city and in a chaotic one."""

    @property
    def runs(self) -> int:
        """How many days were simulated."""
        return len(self.days)

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's figures, as means over the days."""
        return {name: self._figures(name) for name in self.experiment.policies}

    def costs(self, policy: str) -> Floats:
        """Return a policy's cost on each day, in dollars of valued time.

        Args:
            policy: its name, as in `policies`.
        """
        return self._sums[policy][:, COST].copy()

    @cached_property
    def punctual_saving_percent(self) -> float:
        """What the window's trips would save if they were punctual and evenly spaced.

        That is the cost of unreliability. It is counted as a policy's saving is, with the effect on
        all other riders and trips, so it is roughly the most that control could win back.
        """
        pairs = ((day.policies[BASELINE], day.punctual) for day in self.days)
        saved = [(a.window + a.rest - b.window - b.rest)[COST] + b.uneven_cost for a, b in pairs]
        return paired(np.array(saved), self.costs(BASELINE)).percent

    def of_direction(self, d: int) -> "Comparison":
        """Return the figures of one direction's riders and trips, if the experiment kept them."""
        return replace(self, days=[day.directions[d] for day in self.days], direction=d)

    @cached_property
    def scenario(self) -> Scenario:
        return self.experiment.scenario

    @property
    def network_day(self) -> NetworkDay:
        return self.scenario.network_day

    @cached_property
    def replays(self) -> dict[str | None, "Comparison"]:
        """The runs of each replayed day, by its date. A log with no dates is one day."""
        logged = self.experiment.replayed_days()
        return {
            day.date.isoformat() if day.date else None: Comparison(
                self.experiment, self.days[i :: len(logged)], is_by_logged_day=False
            )
            for i, day in enumerate(logged)
        }

    @cached_property
    def directions(self) -> list[dict[str, Any]]:
        """Each direction's name, and the dollars that each policy saves its riders."""
        return [
            {
                "route_id": one.day.line.route_id,
                "direction_id": one.day.line.direction_id,
                "name": self.network_day.network.label(one.day.line),
                "riders_saving": {
                    policy: float(self.saved_by_stop(policy)[d].sum())
                    for policy in self.experiment.policies
                },
            }
            for d, one in enumerate(self.scenario.directions)
        ]

    def saved_by_stop(self, policy: str) -> Floats:
        """Return the dollars a day that a policy saves the riders who start at each [d, s]."""
        return self.mean(BASELINE, "cost_by_stop") - self.mean(policy, "cost_by_stop")

    def samples(
        self, policy: str, against: str = BASELINE, measure: Measure = "cost"
    ) -> tuple[Floats, Floats]:
        """Return what a policy saves on each independent day, and that day's total with no control.

        A logged day is one sample, however often it is replayed: the mean over its draws of riders.
        """

        def by_day(name: str) -> Floats:
            values = self.costs(name)
            if measure == "mean wait":
                values = np.array([day.policies[name].service["mean_wait_s"] for day in self.days])
            if self.is_by_logged_day and self.replays:
                return np.array(values.reshape(-1, len(self.replays)).mean(axis=0))
            return values

        return by_day(against) - by_day(policy), by_day(BASELINE)

    def saving(self, policy: str, against: str = BASELINE, measure: Measure = "cost") -> Saving:
        """Return how much more a policy saves than another, as a share of the total with none."""
        if policy == against:
            return Saving(0.0, 0.0, 0.0)
        saving = paired(*self.samples(policy, against, measure), self.miss)
        if measure != "cost" or not self.seldom_differ(policy, against):
            return saving
        reach = unseen(self.runs, self.punctual_saving_percent, self.miss).high
        mean, low, high = saving
        return Saving(mean, min(low, mean - reach), max(high, mean + reach))

    def seldom_differ(self, policy: str, against: str = BASELINE) -> bool:
        """Return whether two policies differ on too few days for those to show their spread.

        A screen runs few days, and so asks for several. Otherwise one will do.
        """
        days = np.count_nonzero(self.costs(policy) != self.costs(against))
        return bool(days < (min(_DAYS_TO_SHOW_A_SPREAD, self.runs / 2) if self.is_screened else 1))

    def never_differ(self, policy: str, against: str = BASELINE) -> bool:
        """Return whether two policies cost exactly the same on every simulated day."""
        return bool((self.costs(policy) == self.costs(against)).all())

    def saving_keys(self, policy: str, against: str = BASELINE) -> dict[str, Any]:
        saving = self.saving(policy, against)
        # Only a screen promises intervals that allow for how few its days are.
        is_zero = self.never_differ(policy, against) and not self.is_screened
        shown = paired(*self.samples(policy, against)) if is_zero else saving
        return {**shown.to_dict(), "verdict": saving.verdict}

    def mean(self, policy: str, array: str) -> Floats:
        mean: Floats = np.mean([getattr(day.policies[policy], array) for day in self.days], axis=0)
        return mean

    @cached_property
    def _sums(self) -> dict[str, Floats]:
        """Each policy's cost and times on each day."""

        def sums(day: Day, policy: str) -> Floats:
            own = day.policies[policy]
            return own.window + (own.rest - day.policies[BASELINE].rest)

        return {
            policy: np.array([sums(day, policy) for day in self.days])
            for policy in self.experiment.policies
        }

    def headline(self) -> dict[str, Any]:
        has_both = {"hold", "hold-and-skip"} <= self.experiment.policies.keys()
        added = self.saving_keys("hold-and-skip", "hold") if has_both else None
        return {
            "policies": self.policies,
            "punctual_saving_percent": self.punctual_saving_percent,
            "skipping_added_to_holding": added,
        }

    def _figures(self, policy: str) -> dict[str, Any]:
        saved = (self._sums[BASELINE] - self._sums[policy]).mean(axis=0).tolist()
        own_saved = (self.mean(BASELINE, "window") - self.mean(policy, "window")).tolist()
        service = {
            name: float(np.mean([day.policies[policy].service[name] for day in self.days]))
            for name in self.days[0].policies[policy].service
        }
        # Each rider counts alike, and not each day, so that riders × seconds gives the minutes.
        waited_s = float(self.mean(policy, "window")[WAITING_S])
        service["mean_wait_s"] = waited_s / (service["waiting_riders"] or math.inf)
        return {
            "cost": float(self.costs(policy).mean()),
            **self.saving_keys(policy),
            "saving": saved[COST],
            "percent_of_punctual": share_won_back(
                self.saving(policy).percent, self.punctual_saving_percent
            ),
            "waiting_min_saved": saved[WAITING_S] / 60,
            "riding_min_saved": saved[RIDING_S] / 60,
            "bus_min_saved": saved[VEHICLE_S] / 60,
            "own_waiting_min_saved": own_saved[WAITING_S] / 60,
            "own_riding_min_saved": own_saved[RIDING_S] / 60,
            **service,
            "excess_wait_s": float(
                service["mean_wait_s"] - self.scenario.scheduled_wait_s(self.direction)
            ),
            **self._effect_on_next_trips(policy),
        }

    def _effect_on_next_trips(self, policy: str) -> dict[str, float | None]:
        """Return what the window's vehicles lose. A single line cannot see their next trips."""
        if not self.network_day.has_vehicles:
            return {"layover_lost_min": None, "next_trips_made_late": None}
        lost_s = self.mean(BASELINE, "layover_s") - self.mean(policy, "layover_s")
        late = self.mean(policy, "next_trips_late") - self.mean(BASELINE, "next_trips_late")
        return {"layover_lost_min": float(lost_s) / 60, "next_trips_made_late": float(late)}
