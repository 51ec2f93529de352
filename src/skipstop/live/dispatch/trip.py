"""One trip of a served line: what is in force for it, when it will be at a stop, and its events.

The console, the driver's page, the riders' pages and the published feeds all ask `in_force` and
`ahead_of`, and none of them works it out for itself. That is why they agree.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from skipstop.common.clock import HOUR_S
from skipstop.control import words
from skipstop.control.state import Skips
from skipstop.live.clock import wall_time
from skipstop.live.dispatch.instructions import Instruction, TripInstructions, details_of
from skipstop.live.dispatch.served_line import LineDay
from skipstop.live.dispatch.store import Event
from skipstop.live.realtime.buses import Bus
from skipstop.live.realtime.tracker import Departure
from skipstop.live.realtime.vehicle_observations import Vehicle

# A call-off awaits an answer for at most this long, since a feed that lost the bus never ends it.
_CALL_OFF_WAITS_S = 1800
# A page counts as in contact for this many real seconds after it has asked for news.
_ONLINE_S = 60


class Hold(NamedTuple):
    """A hold that is in force at a stop which the bus has not yet left."""

    position: int
    stop_index: int
    hold_s: float
    until_s: float | None
    """When the bus is to leave. Along the line this is None until it has come to the stop."""


class InForce(NamedTuple):
    """All that one trip has been told and has still ahead of it, in order of travel."""

    skips: Skips = ()
    passes_by: Skips = ()
    """Those of the skips at which it does not even let riders off."""
    holds: tuple[Hold, ...] = ()
    recovers_s: Sequence[float] = ()
    """By position, how much lateness the skips should have made up, if that is known."""
    told_at: float = 0.0
    """When the first of those skips was told, in seconds since 1970."""


class Trip(NamedTuple):
    """One trip of a line on one service day. Hold the service's lock to use it."""

    line_day: LineDay
    number: int
    """Its trip index."""

    @property
    def key(self) -> str:
        return self.line_day.day.keys[self.number]

    @property
    def bus(self) -> Bus:
        return self.line_day.tracker.buses[self.number]

    @property
    def vehicle(self) -> Vehicle | None:
        return self.line_day.tracker.vehicle(self.number)

    @property
    def instructions(self) -> TripInstructions:
        return self.line_day.instructions[self.number]

    @property
    def path(self) -> tuple[int, ...]:
        """The position of each of its stop indexes."""
        day = self.line_day.day
        return day.line.paths[day.pattern_of[self.number]]

    @property
    def pattern(self) -> int:
        """Which of the line's `paths` it follows, counting from 0."""
        day = self.line_day.day
        return list(day.line.paths).index(day.pattern_of[self.number])

    @property
    def destination(self) -> str:
        return self.line_day.stop_names[self.path[-1]]

    @property
    def due_time(self) -> str:
        """Its scheduled departure as HH:MM, by which dispatchers name the trip."""
        line_day = self.line_day
        return wall_time(line_day.tracker.day_start + self.bus.start_s, line_day.day.line.timezone)

    @property
    def departure(self) -> Departure:
        """When it left or will be ready to leave its first stop, without any hold."""
        return self.line_day.tracker.departure(self.number, self.line_day.now_s)

    @property
    def has_data(self) -> bool:
        return self.line_day.tracker.has_data(self.bus, self.line_day.now_s)

    @property
    def is_driver_online(self) -> bool:
        """Whether the page of its driver is in contact."""
        seen_at = self.line_day.room.page_seen_at.get(self.vehicle.id) if self.vehicle else None
        return seen_at is not None and time.monotonic() - seen_at <= _ONLINE_S

    def stop_index(self, position: int) -> int:
        """Return which of its calls is at a position, or −1 if none is."""
        return int(self.line_day.day.call_number[self.number, position])

    def control_stops_from(self, stop_index: int) -> list[int]:
        """Return the positions at which it gets advice, from one of its calls on."""
        stops = self.line_day.day.line.en_route_stops
        return [s for s in self.path[stop_index:-1] if s in stops or s == self.path[0]]

    def named_runs(self, skips: Skips) -> list[list[str]]:
        """Return the names of the two ends of each unbroken run of skips, or of its one stop."""
        runs = self.line_day.day.runs_of(self.number, skips)
        return [[self.line_day.stop_names[end] for end in dict.fromkeys(run)] for run in runs]

    def has_left(self, position: int) -> bool:
        """Return whether the bus was seen beyond one of its stops."""
        bus, stop_index = self.bus, self.stop_index(position)
        if stop_index == 0:
            return self.line_day.tracker.seen_leaving_s(self.number) is not None
        # Predicted times put a bus beyond a stop as soon as it gets there.
        return bus.place > stop_index if bus.is_located else bus.place >= stop_index + 1

    def is_past_its_time(self, position: int) -> bool:
        """Return whether this is its first stop, which it has left for all that is known."""
        return not self.stop_index(position) and self.line_day.leaving(self.number).is_gone

    def ahead_of(self, instruction: Instruction) -> tuple[Skips, Hold | None]:
        """Return the skips and the hold of an instruction that the bus has still ahead of it."""
        bus, position, advice = self.bus, instruction.position, instruction.advice
        skips = tuple(skip for skip in advice.skips if self.stop_index(skip) >= bus.place)
        if not advice.hold_s or self.has_left(position):
            return skips, None
        stop_index, until_s = self.stop_index(position), instruction.until_s
        if stop_index and stop_index in bus.passed_s:
            boarded_s = bus.passed_s[stop_index] + self.usual_dwell_s(position)
            told_s = (instruction.told_at or 0.0) - self.line_day.tracker.day_start
            until_s = round(max(boarded_s, bus.wait_ends_s(stop_index), told_s) + advice.hold_s)
        return skips, Hold(position, stop_index, advice.hold_s, until_s)

    @property
    def in_force(self) -> InForce:
        """All that it has been told and has still ahead of it."""
        found = InForce()
        if self.number not in self.line_day.active or self.bus.is_cancelled:
            return found
        for one in sorted(self.instructions.in_force, key=lambda o: self.stop_index(o.position)):
            skips, hold = self.ahead_of(one)
            if hold:
                found = found._replace(holds=(*found.holds, hold))
            if skips:
                found = found._replace(
                    skips=self.line_day.day.in_order((*found.skips, *skips)),
                    passes_by=found.passes_by + (() if self.lets_off(one) else skips),
                    recovers_s=one.recovers_s,
                    told_at=found.told_at or one.told_at or 0.0,
                )
        return found

    def lets_off(self, instruction: Instruction) -> bool:
        """Return whether riders may get off at the stops that an instruction skips."""
        is_unannounced = self.stop_index(instruction.position) or instruction.advice.drop_off_only
        return bool(self.line_day.day.line.rules.mode != "skip" or is_unannounced)

    @property
    def agency_skips(self) -> Skips:
        """The inner positions at which the agency's feeds say that it takes nobody."""
        return tuple(self.path[i] for i in self.bus.skipped if 0 < i < len(self.path) - 1)

    def awaits_answer(self, instruction: Instruction) -> bool:
        """Return whether nothing shows yet that the driver knows of an instruction or its call-off.

        A call-off needs no answer once the bus is past the stops that it is about.
        """
        if not instruction.is_left_to_page:
            return False
        if instruction.state != "cancelled":
            return instruction.state == "told"
        is_old = self.line_day.room.clock.now() - instruction.changed_at > _CALL_OFF_WAITS_S
        return any(self.ahead_of(instruction)) and not (is_old or self.bus.is_cancelled)

    def usual_dwell_s(self, position: int) -> float:
        """Return how long its doors are usually open at an inner stop."""
        day = self.line_day.day
        return max(float(day.dwell_s[self.number, position]) - day.line.bus.stop_loss_s, 0.0)

    @property
    def ready_s(self) -> float:
        """When a bus that has not left could do so, were it not held."""
        departure, now_s = self.departure, self.line_day.now_s
        is_holding = departure.is_overdue and now_s < (self.line_day.held_until_s(self.number) or 0)
        return now_s if is_holding else max(departure.at_s, now_s)

    @property
    def late_s(self) -> float:
        """How late the bus is or, if it has not left, how late it will be ready to."""
        if self.bus.left_s is not None:
            return self.bus.late_s
        return (self.ready_s if self.departure.is_overdue else self.departure.at_s) - self.bus.due_s

    def arrival_s(self, position: int) -> float:
        """Return when it came or should come to a stop at its usual pace, or is ready to start."""
        bus, stop_index = self.bus, self.stop_index(position)
        if stop_index in bus.passed_s or stop_index == 0:
            return bus.passed_s.get(stop_index) or self.ready_s
        if bus.left_s is None:
            at_s = self.line_day.leaving(self.number).at_s + bus.usual_between_s(0, stop_index)
        else:
            at_s = bus.reaches_s(stop_index)
        return at_s + self._added_s(stop_index)

    def published_s(self, position: int) -> float:
        """Return the time that riders are given for a stop: the timetable's, plus its lateness."""
        bus, stop_index = self.bus, self.stop_index(position)
        if stop_index in bus.passed_s:
            return bus.passed_s[stop_index]
        late_s = self.late_s
        if until_s := self.line_day.held_until_s(self.number):
            late_s = max(late_s, until_s - bus.due_s)
        if bus.is_located:
            late_s = bus.geometry.after_waits_s(late_s, bus.place, stop_index)
        return bus.due_at(stop_index) + late_s + self._added_s(stop_index)

    def recovers_s(self, stop_index: int, in_force: InForce) -> int:
        """Return the seconds that its skips will still make up by one of its stops."""
        if not (by_position_s := in_force.recovers_s):
            return 0
        there, here = self.path[stop_index], self.path[int(self.bus.place)]
        return max(round(by_position_s[there] - by_position_s[here]), 0)

    def _added_s(self, stop_index: int) -> float:
        """Return what holds along the line will add to a time at a stop, less what skips save."""
        in_force = self.in_force
        return sum(
            hold.hold_s if hold.until_s is None else max(hold.until_s - self.bus.moves_on_s(), 0)
            for hold in in_force.holds
            if 0 < hold.stop_index < stop_index
        ) - self.recovers_s(stop_index, in_force)

    def event(self, name: str, details: dict[str, Any]) -> Event:
        """Return an event about the trip that happens now, by nobody."""
        if start_time := self.bus.start_time:  # It finds the same bus after a restart.
            details = details | {"start_time": start_time}
        if vehicle := self.vehicle:
            details = details | {"vehicle": vehicle.id, "vehicle_label": vehicle.label}
        return self.line_day.served.event(self.line_day.day.date, self.key, name, details)

    def event_of(self, name: str, instruction: Instruction, note: str = "", **more: Any) -> Event:
        """Return an event about an instruction, with its stops by id, its wording and `more`."""
        line_day, advice, position = self.line_day, instruction.advice, instruction.position
        details = details_of(advice) | {
            "position": position,
            "stop_id": line_day.stop_ids[position],
            "stop_name": line_day.stop_names[position],
            "stop_ids": [line_day.stop_ids[skip] for skip in advice.skips],
            "instruction": words.instruction(line_day.day, self.number, advice, position),
        }
        if advice.hold_s:  # Riders who come while the bus stands do not wait for the next.
            demand = line_day.day.demand
            is_now = (demand.start_s <= line_day.now_s) & (line_day.now_s < demand.end_s)
            hours = (demand.end_s - demand.start_s)[is_now] / HOUR_S
            per_hour = (demand.riders[is_now, position].sum(axis=1) / hours).sum()
            details["riders_per_hour"] = round(float(per_hour), 2)
        return self.event(name, details | more)._replace(instruction_id=instruction.id, note=note)

    def withdraw(self, why: str, name: str = "expired") -> None:
        """Take back its proposal, if it has one, and log why."""
        if proposal := self.instructions.proposal:
            self.line_day.note(event := self.event_of(name, proposal, why))
            proposal.state, proposal.note, proposal.changed_at = "expired", why, event.at
            self.instructions.proposal = None


def active_trips(line_days: Iterable[LineDay]) -> Iterator[Trip]:
    """Yield the trips with an instruction that is open or has just closed, in timetable order."""
    return (Trip(day, number) for day in line_days for number in sorted(day.active))


def trips_around_now(line_day: LineDay) -> Iterator[tuple[Trip, Departure]]:
    """Yield the trips on the road and those due soon, each with its departure, in order."""
    return ((Trip(line_day, number), one) for number, one in line_day.departures().items())
