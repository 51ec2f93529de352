"""From the state now to the horizon that decides the next departure."""

import copy
from collections import Counter
from collections.abc import Mapping

import numpy as np

from skipstop.common.arguments import check_type
from skipstop.common.arrays import Floats
from skipstop.common.clock import parse_date
from skipstop.common.errors import quoted
from skipstop.control.advice import check_skips
from skipstop.control.forecasts import shrunk_forecasts
from skipstop.control.state import Skips, State
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.rollout import Rollout, inherited
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.plan import Plan
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import service_day

# The most short turns that are taken in to reach a trip of the whole line.
_MOST_EXTRA = 12


class DecisionContext:
    """The bus that is about to leave, what it inherits, and the trips behind it."""

    def __init__(self, line: Line, state: State, lookahead: Lookahead) -> None:
        check_type(line, Line)
        self.state, self.rules = state, line.rules
        self.day = service_day(line, state.date and parse_date(state.date, "date"))
        for key, skips in (*state.skips.items(), *state.pencilled.items()):
            if skips:
                check_skips(skips, self.day.stops, f"trip {quoted(key)}")
        self.dispatch_order = DispatchOrder(
            self.day, shrunk_forecasts(self.day, state), state.cancelled
        )
        self.turn = self.dispatch_order.rank_of(state.trip_id)
        self.leader_s, self.left_behind = inherited(self.dispatch_order, self.turn, state)
        self.ahead = self.dispatch_order.whole_turn(self.turn, -1)
        self.behind = self.dispatch_order.whole_turn(self.turn, 1)

        self.decided = [self.turn]
        """The turn of each row of the horizon's plan."""
        while len(self.decided) < lookahead.trips:
            following = self.dispatch_order.whole_turn(self.decided[-1], 1)
            if following is None or following > self.decided[-1] + _MOST_EXTRA:
                break
            self.decided.append(following)
        end = self.decided[-1] + 1 + lookahead.followers
        sweeper = self.dispatch_order.whole_turn(self.decided[-1], 1)
        if lookahead.followers and sweeper is not None:
            end = min(max(end, sweeper + 1), end + _MOST_EXTRA)
        self.turns = range(self.turn, min(end, len(self.dispatch_order.order)))

    def held(self, holds_s: Floats) -> "DecisionContext":
        """The same, with each decided trip leaving so much later. None passes the next."""
        other = copy.copy(self)
        other.dispatch_order = self.dispatch_order.delayed(self.decided, holds_s)
        return other

    def plan_of(self, skips: Mapping[str, Skips]) -> Plan:
        served = np.ones((len(self.decided), self.day.stops), dtype=np.int64)
        for row, turn in zip(served, self.decided, strict=True):
            row[list(skips.get(self.dispatch_order.keys[turn], ()))] = 0
        return Plan(served)

    def why_no_advice(self, turn: int) -> str | None:
        key = self.dispatch_order.keys[turn]
        if not self.day.is_main[self.dispatch_order.order[turn]]:
            return "It follows another stop pattern."
        if key in self.state.hands_off or (turn > self.turn and key in self.state.skips):
            return "It is not open to advice."
        return "It is the day's last trip." if turn == len(self.dispatch_order.order) - 1 else None

    def why_all_stop(self, turn: int) -> str | None:
        """Why a trip may skip nothing whatever it would save, if that is so."""
        later = self.day.is_whole[self.dispatch_order.order[turn] + 1 :]
        is_last = self.dispatch_order.whole_turn(turn, 1) is None or not later.any()
        last = "It is the day's last trip that serves all these stops." if is_last else None
        return self.why_no_advice(turn) or last

    def most_holds_s(self) -> Floats:
        return np.array(
            [0.0 if self.why_no_advice(t) else self.rules.max_hold_s for t in self.decided]
        )

    def skips_of(self, turn: int | None) -> tuple[int, ...]:
        return (
            () if turn is None else tuple(self.state.skips.get(self.dispatch_order.keys[turn], ()))
        )

    def horizon(self) -> Horizon:
        rules = self.rules
        return self.dispatch_order.horizon(
            self.turns,
            self.leader_s,
            left_behind=self.left_behind,
            decided_trips=len(self.decided),
            candidates=self._candidates(),
            previous_skips=self.skips_of(self.ahead),
            all_stop_trips=tuple(r for r, t in enumerate(self.decided) if self.why_all_stop(t)),
            one_run=rules.one_run,
            max_skips=rules.max_skips,
            skip_budget=self._budget(),
            next_bus_within_s=rules.next_bus_within_s,
        )

    def pricing(self, rows: int = 1) -> Rollout:
        """The pass that prices advice for this many of the decided trips."""
        turns = range(self.turn, self.decided[:rows][-1] + 1)
        return Rollout.pricing(self.dispatch_order, turns, self.leader_s, self.left_behind)

    def _candidates(self) -> tuple[int, ...]:
        day, barred = self.day, set(self.day.protected)
        barred.update(self.state.must_serve.get(self.state.trip_id, ()))
        for turn in self.decided:
            n = self.dispatch_order.order[turn]
            if day.is_main[n]:
                barred.update(day.line.timings[day.trips[n].timing].no_pickup)
        # The bus behind may have been given its skips already, when it was due to leave first.
        if promised := self.skips_of(self.behind):
            barred.update(range(day.stops) if self.rules.mode == "skip" else promised)
        return tuple(s for s in range(1, day.stops - 1) if s not in barred)

    def _budget(self) -> tuple[int, ...] | None:
        if (daily := self.rules.daily_skips_per_stop) is None:
            return None
        others = (skips for key, skips in self.state.skips.items() if key != self.state.trip_id)
        used = Counter(s for skips in others for s in skips)
        return tuple(max(daily - used[s], 0) for s in range(self.day.stops))
