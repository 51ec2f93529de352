"""Keeps one line's buses and instructions for a service day, and builds a policy's `State`."""

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Iterator

from skipstop.control.observations import Observations
from skipstop.control.state import Skips, State
from skipstop.control.terminal.rollout import REPLAYED_TRIPS
from skipstop.live.clock import wall_time
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.store import Event
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.tracker import Departure, Tracker
from skipstop.model.schedule.line import Line

# A state lists this many trips on either side of now: those that a policy replays or plans, with
# room for buses that run out of order.
_TRIPS_BEFORE, _TRIPS_AFTER = REPLAYED_TRIPS + 8, 16
# The console shows this many of the latest events. The database keeps them all.
_SHOWN_EVENTS = 300
# A forecast's standard deviation is rounded to this, so that it does not change at every step.
_SD_STEP_S = 10.0


class LineDay:
    """One line on one service day. After a restart it is rebuilt from the day's saved events.

    A departure is "posted" when another system sends its actual or forecast time to the HTTP API,
    as opposed to a time that is read from the agency's GTFS-Realtime feeds.
    """

    def __init__(
        self, line: Line, date: dt.date, options: LiveOptions, events: list[Event]
    ) -> None:
        self.tracker, self._options = Tracker(line, date, options), options
        self.day = self.tracker.day
        self.instructions: dict[int, Instruction] = defaultdict(Instruction)
        self.log: deque[Event] = deque(maxlen=_SHOWN_EVENTS)
        """The most recent events, for the console. Buses passing stops are left out."""
        self.observed: set[tuple[int, int]] = set()
        """The (trip index, position) pairs whose passing is already saved in the database."""
        self.logged_cancelled: dict[int, bool] = {}
        """By trip index, whether the last saved event on cancellation left the trip cancelled."""
        self.planned_skips: dict[str, Skips] = {}
        """By trip id, the skips that the latest advice planned for the advised and later trips."""
        for event in events:
            self.apply(event)

    def apply(self, event: Event) -> None:
        """Bring the day up to date with an event, either new or read back from the database."""
        trip_index = self.day.index.get(event.trip)
        if event.event != "observed":
            self.log.append(event)
        if trip_index is None:
            return
        if start_time := event.details.get("start_time"):
            self.tracker.buses[trip_index].start_time = start_time
        if event.event == "observed":
            self.observed.add((trip_index, event.details["position"]))
            if event.details["position"] == 0 and self.tracker.buses[trip_index].left_s is None:
                self.tracker.buses[trip_index].resume(event.at - self.tracker.day_start)
            return
        if event.event in ("cancelled", "reinstated"):
            self.tracker.buses[trip_index].is_cancelled = event.event == "cancelled"
            self.logged_cancelled[trip_index] = event.event == "cancelled"
        elif event.event != "posted":
            self.instructions[trip_index].apply(self._with_current_positions(event))
        elif (at_s := event.details["departure_s"]) is None:
            self.tracker.posted.pop(trip_index, None)
        else:
            has_left = self.tracker.day_start + at_s <= event.at
            self.tracker.posted[trip_index] = Departure(at_s, 0.0, "left" if has_left else "posted")

    def departures(self, now_s: float) -> dict[int, Departure]:
        """Return the departures around now by trip index, in the order in which they leave."""
        day, tracker = self.day, self.tracker
        at = int(day.timetable_s[:, 0].searchsorted(now_s))
        found = {
            trip_index: tracker.departure(trip_index, now_s)
            for trip_index in range(
                max(at - _TRIPS_BEFORE, 0), min(at + _TRIPS_AFTER, len(day.keys))
            )
        }

        def time_at_main_first_stop_s(entry: tuple[int, Departure]) -> float:
            # Trips may start at different stops, so they are compared at one common stop.
            # `day.departure_s` is the scheduled time at the trip's own first stop, which gives the
            # lateness. `day.timetable_s[:, 0]` is the scheduled time at the main pattern's first.
            trip_index, departure = entry
            late_s = departure.at_s - day.departure_s[trip_index]
            return float(late_s + day.timetable_s[trip_index, 0])

        return dict(sorted(found.items(), key=time_at_main_first_stop_s))

    def coming(self, now_s: float) -> Iterator[tuple[int, Departure]]:
        """Yield the trip index and departure of each bus that is still to leave, soonest first."""
        for trip_index, departure in self.departures(now_s).items():
            if departure.source != "left" and departure.at_s > now_s:
                yield trip_index, departure

    def why_no_advice(self, trip_index: int, departure: Departure, now_s: float) -> str | None:
        """Return why a trip that is still to leave gets no advice now, or None if it may."""
        bus, instruction = self.tracker.buses[trip_index], self.instructions.get(trip_index)
        causes = (
            (bus.is_cancelled, "cancelled"),
            (not self.day.is_main[trip_index], "other pattern"),
            (instruction and instruction.declined, "declined"),
            (bus.skipped and not (instruction and instruction.told), "agency skips"),
            (departure.source == "no data", "no data"),
            (departure.at_s - now_s > 60 * self._options.advise_ahead_min, "later"),
        )
        return next((cause for applies, cause in causes if applies), None)

    def due_time(self, trip_index: int) -> str:
        """Return a trip's scheduled departure as HH:MM, by which dispatchers name the trip."""
        return wall_time(
            self.tracker.day_start + self.tracker.buses[trip_index].start_s, self.day.line.timezone
        )

    def skips_of(self, trip_index: int) -> Skips:
        """Return the positions that a trip was told to skip, by a dispatcher or by the agency."""
        instruction = self.instructions.get(trip_index)
        told = instruction.told.skips if instruction and instruction.told else ()
        by_agency = self.tracker.buses[trip_index].skipped
        positions = self.tracker.main_positions(trip_index, by_agency).values()
        return tuple(sorted({*told, *(one for one in positions if 0 < one < self.day.stops - 1)}))

    def held_until_s(self, trip_index: int) -> float | None:
        """Return when a trip's accepted hold ends, or None if it has none or was seen to leave."""
        instruction, bus = self.instructions.get(trip_index), self.tracker.buses[trip_index]
        posted = self.tracker.posted.get(trip_index)
        has_left = bus.left_s is not None or (posted and posted.source == "left")
        return (
            instruction.held_until_s if instruction and not (has_left or bus.is_cancelled) else None
        )

    def state(self, trip_index: int, now_s: float) -> State:
        """Return all that is known at `now_s`, as the state in which a policy advises this trip."""
        day, tracker, departures = self.day, self.tracker, self.departures(now_s)
        departures.setdefault(trip_index, tracker.departure(trip_index, now_s))
        declined = (
            day.keys[other_index]
            for other_index, instruction in self.instructions.items()
            if instruction.declined
        )
        observations = Observations(day.date, hands_off=declined)
        observations.planned_skips = self.planned_skips
        # Times are rounded so that a feed's jitter does not count as a new state.
        for other_index, departure in departures.items():
            key, bus = day.keys[other_index], tracker.buses[other_index]
            at_s = float(round(departure.at_s))
            if departure.source == "left":
                observations.record_departure(key, at_s)
            else:
                sd_s = _SD_STEP_S * round(departure.sd_s / _SD_STEP_S)
                observations.expect_departure(key, at_s, sd_s)
            if bus.passed_s:
                main_positions = tracker.main_positions(other_index, bus.passed_s)
                observations.record_arrivals(
                    key,
                    {
                        position: bus.passed_s[stop_index]
                        for stop_index, position in main_positions.items()
                    },
                )
            if bus.is_cancelled:
                observations.cancelled.add(key)
        for other_index in sorted({*self.instructions, *departures}):
            if skips := self.skips_of(other_index):
                observations.record_skips(day.keys[other_index], skips)
        for other_index, instruction in self.instructions.items():
            if instruction.held_until_s:
                observations.record_terminal_hold(day.keys[other_index], instruction.held_until_s)
            if instruction.must_serve:
                observations.must_serve[day.keys[other_index]] = instruction.must_serve
        return observations.state(day.keys[trip_index], float(round(departures[trip_index].at_s)))

    def stops_ahead(self, trip_index: int) -> Skips:
        """Return the positions that a trip was told to skip and has not yet passed."""
        instruction, bus = self.instructions.get(trip_index), self.tracker.buses[trip_index]
        if not (instruction and instruction.told) or bus.is_cancelled:
            return ()
        # `bus.place` is how far the bus has come, in stops: 3.5 is midway from position 3 to 4.
        return tuple(position for position in instruction.told.skips if position >= bus.place)

    def _with_current_positions(self, event: Event) -> Event:
        """Return the event with its skips moved to where their stops are on the line now.

        Positions shift if the line is imported again with stops added or removed. A saved decision
        must still skip the same physical stops, so each is looked up by its stop_id. A stop that
        has gone, or is now an end of the line, is dropped from the skips.
        """
        ids, details = self.day.line.stop_ids, event.details
        pairs = zip(details.get("skips", ()), details.get("stop_ids", ()), strict=False)
        moved = [
            position if ids[position : position + 1] == [stop] else ids.index(stop)
            for position, stop in pairs
            if stop in ids
        ]
        skips = [position for position in moved if 0 < position < len(ids) - 1]
        # `recovers_s` has, for each position, the seconds of lateness that the bus should have made
        # up by there. It no longer lines up with the stops if their number has changed.
        if len(details.get("recovers_s", ())) != len(ids):
            details = details | {"recovers_s": []}
        return event._replace(details=details | {"skips": skips}) if "skips" in details else event
