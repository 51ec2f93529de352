"""Keeps one line's buses and instructions for a service day, and says what is in force.

The console, the driver's page, the riders' pages and the published feeds all ask `in_force` and
`ahead_of`, and none of them works it out for itself. That is why they agree.
"""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from skipstop.control.en_route.control_stops import control_stops
from skipstop.control.state import Skips
from skipstop.control.terminal.rollout import REPLAYED_TRIPS
from skipstop.live.clock import wall_time
from skipstop.live.dispatch.instructions import Instruction, TripInstructions
from skipstop.live.dispatch.relocation import relocated
from skipstop.live.dispatch.store import Event
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.tracker import Departure, Tracker
from skipstop.live.realtime.vehicle_observations import Vehicle
from skipstop.network.day.network_day import NetworkDay

# A state lists at least this many trips on either side of now: those that a policy replays or
# plans, with room for buses that run out of order.
_OUT_OF_ORDER = 8
_TRIPS_BEFORE, _TRIPS_AFTER = REPLAYED_TRIPS + _OUT_OF_ORDER, 16
# The console shows this many of the latest events. The database keeps them all.
_SHOWN_EVENTS = 300
# One step needs a line's departures several times. Those that are this recent are used again.
_SAME_MOMENT_S = 0.5


class Hold(NamedTuple):
    """A hold that is in force at a stop which the bus has not yet left."""

    position: int
    stop_index: int
    hold_s: float
    until_s: float | None
    """When the bus is to leave. Along the line this is None until it has come to the stop."""


class InForce(NamedTuple):
    """All that one trip has been told and has still ahead of it."""

    skips: Skips = ()
    passes_by: Skips = ()
    """Those of the skips at which it does not even let riders off."""
    holds: tuple[Hold, ...] = ()
    recovers_s: Sequence[float] = ()
    """How much of its lateness the skips should have made up at each stop, if that is known."""
    told_at: float = 0.0
    """When the first of those skips was told, in seconds since 1970."""


