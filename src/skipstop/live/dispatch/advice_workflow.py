"""Takes one line's advice from its proposal to a dispatcher's decision, and logs each step.

Callers hold the service's lock. A trip is named by its `LineDay` and its index there, which `find`
gives. `who` is the name that goes in the log.
"""

import datetime as dt
from dataclasses import replace
from typing import Any

from skipstop.common.errors import InputError, quoted
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.damping import CLEAR_HOLD_S
from skipstop.control.pricing import PricedAdvice, price_advice
from skipstop.control.state import Skips
from skipstop.live.clock import Clock, local
from skipstop.live.dispatch.instructions import Instruction, details_of, skips_and_hold
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.dispatch.store import Event, Store
from skipstop.live.options import LiveOptions
from skipstop.model.schedule.line import Line


class Refusal(Exception):
    """A dispatcher's request was well formed, but it comes too late or breaks a rule."""


class AdviceWorkflow:
    """The proposals and decisions of one line, on the service days that are running."""

    def __init__(
        self, name: str, line: Line, options: LiveOptions, store: Store, clock: Clock
    ) -> None:
        self.name, self.line = name, line
        self._options, self._store, self._clock = options, store, clock
        self.is_paused = store.is_paused(name)
        self.notice: str | None = None
        """Why there is no service to advise, if there is none."""
        self.version = 0
        """Rises with each decision, so that advice worked out before it is dropped."""
        self._days: dict[dt.date, LineDay | str] = {}
        self.line_days: list[LineDay] = []
        self.update_service_days(clock.now())

    def update_service_days(self, now: float) -> bool:
        """Set `line_days` to the days that are running, and return whether one began.

        There can be two, since yesterday's last buses and today's first may be out together.
        """
        today = local(now, self.line.timezone).date()
        dates = [today + dt.timedelta(days) for days in (-1, 0, 1)]
        self._days = {date: self._days.get(date) or self._load_day(date) for date in dates}
        before, days = self.line_days, self._days.values()
        self.line_days = [
            day for day in days if isinstance(day, LineDay) and day.tracker.is_active(now)
        ]
        why_not = self._days[today] if isinstance(self._days[today], str) else "No bus is due soon."
        self.notice = None if self.line_days else str(why_not)
        return any(line_day not in before for line_day in self.line_days)

    def find(self, date: dt.date | None, trip: str) -> tuple[LineDay, int]:
        """Return a trip's day and index. With no date, take the day on which it is nearest."""
        found = [
            line_day
            for line_day in self.line_days
            if trip in line_day.day.index and date in (None, line_day.day.date)
        ]
        if not found:
            raise InputError(
                f"trip {quoted(trip)} is not running on {self.line.name} now. Check its id and "
                "date."
            )
        now = self._clock.now()
        line_day = min(
            found,
            key=lambda one: abs(
                one.tracker.day_start + one.day.departure_s[one.day.index[trip]] - now
            ),
        )
        return line_day, line_day.day.index[trip]

    def propose(self, line_day: LineDay, trip_index: int, advice: Advice) -> None:
        """Put a policy's advice before the dispatcher, and log it if the proposal changes."""
        instruction = line_day.instructions[trip_index]
        was_pending = instruction.is_pending
        # A feed may have taken a hold into its forecast, and the bus is not to hold twice.
        leaving_s = self._ready_s(line_day, trip_index) + advice.hold_s
        if (
            instruction.told
            and instruction.held_until_s
            and abs(leaving_s - instruction.held_until_s) < CLEAR_HOLD_S
        ):
            advice = replace(advice, hold_s=instruction.told.hold_s)
        if instruction.propose(advice) and (instruction.is_pending or was_pending):
            self._note(
                line_day, trip_index, "proposed" if instruction.is_pending else "withdrawn", advice
            )

    def withdraw(self, line_day: LineDay, trip_index: int, why: str) -> None:
        """Take back a trip's proposal. If it was waiting for a decision, log it as expired."""
        instruction = line_day.instructions[trip_index]
        if instruction.is_pending:
            self._note(line_day, trip_index, "expired", instruction.proposal, why)
        instruction.propose(None)

    def observe(self, line_day: LineDay) -> None:
        """Log cancellations, and each bus at the start, middle and end of the line."""
        day, tracker = line_day.day, line_day.tracker
        for trip_index in line_day.departures(self._now_s(line_day)):
            bus = tracker.buses[trip_index]
            if bus.is_cancelled != line_day.logged_cancelled.get(trip_index, False):
                line_day.logged_cancelled[trip_index] = bus.is_cancelled
                self._note(
                    line_day, trip_index, "cancelled" if bus.is_cancelled else "reinstated", None
                )
            for position in (0, day.stops // 2, day.stops - 1) if bus.passed_s else ():
                stop_index = day.own_positions[trip_index].get(position)
                if (trip_index, position) not in line_day.observed and stop_index in bus.passed_s:
                    place = {"position": position, "stop_ids": [self.line.stop_ids[position]]}
                    event = self._event(line_day, trip_index, "observed", place, "", str(position))
                    self._store.note(
                        event._replace(at=tracker.day_start + bus.passed_s[stop_index])
                    )
                    line_day.observed.add((trip_index, position))

    def price(self, line_day: LineDay, trip_index: int, skips: Skips) -> PricedAdvice:
        """Return what these skips would save and which rules they break. Nothing is changed."""
        if not all(0 < position < line_day.day.stops - 1 for position in skips):
            raise InputError(
                f"skips: give positions from 1 to {line_day.day.stops - 2}. Both ends are always "
                "served."
            )
        instruction = line_day.instructions[trip_index]
        advice = Advice(
            skips=tuple(sorted(set(skips))),
            hold_s=skips_and_hold(instruction.proposal or instruction.told)[1],
            reason="A dispatcher chose it.",
        )
        return price_advice(self.line, line_day.state(trip_index, self._now_s(line_day)), advice)

    def accept(
        self,
        line_day: LineDay,
        trip_index: int,
        revision: str,
        who: str,
        skips: Skips | None = None,
    ) -> None:
        """Record that the driver was told the proposal, or the dispatcher's own skips.

        Args:
            line_day: the trip's service day.
            trip_index: the trip.
            revision: the revision of the instruction that the dispatcher saw. An older one is
                refused.
            who: the dispatcher's name.
            skips: positions to skip in place of those proposed. They must keep the rules.
        """
        instruction = self._decidable_instruction(line_day, trip_index, revision)
        if skips is None or (
            instruction.proposal and tuple(sorted(skips)) == instruction.proposal.skips
        ):
            if not (instruction.proposal and instruction.is_pending):
                raise Refusal("There is no advice to accept.")
            event, priced_advice = (
                "accepted",
                self.price(line_day, trip_index, instruction.proposal.skips),
            )
            priced_advice = priced_advice._replace(advice=instruction.proposal)
        else:
            event, priced_advice = "edited", self.price(line_day, trip_index, skips)
            if priced_advice.violations:
                broken = words.broken_rule(line_day.day, priced_advice.violations[0])
                raise Refusal(f"That breaks a rule. {broken}")
        details = self._told_details(line_day, trip_index, priced_advice)
        self._decide(line_day, self._event(line_day, trip_index, event, details, who))

    def decline(
        self, line_day: LineDay, trip_index: int, revision: str, who: str, why: str
    ) -> None:
        """Turn the proposal down, after which the trip gets no more advice."""
        instruction = self._decidable_instruction(line_day, trip_index, revision)
        if not (instruction.proposal and instruction.is_pending):
            raise Refusal("There is no advice to decline.")
        details = self._details(line_day, instruction.proposal)
        self._decide(line_day, self._event(line_day, trip_index, "declined", details, who, why))

    def serve(self, line_day: LineDay, trip_index: int, positions: Skips, who: str) -> None:
        """Have a trip serve these positions. That is always allowed, so it needs no revision."""
        if not all(0 <= position < line_day.day.stops for position in positions):
            raise InputError(f"positions: give them from 0 to {line_day.day.stops - 1}.")
        if min(positions) < line_day.tracker.buses[trip_index].place:
            raise Refusal("The bus has already passed that stop.")
        details: dict[str, Any] = {"served": list(positions)}
        if told := line_day.instructions[trip_index].told:
            rest = replace(
                told, skips=tuple(position for position in told.skips if position not in positions)
            )
            priced_advice = price_advice(
                self.line, line_day.state(trip_index, self._now_s(line_day)), rest
            )
            details |= self._told_details(line_day, trip_index, priced_advice)
        names = words.stretches(self.line.stop_names, positions)
        self._decide(
            line_day, self._event(line_day, trip_index, "restored", details, who, f"Serve {names}.")
        )

    def post(self, line_day: LineDay, trip_index: int, departure_s: float | None, who: str) -> None:
        """Record an actual or forecast departure time. None withdraws the one posted before."""
        self._decide(
            line_day, self._event(line_day, trip_index, "posted", {"departure_s": departure_s}, who)
        )

    def pause(self, is_paused: bool, who: str) -> None:
        """Stop or resume advice for the line. What drivers were already told still stands."""
        now = self._clock.now()
        date = (
            self.line_days[-1].day.date if self.line_days else local(now, self.line.timezone).date()
        )
        name = "paused" if is_paused else "resumed"
        event = Event(now, self.name, date.isoformat(), "", name, is_paused, who, "", {})
        self._store.write(event)
        self.is_paused, self.version = is_paused, self.version + 1
        for line_day in self.line_days[-1:]:
            line_day.apply(event)

    def _load_day(self, date: dt.date) -> LineDay | str:
        """Load a service day with its logged events, or return why the line does not run then."""
        last = max(
            (span[1] for service in self.line.services if (span := service.span())),
            default=dt.date.min,
        )
        if date > last:
            return f"The timetable ran out on {last}. Import a newer feed."
        try:
            line_day = LineDay(self.line, date, self._options, self._store.events(self.name, date))
        except InputError as error:
            return str(error)
        return line_day

    def _decidable_instruction(
        self, line_day: LineDay, trip_index: int, revision: str
    ) -> Instruction:
        """Return a trip's instruction, or raise `Refusal` if it cannot be decided now."""
        instruction = line_day.instructions[trip_index]
        if line_day.tracker.has_left(trip_index, self._now_s(line_day)):
            raise Refusal(
                "The bus has left, so no skip can be added. A stop ahead can still be restored."
            )
        if self.is_paused:
            raise Refusal("The line is paused.")
        if revision != instruction.revision:
            raise Refusal("The advice has changed, or somebody else has decided. Look again.")
        return instruction

    def _decide(self, line_day: LineDay, event: Event) -> None:
        """Store a decision and only then carry it out, so that a crash cannot lose it."""
        self._store.write(event)
        line_day.apply(event)
        self.version += 1
        for trip_index, instruction in line_day.instructions.items():
            if instruction.is_pending and event.event != "posted":
                self.withdraw(line_day, trip_index, "Another decision came first.")

    def _note(
        self, line_day: LineDay, trip_index: int, name: str, advice: Advice | None, note: str = ""
    ) -> None:
        """Log an event that is not a decision, without waiting for the disk."""
        event = self._event(
            line_day, trip_index, name, self._details(line_day, advice) if advice else {}, "", note
        )
        self._store.note(event)
        line_day.log.append(event)

    def _now_s(self, line_day: LineDay) -> float:
        return self._clock.now() - line_day.tracker.day_start

    def _ready_s(self, line_day: LineDay, trip_index: int) -> float:
        return line_day.tracker.departure(trip_index, self._now_s(line_day)).at_s

    def _told_details(
        self, line_day: LineDay, trip_index: int, priced_advice: PricedAdvice
    ) -> dict[str, Any]:
        """Return the details to log for what a driver is told, with the end of any hold."""
        advice = priced_advice.advice
        details = self._details(line_day, advice)
        if advice.hold_s:
            ready_s = self._ready_s(line_day, trip_index)
            details["held_until_s"] = line_day.instructions[trip_index].leaving_s(advice, ready_s)
            # The hold is published apart, so what the skips make up is measured without it.
            state = line_day.state(trip_index, self._now_s(line_day))
            priced_advice = price_advice(self.line, state, replace(advice, hold_s=0.0))
        return details | {"recovers_s": priced_advice.recovers_s}

    def _details(self, line_day: LineDay, advice: Advice) -> dict[str, Any]:
        """Return the details to log for advice, with its stop ids and its wording."""
        ids = self.line.stop_ids
        spoken = {
            "stop_ids": [ids[position] for position in advice.skips],
            "instruction": words.instruction(line_day.day, advice),
        }
        return details_of(advice) | spoken

    def _event(
        self,
        line_day: LineDay,
        trip_index: int,
        name: str,
        details: dict[str, Any],
        who: str,
        note: str = "",
    ) -> Event:
        day = line_day.day
        if start_time := line_day.tracker.buses[trip_index].start_time:
            details = details | {"start_time": start_time}  # it finds the same bus after a restart
        return Event(
            self._clock.now(),
            self.name,
            day.date.isoformat(),
            day.keys[trip_index],
            name,
            self.is_paused,
            who,
            note,
            details,
        )
