"""One line's advice, from its proposal to its decision. Callers hold the service's lock."""

import datetime as dt
from dataclasses import replace
from typing import Any

from skipstop.common.errors import InputError, quoted
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.damping import CLEAR_HOLD_S, Priced, priced
from skipstop.control.state import Skips
from skipstop.live.clock import Clock, local
from skipstop.live.dispatch.instructions import Card, details_of, order_of
from skipstop.live.dispatch.line_day import Shift
from skipstop.live.dispatch.store import Event, Store
from skipstop.live.options import Live
from skipstop.model.schedule.line import Line


class Refusal(Exception):
    """A request that was sound, but comes too late or breaks a rule."""


class Desk:
    def __init__(self, name: str, line: Line, options: Live, store: Store, clock: Clock) -> None:
        self.name, self.line = name, line
        self._options, self._store, self._clock = options, store, clock
        self.is_paused = store.is_paused(name)
        self.notice: str | None = None
        """Why there is no service to advise, if there is none."""
        self.version = 0
        """Rises with each decision, so that advice worked out before it is dropped."""
        self._days: dict[dt.date, Shift | str] = {}
        self.shifts: list[Shift] = []
        self.turn_days(clock.now())

    def turn_days(self, now: float) -> bool:
        """Yesterday's last buses and today's first may be out together. Says if any day began."""
        today = local(now, self.line.timezone).date()
        dates = [today + dt.timedelta(days) for days in (-1, 0, 1)]
        self._days = {date: self._days.get(date) or self._open(date) for date in dates}
        before, days = self.shifts, self._days.values()
        self.shifts = [day for day in days if isinstance(day, Shift) and day.tracker.is_active(now)]
        own = self._days[today]
        self.notice = (
            None if self.shifts else own if isinstance(own, str) else "No bus is due soon."
        )
        return any(shift not in before for shift in self.shifts)

    def find(self, date: dt.date | None, trip: str) -> tuple[Shift, int]:
        found = [s for s in self.shifts if trip in s.day.index and date in (None, s.day.date)]
        if not found:
            raise InputError(
                f"trip {quoted(trip)} is not running on {self.line.name} now. Check its id and "
                "date."
            )
        now = self._clock.now()
        shift = min(
            found, key=lambda s: abs(s.tracker.start + s.day.departure_s[s.day.index[trip]] - now)
        )
        return shift, shift.day.index[trip]

    def propose(self, shift: Shift, n: int, advice: Advice) -> None:
        card = shift.cards[n]
        was_pending = card.is_pending
        # A feed may have taken a hold into its forecast, and the bus is not to hold twice.
        leaving_s = self._ready_s(shift, n) + advice.hold_s
        if card.told and card.held_until_s and abs(leaving_s - card.held_until_s) < CLEAR_HOLD_S:
            advice = replace(advice, hold_s=card.told.hold_s)
        if card.propose(advice) and (card.is_pending or was_pending):
            self._note(shift, n, "proposed" if card.is_pending else "withdrawn", advice)

    def withdraw(self, shift: Shift, n: int, why: str) -> None:
        card = shift.cards[n]
        if card.is_pending:
            self._note(shift, n, "expired", card.proposal, why)
        card.propose(None)

    def observe(self, shift: Shift) -> None:
        """Log cancellations, and each bus at the start, middle and end of the line."""
        day, tracker = shift.day, shift.tracker
        for n in shift.departures(self._now_s(shift)):
            bus = tracker.buses[n]
            if bus.is_cancelled != shift.logged_cancelled.get(n, False):
                shift.logged_cancelled[n] = bus.is_cancelled
                self._note(shift, n, "cancelled" if bus.is_cancelled else "reinstated", None)
            for s in (0, day.stops // 2, day.stops - 1) if bus.passed_s else ():
                i = day.own_positions[n].get(s)
                if (n, s) not in shift.observed and i in bus.passed_s:
                    place = {"position": s, "stop_ids": [self.line.stop_ids[s]]}
                    event = self._event(shift, n, "observed", place, "", str(s))
                    self._store.note(event._replace(at=tracker.start + bus.passed_s[i]))
                    shift.observed.add((n, s))

    def price(self, shift: Shift, n: int, skips: Skips) -> Priced:
        if not all(0 < s < shift.day.stops - 1 for s in skips):
            raise InputError(
                f"skips: give positions from 1 to {shift.day.stops - 2}. Both ends are always "
                "served."
            )
        card = shift.cards[n]
        advice = Advice(
            skips=tuple(sorted(set(skips))),
            hold_s=order_of(card.proposal or card.told)[1],
            reason="A dispatcher chose it.",
        )
        return priced(self.line, shift.state(n, self._now_s(shift)), advice)

    def accept(
        self, shift: Shift, n: int, revision: str, who: str, skips: Skips | None = None
    ) -> None:
        """The driver was told the proposal, or else these `skips`."""
        card = self._open_card(shift, n, revision)
        if skips is None or (card.proposal and tuple(sorted(skips)) == card.proposal.skips):
            if not (card.proposal and card.is_pending):
                raise Refusal("There is no advice to accept.")
            event, own = "accepted", self.price(shift, n, card.proposal.skips)
            own = own._replace(advice=card.proposal)
        else:
            event, own = "edited", self.price(shift, n, skips)
            if own.broken_rules:
                raise Refusal(f"That breaks a rule. {own.broken_rules[0]}")
        self._decide(shift, self._event(shift, n, event, self._order(shift, n, own), who))

    def decline(self, shift: Shift, n: int, revision: str, who: str, why: str) -> None:
        card = self._open_card(shift, n, revision)
        if not (card.proposal and card.is_pending):
            raise Refusal("There is no advice to decline.")
        self._decide(
            shift, self._event(shift, n, "declined", self._details(shift, card.proposal), who, why)
        )

    def serve(self, shift: Shift, n: int, positions: Skips, who: str) -> None:
        """Serving more is always allowed, so it needs no revision."""
        if not all(0 <= s < shift.day.stops for s in positions):
            raise InputError(f"positions: give them from 0 to {shift.day.stops - 1}.")
        if min(positions) < shift.tracker.buses[n].place:
            raise Refusal("The bus has already passed that stop.")
        details: dict[str, Any] = {"served": list(positions)}
        if told := shift.cards[n].told:
            rest = replace(told, skips=tuple(s for s in told.skips if s not in positions))
            own = priced(self.line, shift.state(n, self._now_s(shift)), rest)
            details |= self._order(shift, n, own)
        names = words.stretches(self.line.stop_names, positions)
        self._decide(shift, self._event(shift, n, "restored", details, who, f"Serve {names}."))

    def post(self, shift: Shift, n: int, departure_s: float | None, who: str) -> None:
        self._decide(shift, self._event(shift, n, "posted", {"departure_s": departure_s}, who))

    def pause(self, is_paused: bool, who: str) -> None:
        now = self._clock.now()
        date = self.shifts[-1].day.date if self.shifts else local(now, self.line.timezone).date()
        name = "paused" if is_paused else "resumed"
        event = Event(now, self.name, date.isoformat(), "", name, is_paused, who, "", {})
        self._store.write(event)
        self.is_paused, self.version = is_paused, self.version + 1
        for shift in self.shifts[-1:]:
            shift.apply(event)

    def _open(self, date: dt.date) -> Shift | str:
        last = max((span[1] for s in self.line.services if (span := s.span())), default=dt.date.min)
        if date > last:
            return f"The timetable ran out on {last}. Import a newer feed."
        try:
            shift = Shift(self.line, date, self._options, self._store.events(self.name, date))
        except InputError as error:
            return str(error)
        return shift

    def _open_card(self, shift: Shift, n: int, revision: str) -> Card:
        card = shift.cards[n]
        if shift.tracker.has_left(n, self._now_s(shift)):
            raise Refusal(
                "The bus has left, so no skip can be added. A stop ahead can still be restored."
            )
        if self.is_paused:
            raise Refusal("The line is paused.")
        if revision != card.revision:
            raise Refusal("The advice has changed, or somebody else has decided. Look again.")
        return card

    def _decide(self, shift: Shift, event: Event) -> None:
        self._store.write(event)
        shift.apply(event)
        self.version += 1
        for n, card in shift.cards.items():
            if card.is_pending and event.event != "posted":
                self.withdraw(shift, n, "Another decision came first.")

    def _note(self, shift: Shift, n: int, name: str, advice: Advice | None, note: str = "") -> None:
        event = self._event(
            shift, n, name, self._details(shift, advice) if advice else {}, "", note
        )
        self._store.note(event)
        shift.log.append(event)

    def _now_s(self, shift: Shift) -> float:
        return self._clock.now() - shift.tracker.start

    def _ready_s(self, shift: Shift, n: int) -> float:
        return shift.tracker.departure(n, self._now_s(shift)).at_s

    def _order(self, shift: Shift, n: int, own: Priced) -> dict[str, Any]:
        """The details of what a driver is told."""
        until_s = shift.cards[n].leaving_s(own.advice, self._ready_s(shift, n))
        held = {"held_until_s": until_s} if own.advice.hold_s else {}
        return self._details(shift, own.advice) | held | {"recovers_s": own.recovers_s}

    def _details(self, shift: Shift, advice: Advice) -> dict[str, Any]:
        ids = self.line.stop_ids
        spoken = {
            "stop_ids": [ids[s] for s in advice.skips],
            "instruction": words.instruction(shift.day, advice),
        }
        return details_of(advice) | spoken

    def _event(
        self, shift: Shift, n: int, name: str, details: dict[str, Any], who: str, note: str = ""
    ) -> Event:
        day = shift.day
        return Event(
            self._clock.now(),
            self.name,
            day.date.isoformat(),
            day.keys[n],
            name,
            self.is_paused,
            who,
            note,
            details,
        )
