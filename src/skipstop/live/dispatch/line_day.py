"""One line on one service day: its buses, its cards, and the state that a policy is shown."""

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Iterator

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
        keys, buses = day.keys, tracker.buses
        departures.setdefault(n, tracker.departure(n, now_s))
        leaving_s = {keys[m]: float(round(one.at_s)) for m, one in departures.items()}
        for m, card in self.cards.items():
            if card.held_until_s and m != n and m in departures and departures[m].source != "left":
                leaving_s[keys[m]] = max(leaving_s[keys[m]], card.held_until_s)
        return State(
            trip_id=keys[n],
            date=day.date,
            departures=leaving_s,
            departure_sd_s={
                keys[m]: 10.0 * round(one.sd_s / 10) for m, one in departures.items() if m != n
            },
            skips={
                keys[m]: skips
                for m in sorted({*self.cards, *departures} - {n})
                if (skips := self.skips_of(m))
            },
            arrivals={
                keys[m]: dict(passed_s)
                if day.is_main[m]
                else {s: passed_s[i] for i, s in tracker.on_line(m, passed_s).items()}
                for m in departures
                if (passed_s := buses[m].passed_s)
            },
            cancelled=[keys[m] for m in departures if buses[m].is_cancelled and m != n],
            hands_off=[keys[m] for m, card in self.cards.items() if card.declined and m != n],
            must_serve={
                keys[m]: card.must_serve for m, card in self.cards.items() if card.must_serve
            },
            pencilled=self.pencilled,
        )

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
