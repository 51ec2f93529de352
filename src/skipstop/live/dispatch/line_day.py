"""One line on one service day: its buses, its cards, and the state that a policy is shown."""

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Iterator

from skipstop.control.observations import Observations
from skipstop.control.state import Skips, State
from skipstop.control.terminal.rollout import REPLAYED
from skipstop.live.clock import wall_time
from skipstop.live.dispatch.instructions import Card
from skipstop.live.dispatch.store import Event
from skipstop.live.options import Live
from skipstop.live.realtime.tracker import Departure, Tracker
from skipstop.model.schedule.line import Line

# How many trips on either side of now a state lists.
_BEHIND, _AHEAD = REPLAYED + 8, 16
_SHOWN_EVENTS = 300


class Shift:
    def __init__(self, line: Line, date: dt.date, options: Live, events: list[Event]) -> None:
        self.tracker, self._options = Tracker(line, date, options), options
        self.day = self.tracker.day
        self.cards: dict[int, Card] = defaultdict(Card)
        self.log: deque[Event] = deque(maxlen=_SHOWN_EVENTS)
        self.observed: set[tuple[int, int]] = set()
        """The trips and positions whose passing is in the log."""
        self.logged_cancelled: dict[int, bool] = {}
        self.pencilled: dict[str, Skips] = {}
        for event in events:
            self.apply(event)

    def apply(self, event: Event) -> None:
        n = self.day.index.get(event.trip)
        if event.event != "observed":
            self.log.append(event)
        if n is None:
            return
        if event.event == "observed":
            self.observed.add((n, event.details["position"]))
            if event.details["position"] == 0 and self.tracker.buses[n].left_s is None:
                self.tracker.buses[n].resume(event.at - self.tracker.start)
            return
        if event.event in ("cancelled", "reinstated"):
            self.tracker.buses[n].is_cancelled = event.event == "cancelled"
            self.logged_cancelled[n] = event.event == "cancelled"
        elif event.event != "posted":
            self.cards[n].apply(self._on_these_stops(event))
        elif (at_s := event.details["departure_s"]) is None:
            self.tracker.posted.pop(n, None)
        else:
            has_left = self.tracker.start + at_s <= event.at
            self.tracker.posted[n] = Departure(at_s, 0.0, "left" if has_left else "posted")

    def departures(self, now_s: float) -> dict[int, Departure]:
        """The trips around now, in the order in which they leave."""
        day, tracker = self.day, self.tracker
        at = int(day.timetable_s[:, 0].searchsorted(now_s))
        found = {
            n: tracker.departure(n, now_s)
            for n in range(max(at - _BEHIND, 0), min(at + _AHEAD, len(day.keys)))
        }
        return dict(
            sorted(
                found.items(),
                key=lambda entry: (
                    entry[1].at_s - day.departure_s[entry[0]] + day.timetable_s[entry[0], 0]
                ),
            )
        )

    def coming(self, now_s: float) -> Iterator[tuple[int, Departure]]:
        for n, departure in self.departures(now_s).items():
            if departure.source != "left" and departure.at_s > now_s:
                yield n, departure

    def why_closed(self, n: int, departure: Departure, now_s: float) -> str | None:
        """Why a trip that is still to leave gets no advice just now."""
        bus, card = self.tracker.buses[n], self.cards.get(n)
        causes = (
            (bus.is_cancelled, "cancelled"),
            (not self.day.is_main[n], "other pattern"),
            (card and card.declined, "declined"),
            (bus.skipped and not (card and card.told), "agency skips"),
            (departure.source == "no data", "no data"),
            (departure.at_s - now_s > 60 * self._options.advise_ahead_min, "later"),
        )
        return next((cause for applies, cause in causes if applies), None)

    def due_time(self, n: int) -> str:
        """What people call a trip."""
        return wall_time(self.tracker.start + self.tracker.buses[n].due_s, self.day.line.timezone)

    def skips_of(self, n: int) -> Skips:
        """What the driver was told, by us or by the agency."""
        if (card := self.cards.get(n)) and card.told:
            return card.told.skips
        own = self.tracker.on_line(n, self.tracker.buses[n].skipped).values()
        return tuple(sorted(s for s in own if 0 < s < self.day.stops - 1))

    def state(self, n: int, now_s: float) -> State:
        day, tracker, departures = self.day, self.tracker, self.departures(now_s)
        departures.setdefault(n, tracker.departure(n, now_s))
        declined = (day.keys[m] for m, card in self.cards.items() if card.declined)
        observations = Observations(day.date, hands_off=declined)
        observations.planned_skips = self.pencilled
        # Times are rounded so that a feed's jitter does not count as a new state.
        for m, departure in departures.items():
            key, bus, at_s = day.keys[m], tracker.buses[m], float(round(departure.at_s))
            if departure.source == "left":
                observations.record_departure(key, at_s)
            else:
                observations.expect_departure(key, at_s, 10.0 * round(departure.sd_s / 10))
            if bus.passed_s:
                on_line = tracker.on_line(m, bus.passed_s)
                observations.record_arrivals(key, {s: bus.passed_s[i] for i, s in on_line.items()})
            if bus.is_cancelled:
                observations.cancelled.add(key)
        for m in sorted({*self.cards, *departures}):
            if skips := self.skips_of(m):
                observations.record_skips(day.keys[m], skips)
        for m, card in self.cards.items():
            if card.held_until_s:
                observations.record_terminal_hold(day.keys[m], card.held_until_s)
            if card.must_serve:
                observations.must_serve[day.keys[m]] = card.must_serve
        return observations.state(day.keys[n], float(round(departures[n].at_s)))

    def stops_ahead(self, n: int) -> Skips:
        """Of those that a trip was told to skip, the ones that it has not yet reached."""
        told, bus = self.cards[n].told if n in self.cards else None, self.tracker.buses[n]
        return (
            tuple(s for s in told.skips if s >= bus.place) if told and not bus.is_cancelled else ()
        )

    def _on_these_stops(self, event: Event) -> Event:
        """A decision keeps its stops if the line is imported again with others among them."""
        ids, details = self.day.line.stop_ids, event.details
        pairs = zip(details.get("skips", ()), details.get("stop_ids", ()), strict=False)
        moved = [
            s if ids[s : s + 1] == [stop] else ids.index(stop) for s, stop in pairs if stop in ids
        ]
        skips = [s for s in moved if 0 < s < len(ids) - 1]
        if len(details.get("recovers_s", ())) != len(ids):
            details = details | {"recovers_s": []}
        return event._replace(details=details | {"skips": skips}) if "skips" in details else event
