"""Puts the recommendation into sentences for a reader with no background.

They say what to pilot and where, what riders gain, who loses, and how sure that is. The JSON, the
terminal and the board report all open with them.
"""

from typing import Any

from skipstop.common.caveats import grave
from skipstop.common.clock import duration, hm
from skipstop.common.errors import counted, listed, printable
from skipstop.control.policies import COMPARED, POLICIES
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.certainty import WHERE, Certainty
from skipstop.simulator.recommending.choice import (
    acts_on_the_way,
    choose,
    is_en_route,
    may_hold,
    may_skip,
    positions_of,
)
from skipstop.simulator.recommending.forecast import BOTH, SIMULATED, Forecast
from skipstop.simulator.recommending.timetable import timetable_advice
from skipstop.simulator.savings import Comparison
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT

# A smaller change would be printed as 0 s, or as no riders.
_LEAST_S = _LEAST_RIDERS = 0.5
RECORD_A_LOG = "First record a vehicle log of these hours."
HOW_TO_RECORD = 'Run "skipstop record" for a week, and import its folder with --events.'


def described(policy: str) -> str:
    """Return a policy's name, with what it does if it is built in."""
    return f"{policy} ({POLICIES[policy].description})" if policy in POLICIES else printable(policy)


class Recommendation:
    """What to do about one simulated line or route, in parts that a report can lay out.

    Args:
        result: the simulation, with its backtest or cities, warnings, calibration and harder days.
    """

    def __init__(self, result: Comparison) -> None:
        self._result = result
        self.forecast = Forecast(result)
        self.policy, self.kind, self.leader, self.displaced = choice = choose(self.forecast)
        self.certainty = Certainty(self.forecast, choice)
        self.shown = self.forecast.days(self.leader)
        """The days of the leading policy's forecast. With both kinds, they are the simulated."""
        source = self.forecast.source(self.leader)
        self.where = WHERE[source]
        """The days that the figures are of, in words that can end a sentence."""
        self.where_shown = WHERE[SIMULATED if source == BOTH else source]
        self.is_pilot = self.policy != BASELINE
        self.acts_en_route = is_en_route(result, self.policy)
        self.positions = positions_of(result, self.policy)
        self.timetable = timetable_advice(result, self.leader, self.shown.days is result.days)
        self.name = printable(self.leader)
        """The name of the policy that the figures are of."""
        self._own, self._no_control = map(self.figures_of, (self.leader, BASELINE))
        longer_s = -60 * self._own["own_riding_min_saved"] / max(self._own["riders"], 1)
        self._longer_ride = duration(longer_s) if longer_s >= _LEAST_S else ""

    def to_dict(self) -> dict[str, Any]:
        """Return what the JSON holds under `recommendation`."""
        parts = [self.headline, self.explanation]
        if self.is_pilot:
            parts += [
                *map(" ".join, self.stops(self.policy)),
                self.gain,
                self.losses,
                self.workload,
            ]
        parts += [self.certainty.backtest, *self.certainty.sentences]
        if self.timetable and self.timetable.beats_control:
            parts += [self.timetable.verdict, self.timetable.figures]
        days = self._result.network_day.days
        return {
            "policy": self.policy,
            "text": " ".join(filter(None, parts)),
            "kind": self.kind,
            **self.forecast.saving(self.policy).to_dict(),
            "leader": self.leader,
            "stops": [
                {
                    "route_id": day.line.route_id,
                    "direction_id": day.line.direction_id,
                    "position": s,
                    "stop_id": day.line.stop_ids[s],
                    "name": day.line.stop_names[s],
                }
                for day, positions in zip(days, self.positions, strict=True)
                for s in positions
            ],
        }

    def figures_of(self, policy: str) -> dict[str, Any]:
        """Return any policy's figures on the days of the leading policy's forecast."""
        return self.forecast.figures(policy, self.leader)

    @property
    def figures(self) -> dict[str, Any]:
        """The recommended policy's figures on the days of its forecast, with that interval."""
        saving = self.forecast.saving(self.policy)
        return {**self.figures_of(self.policy), **saving.to_dict(), "verdict": saving.verdict}

    @property
    def headline(self) -> str:
        """The recommendation in one sentence. With no log, a range of savings comes before it."""
        return " ".join(filter(None, self.opening))

    @property
    def opening(self) -> tuple[str, str]:
        """The headline in two parts: what to do first, which a page stresses, and any more."""
        first, more = self._decision(), ""
        if self._result.cities and self.leader != BASELINE:
            first, more = RECORD_A_LOG, f"{HOW_TO_RECORD} {self._range()} {first}"
        if grave(self._result.warnings):
            first = f"Resolve the warning before acting on this. {first}"
        return first, more

    def _range(self) -> str:
        """Say what the leading policy saves at either end, with no log to show which is right."""
        savings = {k: days.saving(self.leader).percent for k, days in self.forecast.sources.items()}
        low, high = (
            f"{percents.change(savings[key])} {WHERE[key]}"
            for key in (
                min(savings, key=savings.__getitem__),
                max(savings, key=savings.__getitem__),
            )
        )
        if not any(savings.values()):
            return f"The policy {self.name} changed nothing in a punctual city or in a chaotic one."
        either = " Either is worth a change." * self.is_pilot
        return f"Without a log, {self.name} may give anything from {low} to {high}.{either}"

    def _decision(self) -> str:
        at = "at the first stop" + " of each direction" * (len(self.positions) > 1)
        if acts_on_the_way(self._result, self.policy):
            at = f"at {counted(sum(map(len, self.positions)), 'stop')} along the route"
        tried, untried = "holding or skipping", ""
        if others := [name for name in COMPARED if name not in self._result.policies]:
            tried = " or ".join(map(printable, list(self._result.policies)[1:]))
            untried = f" Not simulated, and so not ruled out: {listed(others, len(others))}."
        return {
            "none": f"Do not pilot {tried} here.{untried}",
            "cannot tell yet": "We cannot tell yet whether a pilot is worth it.",
            "terminal holds": f"Run a pilot: hold buses {at}.",
            "holds en route": f"Run a pilot: hold buses {at}.",
            "skips": f"Run a pilot: skip stops, as decided {at}.",
            "holds and skips": f"Run a pilot: hold buses and skip stops, as decided {at}.",
        }[self.kind]

    @property
    def summary(self) -> str:
        """What stands right under the headline: the gain and its certainty, or why no pilot."""
        if not self.is_pilot:
            return self.explanation
        change = "less" if self.wait_saved_s > 0 else "more"
        share = abs(self.wait_saved_s) / max(self._no_control["mean_wait_s"], _LEAST_S)
        ride = self._longer_ride and f", and ride {self._longer_ride} longer"
        return (
            f"With this policy{self._city} the average rider would wait "
            f"{duration(abs(self.wait_saved_s))} {change}, which is {share:.0%} of the wait{ride}. "
            f"{self.certainty.confidence}."
        )

    @property
    def _city(self) -> str:
        """Words to follow a policy's name, which say that figures are the low end of a range."""
        return f", even {self.where}," if self._result.cities else ""

    @property
    def explanation(self) -> str:
        """What the pilot would consist of, or why there should be none."""
        result = self._result
        if self.is_pilot:
            return " ".join([*self._actions(), f'This is the policy "{self.name}".'])
        if self.leader == BASELINE:
            return "No policy was simulated. Name one with --policy."
        figures = percents.saves(self.forecast.saving(self.leader))
        if result.never_differ(self.leader):
            figures = f"changed nothing in {counted(result.runs, 'simulated day')}"
        worth = f"{WORTH_PERCENT}% of the cost of riders' and buses' time"
        best = f"{described(self.leader)}, {figures}"
        if self.kind == "none":
            return (
                f"No policy that was simulated saves {worth}, the least that is worth a change. "
                f"The best, {best}."
            )
        # With no log the headline has given the range, whose low end alone would mislead.
        best = f" is {described(self.leader)}" if result.cities else f", {best}"
        return (
            f"A policy is worth a change if it clearly saves {worth}. The most promising{best}. "
            f"{self.certainty.cure}"
        )

    def _actions(self) -> list[str]:
        result, actions = self._result, []
        rules = [day.line.rules for day in result.network_day.days]
        if may_hold(result, self.policy):
            limit = ""
            if self.policy in POLICIES:
                limit = f"{duration(max(own.max_hold_s for own in rules))} at the first stop"
                if acts_on_the_way(self._result, self.policy):
                    limit += (
                        f", {duration(max(own.max_hold_en_route_s for own in rules))} at others"
                    )
                limit = f" (at most {limit})"
            actions.append(
                f"A bus that is too close to the one ahead is told to wait{limit}, so that buses "
                "come more evenly."
            )
        if not may_skip(result, self.policy):
            return [*actions, "No stop is skipped."]
        drives_past = rules[0].mode == "skip" and not self.acts_en_route
        what = "drive past some stops" if drives_past else "only let riders off at some stops"
        return [*actions, f"A late bus may be told to {what}, and the next bus picks up there."]

    def stops(self, policy: str, lead: str = "Where") -> list[tuple[str, str]]:
        """Return, for each line, a label and the names of the stops at which a policy acts."""
        network, days = self._result.network_day.network, self._result.network_day.days
        return [
            (
                f"{lead} ({network.label(day.line)}):" if days[1:] else f"{lead}:",
                printable("; ".join(day.line.distinct_names[s] for s in positions)) + ".",
            )
            for day, positions in zip(days, positions_of(self._result, policy), strict=True)
            if positions
        ]

    @property
    def wait_saved_s(self) -> float:
        """How much shorter the average rider's wait becomes, in the whole seconds of `waits`."""
        return float(round(self._no_control["mean_wait_s"]) - round(self._own["mean_wait_s"]))

    @property
    def waits(self) -> str:
        """The average wait without and with the policy."""
        before, after = (duration(own["mean_wait_s"]) for own in (self._no_control, self._own))
        return f"from {before} to {after}"

    @property
    def gain(self) -> str:
        """What riders gain."""
        own, (from_s, to_s) = self._own, self._result.scenario.window_s
        change = "falls" if self.wait_saved_s > 0 else "rises"
        less_or_more = "less" if own["own_waiting_min_saved"] > 0 else "more"
        others_min = round(own["waiting_min_saved"] - own["own_waiting_min_saved"])
        others = f", and those of other buses {counted(abs(others_min), 'minute')} "
        others = (others + ("less" if others_min > 0 else "more")) * bool(others_min)
        share = own["percent_of_punctual"]
        return (
            f"With {self.name}{self._city or ','} the average wait {change} {self.waits}. The "
            f"{own['waiting_riders']:,.0f} riders of the buses from {hm(from_s)} to {hm(to_s)} "
            f"together wait {abs(own['own_waiting_min_saved']):,.0f} minutes "
            f"{less_or_more} a day{others}. The cost of "
            f"riders' and buses' time falls by {percents.percent(own['saving_percent'])}"
            + ("." if share is None else f", which is {share:.0f}% of what unreliability costs.")
        )

    @property
    def losses(self) -> str:
        """Who loses: riders aboard, riders who are passed, and drivers."""
        own, losses = self._own, []
        if self._longer_ride:
            losses.append(f"the average ride takes {self._longer_ride} longer")
        elif own["held_s"]:
            losses.append("riders on a held bus are delayed, but rides are not longer on average")
        if own["passed_by_skip"] >= _LEAST_RIDERS:
            passed = counted(own["passed_by_skip"], "rider is", "riders are")
            losses.append(f"{passed} passed each day, and left for the next bus")
        else:
            losses.append(
                "hardly anybody is passed" if own["stops_skipped"] else "nobody is passed"
            )
        if (lost_min := own["layover_lost_min"] or 0) >= 1:
            losses.append(f"drivers lose {lost_min:,.0f} minutes of layover a day between them")
        return f"With {self.name}{self._city or ','} {'; '.join(losses)}."

    @property
    def workload(self) -> str:
        """What the policy asks of dispatchers and drivers."""
        return (
            f"With {self.name}{self._city or ','} staff handle "
            f"{self._own['instructions_per_hour']:.1f} instructions an hour, or "
            f"{self._own['instructions_per_trip']:.1f} a trip."
        )
