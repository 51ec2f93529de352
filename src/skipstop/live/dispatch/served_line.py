"""Keeps a line's buses and instructions for each of its running service days.

Callers hold the service's lock. `trip.py` says what is in force for one trip, and `decisions.py`
what a dispatcher or a driver can do.
"""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from skipstop.common.caveats import grave
from skipstop.common.errors import InputError
from skipstop.control.prediction.tables import tables_of
from skipstop.control.state import Skips
from skipstop.control.terminal.rollout import REPLAYED_TRIPS
from skipstop.live.clock import Clock, local
from skipstop.live.dispatch.instructions import TripInstructions
from skipstop.live.dispatch.relocation import relocated
from skipstop.live.dispatch.store import Event, Store
from skipstop.live.networks import line_id
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.tracker import Departure, Tracker
from skipstop.live.realtime.vehicle_observations import Vehicle
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.day.service_day import Overlap
from skipstop.network.day.suitability import grave_import_warnings, suitability_warnings
from skipstop.network.line import Line
from skipstop.network.network import Network, network_of

DAY_OFF = "Today is a day off, drawn by lot."
# A state lists at least this many trips on either side of now: those that a policy replays or
# plans, with room for buses that run out of order.
_OUT_OF_ORDER = 8
_TRIPS_BEFORE, _TRIPS_AFTER = REPLAYED_TRIPS + _OUT_OF_ORDER, 16
# The console shows this many of the latest events. The database keeps them all.
_SHOWN_EVENTS = 300
# One step needs a line's departures several times. Those that are this recent are used again.
_SAME_MOMENT_S = 0.5


@dataclass(eq=False)
class ControlRoom:
    """What all the lines of a service have in common."""

    options: LiveOptions
    store: Store
    clock: Clock
    acts_en_route: bool
    """Whether the policy acts along the line, and not only at each trip's first stop."""
    is_auto: bool
    """Whether advice is accepted without a dispatcher."""
    days_off: Collection[dt.date]
    """The service days on which a pilot's lot allows no advice."""
    page_seen_at: dict[str, float] = field(default_factory=dict)
    """By vehicle, the `time.monotonic` at which its driver's page last asked for news."""


class ServedLine:
    """One of a network's lines, or one of its neighbours, which is watched and never advised."""

    def __init__(self, room: ControlRoom, network: Network, line: Line) -> None:
        self.room, self.network, self.line, self.name = room, network, line, line_id(line)
        self.is_paused = room.store.is_paused(self.name)
        """Whether a dispatcher has paused the line."""
        self.beside = {self.name: self}
        """By id, all the lines of its network and their neighbours. The service fills this in."""
        self.line_days: list[LineDay] = []
        """The running days. Yesterday's last buses and today's first may be out together."""
        self.notice: str | None = None
        """Why there is no service to advise, if there is none."""
        self.version = self.advised_version = 0
        """The first rises with each decision. Advice that was asked for before that is dropped."""
        self._days: dict[dt.date, LineDay | str] = {}

    @cached_property
    def grave_warnings(self) -> list[str]:
        """The reasons to distrust the advice on this line."""
        own = (day for day in network_day(self.network).days if day.line is self.line)
        of_day = [warning for day in own for warning in suitability_warnings(day)]
        return grave([*grave_import_warnings(network_of(self.line)), *of_day])

    @property
    def date(self) -> dt.date:
        """The latest service day that is running, or else today."""
        return self.line_days[-1].day.date if self.line_days else self._today

    def why_paused(self, date: dt.date) -> str | None:
        """Return why the line is to get no advice on a service day, if that is so."""
        paused = "The line is paused." if self.is_paused else None
        return DAY_OFF if date in self.room.days_off else paused

    def update_line_days(self) -> None:
        """Bring `line_days` and `notice` up to date with the clock."""
        today, now = self._today, self.room.clock.now()
        dates = [today + dt.timedelta(days) for days in (-1, 0, 1)]
        self._days = {date: self.day_on(date) for date in dates}
        days = (day for day in self._days.values() if isinstance(day, LineDay))
        before, self.line_days = self.line_days, [day for day in days if day.tracker.is_active(now)]
        for line_day in set(self.line_days).difference(before):
            line_day.follow_vehicles()
        why_not = self._days[today] if isinstance(self._days[today], str) else "No bus is due soon."
        self.notice = None if self.line_days else str(why_not)

    def day_on(self, date: dt.date) -> "LineDay | str":
        """Return a service day with its logged events, or why the line does not run then."""
        if date not in self._days:
            self._days[date] = self._loaded(date)
        return self._days[date]

    def event(self, date: dt.date, trip: str, name: str, details: dict[str, Any]) -> Event:
        """Return an event that happens now, by nobody."""
        now, is_paused = self.room.clock.now(), bool(self.why_paused(date))
        details = details | {"timezone": self.line.timezone}
        return Event(now, self.name, str(date), trip, name, is_paused, "", "", details)

    @property
    def _today(self) -> dt.date:
        return local(self.room.clock.now(), self.line.timezone).date()

    def _loaded(self, date: dt.date) -> "LineDay | str":
        spans = filter(None, (service.span() for service in self.line.services))
        if date > (last := max((span[1] for span in spans), default=dt.date.min)):
            return f"The timetable ran out on {last}. Import a newer feed."
        try:
            whole_day = network_day(self.network, date)
        except InputError as error:
            return str(error)
        for number, day in enumerate(whole_day.all_days):
            if day.line is self.line:
                return LineDay(self, whole_day, number)
        return f"{self.line.name} has no service on {date}."