class LineDay:
    """One line on one service day. After a restart it is rebuilt from the day's saved events.

    A departure is "posted" when another system sends its actual or forecast time to the HTTP API,
    as opposed to a time that is read from the agency's GTFS-Realtime feeds.
    """

    def __init__(
        self, network_day: NetworkDay, direction: int, options: LiveOptions, events: list[Event]
    ) -> None:
        self.network_day, self.direction, self._options = network_day, direction, options
        self.day = day = network_day.days[direction]
        self.tracker = Tracker(day.line, day.date, options)
        self.directions = [self]
        """This day in each direction of its route. A line file has only its own."""
        self.instructions: dict[int, TripInstructions] = defaultdict(TripInstructions)
        self.trip_of: dict[str, int] = {}
        """By the id of each instruction, the index of its trip."""
        self.active: set[int] = set()
        """The trips with an instruction that is open, or that closed in the last few minutes."""
        self.log: deque[Event] = deque(maxlen=_SHOWN_EVENTS)
        """The most recent events, for the console. Buses passing stops are left out."""
        self.observed_until: dict[int, int] = {}
        """By trip index, the last position at which its passing is saved in the database."""
        self.logged_cancelled: dict[int, bool] = {}
        """By trip index, whether the last saved event on cancellation left the trip cancelled."""
        self.planned_skips: dict[str, Skips] = {}
        """By trip id, the skips that the latest advice planned for the advised and later trips."""
        self.asked: dict[tuple[int, int], object] = {}
        """By trip index and position, what was known when the policy was last asked."""
        self.stop_names = day.line.stop_names
        self._departures: tuple[float, dict[int, Departure]] | None = None
        self._starts_s: list[float] = day.timetable_s[:, 0].tolist()
        self._leads_s: list[float] = (day.timetable_s[:, 0] - day.departure_s).tolist()
        started = day.timetable_s[:, 0].searchsorted(day.timetable_s[:, -1])
        on_road = max(int(count) - trip_index for trip_index, count in enumerate(started))
        self._trips_before = max(_TRIPS_BEFORE, on_road + _OUT_OF_ORDER)
        for event in events:
            self.apply(relocated(event, day.line))

    @property
    def control_stops(self) -> tuple[int, ...]:
        return control_stops(self.network_day, self.direction)

    def apply(self, event: Event) -> None:
        """Bring the day up to date with an event, either new or read back from the database."""
        trip_index, details = self.day.index.get(event.trip), event.details
        if event.event not in ("observed", "reached"):
            self.log.append(event)
            self.forget_departures()
        if trip_index is None:
            return
        bus = self.tracker.buses[trip_index]
        bus.start_time = details.get("start_time", bus.start_time)
        if "vehicle" in details and not self.tracker.vehicle(trip_index):
            bus.vehicle = Vehicle(details["vehicle"], details["vehicle_label"])
        if event.event == "observed":
            stop_index = self.day.own_positions[trip_index].get(details["position"])
            if stop_index is not None:
                self.observed_until[trip_index] = details["position"]
                bus.resume(stop_index, event.at - self.tracker.day_start)
        elif event.event == "reached":
            self._resume(trip_index, details)
        elif event.event in ("cancelled", "reinstated"):
            self.logged_cancelled[trip_index] = bus.is_cancelled = event.event == "cancelled"
        elif event.event != "posted":
            self.instructions[trip_index].apply(event)
            self.active.add(trip_index)
            self.trip_of |= dict.fromkeys(self.instructions[trip_index].by_id, trip_index)
        elif (at_s := details["departure_s"]) is None:
            self.tracker.posted.pop(trip_index, None)
        else:
            has_left = self.tracker.day_start + at_s <= event.at
            self.tracker.posted[trip_index] = Departure(at_s, 0.0, "left" if has_left else "posted")

    def leaving(self, trip_index: int, now_s: float) -> Departure:
        """Return when a trip left or will leave its first stop, with any hold that it was told."""
        departure = self.tracker.departure(trip_index, now_s)
        until_s = self.held_until_s(trip_index) if trip_index in self.active else None
        if until_s is None:
            return departure
        # A bus that stands past its time because it was told to is ready.
        if now_s < until_s and (departure.is_overdue or departure.at_s <= until_s):
            source = "posted" if departure.source == "left" else departure.source
            return Departure(until_s, departure.sd_s, source)
        return departure._replace(at_s=max(departure.at_s, until_s))

    def ready_s(self, trip_index: int, now_s: float) -> float:
        """Return when a bus that has not left could do so, were it not held."""
        departure = self.tracker.departure(trip_index, now_s)
        is_holding = departure.is_overdue and now_s < (self.held_until_s(trip_index) or 0.0)
        return now_s if is_holding else max(departure.at_s, now_s)

    def departures(self, now_s: float) -> dict[int, Departure]:
        """Return the departures around now by trip index, in the order in which they leave."""
        if self._departures is None or not 0 <= now_s - self._departures[0] < _SAME_MOMENT_S:
            self._departures = now_s, self._departures_around(now_s)
        return self._departures[1]

    def forget_departures(self) -> None:
        """Have `departures` work them out anew, as it must once the route's feeds are read."""
        self._departures = None

    def _departures_around(self, now_s: float) -> dict[int, Departure]:
        at = bisect_left(self._starts_s, now_s)
        around = range(max(at - self._trips_before, 0), min(at + _TRIPS_AFTER, len(self._starts_s)))
        found = [(trip_index, self.leaving(trip_index, now_s)) for trip_index in around]
        # Trips may start at different stops, so they are compared at the main pattern's first.
        return dict(sorted(found, key=lambda entry: entry[1].at_s + self._leads_s[entry[0]]))

    def coming(self, now_s: float) -> Iterator[tuple[int, Departure]]:
        """Yield the trip index and departure of each bus that is still to leave, soonest first."""
        return (entry for entry in self.departures(now_s).items() if not entry[1].is_gone)

    def why_no_advice(self, trip_index: int, departure: Departure, now_s: float) -> str | None:
        """Return why a trip that is still to leave gets no advice now, or None if it may."""
        bus, trip = self.tracker.buses[trip_index], self.instructions.get(trip_index)
        causes = (
            (bus.is_cancelled, "cancelled"),
            (trip and trip.is_declined, "declined"),
            (bus.skipped and not (trip and trip.in_force), "agency skips"),
            (departure.source == "no data", "no data"),
            (departure.at_s - now_s > 60 * self._options.advise_ahead_min, "later"),
        )
        return next((cause for applies, cause in causes if applies), None)

    def due_time(self, trip_index: int) -> str:
        """Return a trip's scheduled departure as HH:MM, by which dispatchers name the trip."""
        return wall_time(
            self.tracker.day_start + self.tracker.buses[trip_index].start_s, self.day.line.timezone
        )

    def headway_s(self, trip_index: int) -> float:
        """Return the scheduled gap before a trip."""
        gap_s = self._starts_s[trip_index] - self._starts_s[trip_index - 1]
        return gap_s if gap_s > 0 else self.day.headway_s(trip_index)

    def stop_index(self, trip_index: int, position: int) -> int:
        """Return a position's stop index on a trip. It is 0 where the trip does not call."""
        return self.day.own_positions[trip_index].get(position, 0)

    def has_left_stop(self, trip_index: int, stop_index: int) -> bool:
        """Return whether a bus was seen beyond one of its stops."""
        bus = self.tracker.buses[trip_index]
        if stop_index == 0:
            return self.tracker.seen_leaving_s(trip_index) is not None
        # Predicted times put a bus beyond a stop as soon as it gets there.
        return bus.place > stop_index if bus.is_located else bus.place >= stop_index + 1

    def ahead_of(self, trip_index: int, instruction: Instruction) -> tuple[Skips, Hold | None]:
        """Return the skips and the hold of an instruction that its bus has still ahead of it."""
        bus = self.tracker.buses[trip_index]
        position, advice = instruction.position, instruction.advice
        stop_index, until_s = self.stop_index(trip_index, position), instruction.until_s
        # Only trips of the main pattern skip, so for them a position is a stop index.
        skips = tuple(skip for skip in advice.skips if skip >= bus.place)
        if not advice.hold_s or self.has_left_stop(trip_index, stop_index):
            return skips, None
        if stop_index and stop_index in bus.passed_s:
            ready_s = bus.passed_s[stop_index] + self.usual_dwell_s(trip_index, position)
            ready_s = max(ready_s, bus.wait_ends_s(stop_index))
            until_s = round(max(ready_s, self._told_s(instruction)) + advice.hold_s)
        return skips, Hold(position, stop_index, advice.hold_s, until_s)

    def in_force(self, trip_index: int) -> InForce:
        """Return all that a trip has been told and has still ahead of it."""
        found = InForce()
        if trip_index not in self.active or self.tracker.buses[trip_index].is_cancelled:
            return found
        for one in sorted(self.instructions[trip_index].in_force, key=lambda one: one.position):
            skips, hold = self.ahead_of(trip_index, one)
            if hold:
                found = found._replace(holds=(*found.holds, hold))
            if skips:
                found = found._replace(
                    skips=tuple(sorted({*found.skips, *skips})),
                    passes_by=found.passes_by + (() if self.lets_off(one) else skips),
                    recovers_s=one.recovers_s,
                    told_at=found.told_at or one.told_at or 0.0,
                )
        return found

    def instructed_trips(self) -> list[int]:
        """Return the trips that have an instruction in force, in order."""
        return [index for index in sorted(self.active) if self.instructions[index].in_force]

    def stops_ahead(self, trip_index: int) -> Skips:
        """Return the positions that a trip was told to skip and has not yet passed."""
        return self.in_force(trip_index).skips

    def held_until_s(self, trip_index: int) -> float | None:
        """Return when a trip's hold at its first stop ends, or None if it has none or has left."""
        holds = self.in_force(trip_index).holds
        return holds[0].until_s if holds and not holds[0].stop_index else None

    def lets_off(self, instruction: Instruction) -> bool:
        """Return whether riders may get off at the stops that an instruction skips."""
        is_unannounced = instruction.position or instruction.advice.drop_off_only
        return bool(self.day.line.rules.mode != "skip" or is_unannounced)

    def agency_skips(self, trip_index: int) -> Skips:
        """Return the inner positions at which the agency's feeds say that a trip takes nobody."""
        if not (skipped := self.tracker.buses[trip_index].skipped):
            return ()
        positions = self.tracker.main_positions(trip_index, skipped).values()
        return tuple(position for position in positions if 0 < position < self.day.stops - 1)

    def usual_dwell_s(self, trip_index: int, position: int) -> float:
        """Return how long a trip's doors are usually open at an inner stop."""
        day = self.day
        link_s = day.expected_s[trip_index, position + 1] - day.expected_s[trip_index, position]
        standing_s = link_s - day.running_s[trip_index, position] - day.line.bus.stop_loss_s
        return max(float(standing_s), 0.0)

    def arrival_s(self, trip_index: int, stop_index: int, now_s: float) -> float:
        """Return when a bus came or will come to a stop. At its first, that is when it is ready."""
        bus = self.tracker.buses[trip_index]
        if stop_index in bus.passed_s:
            return bus.passed_s[stop_index]
        if stop_index == 0:
            return self.ready_s(trip_index, now_s)
        if bus.left_s is None:
            at_s = self.leaving(trip_index, now_s).at_s + bus.usual_between_s(0, stop_index)
        else:
            at_s = bus.reaches_s(stop_index)
        return at_s + self.added_s(trip_index, stop_index)

    def added_s(self, trip_index: int, stop_index: int) -> float:
        """Return what holds along the line will add to a time at a stop, less what skips save."""
        in_force = self.in_force(trip_index)
        return sum(
            hold.hold_s if hold.until_s is None else max(hold.until_s - self._seen_s(trip_index), 0)
            for hold in in_force.holds
            if 0 < hold.stop_index < stop_index
        ) - self.recovers_s(trip_index, stop_index, in_force)

    def recovers_s(self, trip_index: int, stop_index: int, in_force: InForce) -> int:
        """Return the seconds that a trip's skips will still make up by one of its stops."""
        if not (by_stop_s := in_force.recovers_s):
            return 0
        last_stop = int(self.tracker.buses[trip_index].place)
        return max(round(by_stop_s[stop_index] - by_stop_s[last_stop]), 0)

    def _resume(self, trip_index: int, details: dict[str, Any]) -> None:
        """Put a bus back where a "reached" event has it, unless it is known to be further on."""
        bus = self.tracker.buses[trip_index]
        stop_index = self.day.own_positions[trip_index].get(details["position"])
        if stop_index is not None and bus.place <= stop_index + details["beyond"]:
            bus.resume(0, details["left_s"])
            bus.resume(stop_index, details["reached_s"])
            bus.place, bus.is_located = stop_index + details["beyond"], details["is_located"]

    def _seen_s(self, trip_index: int) -> float:
        """Return the time at which a bus on the road was at its present place."""
        return self.tracker.buses[trip_index].moves_on_s()

    def _told_s(self, instruction: Instruction) -> float:
        return (instruction.told_at or instruction.changed_at) - self.tracker.day_start
