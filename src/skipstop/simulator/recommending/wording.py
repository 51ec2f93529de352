"""Puts the recommendation into sentences for a reader with no background.

They say what to pilot and where, what riders gain, who loses, and how sure that is. The JSON, the
terminal and the board report all open with them.
"""

from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.caveats import grave
from skipstop.common.clock import duration, hm
from skipstop.common.errors import counted, printable
from skipstop.control.policies import POLICIES
from skipstop.simulator.calibration.calibration import TOLERANCES, in_words
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.choice import (
    acts_on_the_way,
    choose,
    is_en_route,
    may_hold,
    may_skip,
    positions_of,
)
from skipstop.simulator.recommending.timetable import timetable_advice
from skipstop.simulator.savings import Comparison
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT, paired

# A smaller change would be printed as 0 s, or as no riders.
_LEAST_S = _LEAST_RIDERS = 0.5


def described(policy: str) -> str:
    """Return a policy's name, with what it does if it is built in."""
    return f"{policy} ({POLICIES[policy].description})" if policy in POLICIES else printable(policy)


class Recommendation:
    """What to do about one simulated line or route, in parts that a report can lay out.

    Args:
        result: the simulation, with its warnings, calibration and harder days.
    """

    def __init__(self, result: Comparison) -> None:
        self._result = result
        self.policy, self.kind, self.leader = choose(result)
        self.is_pilot = self.policy != BASELINE
        self.acts_en_route = is_en_route(result, self.policy)
        self.positions = positions_of(result, self.policy)
        self.timetable = timetable_advice(result, self.leader)
        self.name = printable(self.leader)
        """The name of the policy that the figures are of."""
        self._own, self._no_control = result.policies[self.leader], result.policies[BASELINE]

    def to_dict(self) -> dict[str, Any]:
        """Return what the JSON holds under `recommendation`."""
        parts = [self.headline, self.explanation]
        if self.is_pilot:
            parts += [
                *(f"{label}: {names}." for label, names in self.stops),
                self.gain,
                self.losses,
                self.workload,
            ]
        parts += self.certainty
        if self.timetable and self.timetable.beats_control:
            parts += [self.timetable.verdict, self.timetable.figures]
        days = self._result.network_day.days
        return {
            "policy": self.policy,
            "text": " ".join(parts),
            "kind": self.kind,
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

    @property
    def headline(self) -> str:
        """The recommendation in one sentence."""
        at = "at the first stop" + " of each direction" * (len(self.positions) > 1)
        if acts_on_the_way(self._result, self.policy):
            at = f"at {counted(sum(map(len, self.positions)), 'stop')} along the route"
        sentence = {
            "none": "Do not pilot holding or skipping here.",
            "cannot tell yet": "We cannot tell yet whether a pilot is worth it.",
            "terminal holds": f"Run a pilot: hold buses {at}.",
            "holds en route": f"Run a pilot: hold buses {at}.",
            "skips": f"Run a pilot: skip stops, as decided {at}.",
            "holds and skips": f"Run a pilot: hold buses and skip stops, as decided {at}.",
        }[self.kind]
        if grave(self._result.warnings):
            return f"Resolve the warning before acting on this. {sentence}"
        return sentence

    @property
    def summary(self) -> str:
        """What stands right under the headline: the gain and its certainty, or why no pilot."""
        if not self.is_pilot:
            return self.explanation
        change = "less" if self.wait_saved_s > 0 else "more"
        share = abs(self.wait_saved_s) / max(self._no_control["mean_wait_s"], _LEAST_S)
        return (
            f"With this policy the average rider would wait {duration(abs(self.wait_saved_s))} "
            f"{change}, which is {share:.0%} of the wait. {self.confidence}."
        )

    @property
    def explanation(self) -> str:
        """What the pilot would consist of, or why there should be none."""
        result = self._result
        if self.is_pilot:
            return " ".join([*self._actions(), f'This is the policy "{self.name}".'])
        if self.leader == BASELINE:
            return "No policy was simulated. Name one with --policy."
        figures = percents.saves(result.saving(self.leader))
        if result.never_differ(self.leader):
            figures = f"changed nothing in {counted(result.runs, 'simulated day')}"
        worth = f"{WORTH_PERCENT}% of the cost of riders' and buses' time"
        if self.kind == "none":
            return (
                f"No policy that was simulated saves {worth}, the least that is worth a change. "
                f"The best, {described(self.leader)}, {figures}."
            )
        return (
            f"A policy is worth a change if it clearly saves {worth}. The most promising, "
            f"{described(self.leader)}, {figures}. Simulate more days with --runs."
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

    @property
    def stops(self) -> list[tuple[str, str]]:
        """For each direction, a label and the names of the stops."""
        network, days = self._result.network_day.network, self._result.network_day.days
        return [
            (
                f"Where ({network.label(day.line)})" if days[1:] else "Where",
                printable("; ".join(day.line.stop_names[s] for s in positions)),
            )
            for day, positions in zip(days, self.positions, strict=True)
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
            f"With {self.name}, the average wait {change} {self.waits}. The "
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
        if (longer_s := -60 * own["own_riding_min_saved"] / max(own["riders"], 1)) >= _LEAST_S:
            losses.append(f"the average ride takes {duration(longer_s)} longer")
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
        return f"With {self.name}, {'; '.join(losses)}."

    @property
    def workload(self) -> str:
        """What the policy asks of dispatchers and drivers."""
        return (
            f"With {self.name}, staff handle {self._own['instructions_per_hour']:.1f} instructions "
            f"an hour, or {self._own['instructions_per_trip']:.1f} a trip."
        )

    @cached_property
    def doubts(self) -> list[str]:
        """The reasons for which the street may not bear the figures out."""
        result, doubts = self._result, []
        calibration = result.calibration
        if self.kind == "cannot tell yet":
            doubts.append(f"{result.runs:,} simulated days leave too much to chance")
        if grave(result.warnings):
            doubts.append("a warning shows that the figures may be wrong")
        if any(day.line.assumed_riders_per_trip for day in result.network_day.days):
            doubts.append("the riders are assumed, not counted")
        if calibration and calibration.misses:
            figures = " and ".join(TOLERANCES[key].words for key in calibration.differing)
            doubts.append(f"the simulation differs from the vehicle log in its {figures}")
        elif not (calibration or result.replays):
            doubts.append("no vehicle log of this kind of day shows how late the buses really run")
        if self.is_pilot and (failed := self._harder_days("does not pay")):
            doubts.append(f"{self.name} does not pay with {failed}")
        return doubts

    @property
    def confidence(self) -> str:
        """How sure the recommendation is, in a few words."""
        if grave(self._result.warnings) or self.kind == "cannot tell yet":
            return "We are not sure"
        return "This is only a rough guide" if self.doubts else "We are fairly sure"

    @property
    def certainty(self) -> list[str]:
        """Sentences on how sure the recommendation is, starting with `confidence`."""
        result, calibration = self._result, self._result.calibration
        because = f", because {', and '.join(self.doubts)}" if self.doubts else ""
        sentences = [f"{self.confidence}{because}."]
        if self.is_pilot:
            better = int((result.costs(self.policy) < result.costs(BASELINE)).sum())
            sentences.append(
                f"The policy {self.name} did better than no control on {better:,} of "
                f"{result.runs:,} simulated days. Allowing for chance (95% intervals), the average "
                f"wait is {self._wait_interval()} and the cost "
                f"{percents.interval(result.saving(self.policy))} lower."
            )
            if held_up := self._harder_days("pays"):
                sentences.append(f"It still pays with {held_up}.")
            if unknown := self._harder_days("cannot tell"):
                sentences.append(f"We cannot tell whether it pays with {unknown}.")
        if calibration and not calibration.misses:
            sentences.append(self._match())
        if self.is_pilot:
            sentences.append("Only a pilot can show it on the street.")
        return sentences

    def _wait_interval(self) -> str:
        """Say between which bounds the change in the average wait lies."""
        before_s, after_s = (
            np.array([day.policies[name].service["mean_wait_s"] for day in self._result.days])
            for name in (BASELINE, self.policy)
        )
        _, *ends = paired(before_s - after_s, before_s, self._result.miss)
        low_s, high_s = (end / 100 * before_s.mean() for end in ends)
        if low_s >= 0:
            return f"{duration(low_s)} to {duration(high_s)} shorter"
        if high_s <= 0:
            return f"{duration(high_s)} to {duration(low_s)} longer"
        return f"between {duration(low_s)} longer and {duration(high_s)} shorter"

    def _match(self) -> str:
        assert self._result.calibration is not None
        observed, simulated = self._result.calibration.figures
        pairs = [
            f"{words} {in_words(key, simulated[key])} against {in_words(key, observed[key])}"
            for key, words in (
                ("trip_time_s", "trips take"),
                ("headway_cv", "the unevenness of the gaps is"),
            )
            if observed[key] is not None
        ]
        figures = f": {', and '.join(pairs)}" if pairs else ""
        return f"With no control, the simulation matches the vehicle log{figures}."

    def _harder_days(self, verdict: str) -> str:
        """Name the harder conditions under which the recommended policy has this verdict."""
        checks = self._result.checks.items()
        return ", or ".join(
            label for label, check in checks if check.saving(self.policy).verdict == verdict
        )