class LineDay:
    """One line on one service day. After a restart it is rebuilt from the day's saved events.

    A departure is "posted" when another system sends its actual or forecast time to the HTTP API,
    as opposed to a time that is read from the agency's GTFS-Realtime feeds.
    """

    def __init__(self, served: ServedLine, whole_day: NetworkDay, number: int) -> None:
        self.served, self.room, self.network_day = served, served.room, whole_day
        self.number, self.day = number, whole_day.all_days[number]
        self.stop_ids, self.stop_names = served.line.stop_ids, served.line.stop_names
        self.tracker = Tracker(self.day, self.room.options)
        self.instructions: dict[int, TripInstructions] = defaultdict(TripInstructions)
        self.trip_of: dict[str, int] = {}
        """By the id of each instruction, the index of its trip."""
        self.active: set[int] = set()
        """The trips with an instruction that is open, or that closed in the last few minutes."""
        self.log: deque[Event] = deque(maxlen=_SHOWN_EVENTS)
        """The most recent events, for the console. Buses passing stops are left out."""
        self.observed_until: dict[int, int] = {}
        """By trip index, the last stop index at which its passing is saved in the database."""
        self.logged_cancelled: dict[int, bool] = {}
        """By trip index, whether the last saved event on cancellation left the trip cancelled."""
        self.planned_skips: dict[str, Skips] = {}
        """By trip id, the skips that the latest advice planned for the advised and later trips."""
        self.advised_on: dict[tuple[int, int], tuple[int, int]] = {}
        """By trip index and position, the feed's number and the version of the latest advice."""
        self._departures: tuple[float, int, dict[int, Departure]] | None = None
        times_s = self.day.timetable_s
        self._starts_s: list[float] = times_s[:, 0].tolist()
        self._leads_s: list[float] = (times_s[:, 0] - self.day.departure_s).tolist()
        started = times_s[:, 0].searchsorted(times_s.max(axis=1))
        on_road = max(int(count) - trip_index for trip_index, count in enumerate(started))
        self._trips_before = max(_TRIPS_BEFORE, on_road + _OUT_OF_ORDER)
        self._resume_from(self.room.store.events(served.name, self.day.date))

    @property
    def now_s(self) -> float:
        """The present, in seconds on this service day."""
        return self.room.clock.now() - self.tracker.day_start

    @cached_property
    def beside(self) -> "dict[str, LineDay]":
        """By id, this day of each running line of its network, and of each of their neighbours."""
        names = (line_id(day.line) for day in self.network_day.all_days)
        days = {name: self.served.beside[name].day_on(self.day.date) for name in names}
        return {name: day for name, day in days.items() if isinstance(day, LineDay)}

    @cached_property
    def overlaps(self) -> "dict[LineDay, Overlap]":
        """The other lines on its stops, with the positions of those stops here and there."""
        named = ((line_id(overlap.day.line), overlap) for overlap in self.day.overlaps)
        return {self.beside[name]: overlap for name, overlap in named if name in self.beside}

    def follow_vehicles(self) -> None:
        """Tell the tracker which trip each vehicle runs before, if the network knows that."""
        whole_day, inbound = self.network_day, {}
        if not (whole_day.has_vehicles and self.day in whole_day.days):
            return
        for key, bus in zip(self.day.keys, self.tracker.buses, strict=True):
            if (connection := whole_day.before.get(key)) and connection.is_direct:
                number, trip_index = whole_day.index[connection.previous]
                line_day = self.beside[line_id(whole_day.days[number].line)]
                inbound[bus] = line_day.tracker.buses[trip_index]
        self.tracker.follow_vehicles(inbound, tables_of(whole_day, self.number).turnaround_s)

    def note(self, event: Event) -> None:
        """Log and apply an event that is nobody's decision, without waiting for the disk."""
        self.room.store.note(event)
        self.apply(event)

    def decide(self, *events: Event) -> None:
        """Store a decision and only then carry it out, so that a crash cannot lose it."""
        self.room.store.write(*events)
        for event in events:
            self.apply(event)
        for line_day in (self, *self.overlaps):
            line_day.served.version += 1

    def apply(self, event: Event) -> None:
        """Bring the day up to date with an event, either new or read back from the database."""
        trip_index, details = self.day.index.get(event.trip), event.details
        if event.event not in ("observed", "reached"):
            self.log.append(event)
            self._departures = None
        if trip_index is None:
            return
        bus = self.tracker.buses[trip_index]
        bus.start_time = details.get("start_time", bus.start_time)
        if "vehicle" in details and not self.tracker.vehicle(trip_index):
            bus.vehicle = Vehicle(details["vehicle"], details["vehicle_label"])
        if event.event in ("observed", "reached"):
            self._put_back(trip_index, event)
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

    def held_until_s(self, trip_index: int) -> float | None:
        """Return when a trip's hold at its first stop ends, or None if it has none or has left."""
        if trip_index not in self.active or self.tracker.seen_leaving_s(trip_index) is not None:
            return None
        told = self.instructions[trip_index].told_at(self.day.first_stops[trip_index])
        return told.until_s if told else None

    def leaving(self, trip_index: int) -> Departure:
        """Return when a trip left or will leave its first stop, with any hold that it was told."""
        now_s = self.now_s
        departure = self.tracker.departure(trip_index, now_s)
        if (until_s := self.held_until_s(trip_index)) is None:
            return departure
        # A bus that stands past its time because it was told to is ready.
        if now_s < until_s and (departure.is_overdue or departure.at_s <= until_s):
            source = "posted" if departure.source == "left" else departure.source
            return Departure(until_s, departure.sd_s, source)
        return departure._replace(at_s=max(departure.at_s, until_s))

    def departures(self) -> dict[int, Departure]:
        """Return the departures around now by trip index, in the order in which they leave."""
        now_s, feed_number, known = self.now_s, self.tracker.feed_number, self._departures
        if known and 0 <= now_s - known[0] < _SAME_MOMENT_S and known[1] == feed_number:
            return known[2]
        at = bisect_left(self._starts_s, now_s)
        around = range(max(at - self._trips_before, 0), min(at + _TRIPS_AFTER, len(self._starts_s)))
        found = [(trip_index, self.leaving(trip_index)) for trip_index in around]
        # Trips may start at different stops, so they are compared as if all came by position 0.
        found.sort(key=lambda entry: entry[1].at_s + self._leads_s[entry[0]])
        self._departures = now_s, feed_number, dict(found)
        return self._departures[2]

    def _resume_from(self, events: list[Event]) -> None:
        """Apply the day's stored events. Proposals that were waiting are worked out anew."""
        for event in events:
            self.apply(relocated(event, self.day))
        for event in {event.instruction_id: event for event in events}.values():
            if event.instruction_id and event.event in ("proposed", "revised"):
                now, note = self.room.clock.now(), "The service was restarted."
                self.note(event._replace(event="expired", at=now, note=note))

    def _put_back(self, trip_index: int, event: Event) -> None:
        """Put a bus where the log has it, unless it is known to be further on."""
        bus, details = self.tracker.buses[trip_index], event.details
        if details["position"] is None:
            return
        stop_index = self.day.call_number.item(trip_index, details["position"])
        if event.event == "observed":
            self.observed_until[trip_index] = stop_index
            bus.resume(stop_index, event.at - self.tracker.day_start)
        elif bus.place <= stop_index + details["beyond"]:
            bus.resume(0, details["left_s"])
            bus.resume(stop_index, details["reached_s"])
            bus.place, bus.is_located = stop_index + details["beyond"], details["is_located"]
