"""Keeps one line's service days, puts a policy's advice before the dispatcher, and logs each step.

Callers hold the service's lock. A trip is named by its `LineDay` and its index there, which `find`
gives. What a dispatcher or a driver can do is in `decisions.py`.
"""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from skipstop.common.clock import HOUR_S
from skipstop.common.errors import InputError, quoted
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.damping import CLEAR_HOLD_S
from skipstop.control.prediction.tables import tables_of
from skipstop.live.clock import Clock, local
from skipstop.live.dispatch.driver_pages import DriverPages
from skipstop.live.dispatch.instructions import Instruction, details_of, skips_and_hold
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.dispatch.store import Event, Store
from skipstop.live.options import LiveOptions
from skipstop.network.day.network_day import network_day
from skipstop.network.day.suitability import grave_day_warnings
from skipstop.network.network import Network, network_of

DAY_OFF = "Today is a day off, drawn by lot."


class Refusal(Exception):
    """A dispatcher's request was well formed, but it comes too late or breaks a rule."""


class AdviceWorkflow:
    """The proposals and decisions of one line, on the service days that are running.

    Args:
        name: the line's id.
        source: the line, or the route that it is a direction of.
        direction: which of the source's lines it is.
        options: the `[live]` settings.
        store: the database.
        clock: the source of the time.
        driver_pages: says whose drivers' pages are in contact.
        en_route: whether the policy acts along the line.
        days_off: the service days on which a pilot's lot allows no advice.
    """

    def __init__(
        self,
        name: str,
        source: Network,
        direction: int,
        options: LiveOptions,
        store: Store,
        clock: Clock,
        driver_pages: DriverPages,
        en_route: bool,
        days_off: Collection[dt.date] = (),
    ) -> None:
        self.name, self.source, self.line = name, source, source.lines[direction]
        self.options, self.store, self.clock, self.en_route = options, store, clock, en_route
        self.direction, self.days_off, self.driver_pages = direction, days_off, driver_pages
        self.destination = self.line.stop_names[-1]
        self.grave_warnings = grave_day_warnings(network_of(self.line))
        self.is_paused = store.is_paused(name)
        """Whether a dispatcher has paused the line."""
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

    def join(self, workflows: "list[AdviceWorkflow]") -> None:
        """Let each running day see the route's directions, given in order, and its vehicles."""
        for line_day in self.line_days:
            day_of_route = line_day.network_day
            found = (workflow._days.get(day_of_route.date) for workflow in workflows)
            directions = [one for one in found if isinstance(one, LineDay)]
            if not day_of_route.has_vehicles or len(directions) != len(day_of_route.days):
                continue
            line_day.directions, inbound = directions, {}
            for key, bus in zip(line_day.day.keys, line_day.tracker.buses, strict=True):
                if (connection := day_of_route.before.get(key)) and connection.is_direct:
                    direction, trip_index = day_of_route.index[connection.previous]
                    inbound[bus] = directions[direction].tracker.buses[trip_index]
            turnaround_s = tables_of(day_of_route, line_day.direction).turnaround_s
            line_day.tracker.follow_vehicles(inbound, turnaround_s)

    @property
    def date(self) -> dt.date:
        """The latest service day that is running, or else today."""
        today = local(self.clock.now(), self.line.timezone).date()
        return self.line_days[-1].day.date if self.line_days else today

    def why_paused(self, date: dt.date) -> str | None:
        """Return why the line is to get no advice on a service day, if that is so."""
        return (
            DAY_OFF if date in self.days_off else "The line is paused." if self.is_paused else None
        )

    def now_s(self, line_day: LineDay) -> float:
        """Return the present, in seconds on a service day."""
        return self.clock.now() - line_day.tracker.day_start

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
        line_day = min(
            found, key=lambda one: abs(one.day.departure_s[one.day.index[trip]] - self.now_s(one))
        )
        return line_day, line_day.day.index[trip]

    def propose(self, line_day: LineDay, trip_index: int, position: int, advice: Advice) -> None:
        """Put a policy's advice before the dispatcher, unless it is what the driver was told."""
        trip, now_s = line_day.instructions[trip_index], self.now_s(line_day)
        told, waiting = trip.told_at(position), trip.proposal
        due_s = line_day.arrival_s(trip_index, line_day.stop_index(trip_index, position), now_s)
        # A feed may have taken a hold into its forecast, and the bus is not to hold twice.
        if told and told.until_s and abs(due_s + advice.hold_s - told.until_s) < CLEAR_HOLD_S:
            advice = replace(advice, hold_s=told.advice.hold_s)
        if position == 0:
            trip.last_advice = advice
        if skips_and_hold(advice) == skips_and_hold(told.advice if told else None):
            self.withdraw(line_day, trip_index, "It is no longer needed.", "withdrawn")
        elif waiting and skips_and_hold(advice) == skips_and_hold(waiting.advice):
            waiting.advice = advice
        else:
            proposal = trip.propose(position, advice, self.clock.now())
            name, notice = "revised" if waiting else "proposed", {"notice_s": round(due_s - now_s)}
            self.note(line_day, self.event_of(line_day, trip_index, name, proposal, notice))

    def withdraw(self, line_day: LineDay, trip_index: int, why: str, name: str = "expired") -> None:
        """Take back a trip's proposal, if it has one, and log why."""
        trip = line_day.instructions.get(trip_index)
        if trip and trip.proposal:
            event = self.event_of(line_day, trip_index, name, trip.proposal)
            self.note(line_day, event._replace(note=why))
            trip.drop_proposal(why, event.at)

    def note(self, line_day: LineDay, event: Event) -> None:
        """Log and apply an event that is nobody's decision, without waiting for the disk."""
        self.store.note(event)
        line_day.apply(event)

    def decide(self, line_day: LineDay, *events: Event) -> None:
        """Store a decision and only then carry it out, so that a crash cannot lose it."""
        self.store.write(*events)
        for event in events:
            line_day.apply(event)
        self.version += 1

    def event_of(
        self,
        line_day: LineDay,
        trip_index: int,
        name: str,
        instruction: Instruction,
        more: dict[str, Any] | None = None,
    ) -> Event:
        """Return an event about an instruction, with its stops by id, its wording and `more`."""
        ids, advice, position = self.line.stop_ids, instruction.advice, instruction.position
        details = details_of(advice) | {
            "position": position,
            "stop_id": ids[position],
            "stop_name": line_day.stop_names[position],
            "stop_ids": [ids[skip] for skip in advice.skips],
            "instruction": words.instruction(line_day.day, advice, position),
        }
        if advice.hold_s:  # Riders who come while the bus stands do not wait for the next.
            demand, now_s = line_day.day.demand, self.now_s(line_day)
            is_now = (demand.start_s <= now_s) & (now_s < demand.end_s)
            hours = (demand.end_s - demand.start_s)[is_now] / HOUR_S
            per_hour = (demand.riders[is_now, position].sum(axis=1) / hours).sum()
            details["riders_per_hour"] = round(float(per_hour), 2)
        event = self.event(line_day, trip_index, name, details | (more or {}))
        return event._replace(instruction_id=instruction.id)

    def event(
        self, line_day: LineDay, trip_index: int, name: str, details: dict[str, Any]
    ) -> Event:
        """Return an event about a trip that happens now, by nobody."""
        day, tracker = line_day.day, line_day.tracker
        details = details | {"timezone": self.line.timezone}
        if start_time := tracker.buses[trip_index].start_time:
            details["start_time"] = start_time  # it finds the same bus after a restart
        if vehicle := tracker.vehicle(trip_index):
            details |= {"vehicle": vehicle.id, "vehicle_label": vehicle.label}
        date, key, is_paused = str(day.date), day.keys[trip_index], bool(self.why_paused(day.date))
        return Event(self.clock.now(), self.name, date, key, name, is_paused, "", "", details)

    def _load_day(self, date: dt.date) -> LineDay | str:
        """Load a service day with its logged events, or return why the line does not run then."""
        last = max(
            (span[1] for service in self.line.services if (span := service.span())),
            default=dt.date.min,
        )
        if date > last:
            return f"The timetable ran out on {last}. Import a newer feed."
        try:
            try:
                day, direction = network_day(self.source, date), self.direction
            except InputError:  # Only the other direction may be idle, and then this runs alone.
                day, direction = network_day(self.line, date), 0
        except InputError as error:
            return str(error)
        events = self.store.events(self.name, date)
        line_day = LineDay(day, direction, self.options, events)
        for event in {event.instruction_id: event for event in events}.values():
            if event.instruction_id and event.event in ("proposed", "revised"):
                note = "The service was restarted."
                self.note(line_day, event._replace(event="expired", at=self.clock.now(), note=note))
        return line_day
