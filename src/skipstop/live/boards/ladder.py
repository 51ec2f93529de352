"""Places a line's buses along it, and says which are bunched, gapped, late, held or unknown."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.live.boards.cards import route_name, trip_name
from skipstop.live.boards.shapes import BusState, LadderBus, Neighbour
from skipstop.live.dispatch.served_line import LineDay, ServedLine
from skipstop.live.dispatch.trip import Trip, trips_around_now
from skipstop.live.realtime.tracker import LINGER_S, Departure
from skipstop.measures.regularity import BUNCHED_SHARE, GAP_SHARE

# Most agencies count a bus as on time up to this lateness.
_LATE_S = 300
# Another bus is of use at a stop if it could take this share of the riders whom a bus takes there.
_USEFUL_SHARE = 0.5
# Routes may be timetabled nose to tail, so a headway is the mean over this long before and after.
_AROUND_S = 1200


class Placed(NamedTuple):
    """A bus on the ladder."""

    trip: Trip
    place: float
    wait_s: float | None
    """How long until it leaves its first stop, or None if it has left."""
    late_s: float | None
    """None for a bus with no fresh data."""

    @property
    def due_in_s(self) -> Floats:
        """By position, the usual time until it is there, or since. NaN where it does not call."""
        day, n = self.trip.line_day.day, self.trip.number
        usual_s, path = np.where(day.calls[n], day.expected_s[n], np.nan), day.paths[n]
        here_s = np.interp(self.place, np.arange(len(path)), usual_s[path])
        return np.asarray(usual_s - here_s + (self.wait_s or 0.0))


class Street:
    """The buses on one line's stops: its own, and those of the lines that share some of them."""

    def __init__(self, served: ServedLine) -> None:
        self._line = served.line
        self.own = [bus for line_day in served.line_days for bus in _placed(line_day)]
        self._buses, rows = list(self.own), [bus.due_in_s for bus in self.own]
        for other, overlap in (pair for day in served.line_days for pair in day.overlaps.items()):
            for bus in _placed(other):
                self._buses.append(bus)
                rows.append(np.full(len(self._line.order), np.nan))
                rows[-1][overlap.here] = bus.due_in_s[overlap.there]
        self._due_in_s = np.reshape(rows, (len(rows), len(self._line.order)))
        self._calls = ~np.isnan(self._due_in_s)
        self._along = [_along(row) for row in self._due_in_s[:, self._line.order]]

    def ladder_buses(self) -> dict[Placed, LadderBus]:
        """Return its buses on the road, the foremost first, and then those that leave soon."""
        shown = {bus: self._shown(b) for b, bus in enumerate(self.own)}
        return dict(sorted(shown.items(), key=lambda one: (one[0].wait_s or 0, -one[1]["along"])))

    def neighbours(self) -> Iterator[Neighbour]:
        """Yield the other lines' buses that are between two of the shared stops."""
        for b, bus in list(enumerate(self._buses))[len(self.own) :]:
            due_in_s = self._due_in_s[b, self._calls[b]]
            if bus.late_s is not None and (due_in_s <= 0).any() and (due_in_s > 0).any():
                route = route_name(bus.trip.line_day.day.line)
                yield {**trip_name(bus.trip), "route_name": route, "along": self._along[b]}

    def _gaps_s(self, b: int) -> tuple[int | None, int | None, int, int | None]:
        """Return a bus's gaps ahead and behind, the headway, and which bus is ahead.

        They are taken at its next stop, among the buses of any line that are of use there.
        """
        (trip, place, _, late_s), rank = self.own[b], self._line.rank
        day, stop = trip.line_day.day, trip.path[min(math.ceil(place), len(trip.path) - 2)]
        # Where no riders are counted, each stop ahead counts alike.
        riders = (day.queues.daily_riders[stop] + 1e-6) * self._calls[b] * (rank > rank[stop])
        running, timetabled = (
            (calls @ riders >= _USEFUL_SHARE * riders.sum()) & calls[:, stop]
            for calls in (self._calls, day.queues.patterns)
        )
        due_in_s: list[float] = self._due_in_s[:, stop].tolist()
        order = sorted(np.flatnonzero(running).tolist(), key=due_in_s.__getitem__)
        ahead, _, behind = [None, *order, None][order.index(b) :][:3]

        def gap_s(other: int | None) -> int | None:
            if other is None or None in (late_s, self._buses[other].late_s):
                return None
            return abs(round(due_in_s[other] - due_in_s[b]))

        due_s = day.queues.times_s[timetabled[day.queues.pattern_of], stop]
        near_s = due_s[abs(due_s - day.queues.times_s[trip.number, stop]) <= _AROUND_S]
        headway_s = np.ptp(near_s) / max(len(near_s) - 1, 1) or day.headway_s(trip.number)
        return gap_s(ahead), gap_s(behind), round(headway_s), ahead

    def _shown(self, b: int) -> LadderBus:
        bus, (ahead_s, behind_s, headway_s, leader) = self.own[b], self._gaps_s(b)
        trip, line_day, in_force = bus.trip, bus.trip.line_day, bus.trip.in_force
        hold, own = next(iter(in_force.holds), None), line_day.instructions.get(trip.number)
        states: dict[BusState, object] = {
            "unknown": bus.late_s is None,
            "held": hold,
            "skipping": in_force.skips,
            "bunched": ahead_s is not None and ahead_s < BUNCHED_SHARE * headway_s,
            "gapped": ahead_s is not None and ahead_s > GAP_SHARE * headway_s,
            "late": bus.late_s is not None and bus.late_s > _LATE_S,
        }
        ahead = trip.control_stops_from(max(math.ceil(bus.place), bus.wait_s is None))
        now, day_start = line_day.room.clock.now(), line_day.tracker.day_start
        return {
            **trip_name(trip),
            "place": on_line(trip, bus.place),
            "along": self._along[b],
            "ahead_along": None if leader is None else self._along[leader],
            "has_left": bus.wait_s is None,
            "leaves_at": None if bus.wait_s is None else round(now + bus.wait_s),
            "late_s": None if bus.late_s is None else round(bus.late_s),
            "gap_ahead_s": ahead_s,
            "gap_behind_s": behind_s,
            "headway_s": headway_s,
            "states": [state for state, applies in states.items() if applies],
            "skips_ahead": list(in_force.skips),
            "hold_position": hold.position if hold else None,
            "hold_until": day_start + hold.until_s if hold and hold.until_s else None,
            "must_serve": list(own.must_serve if own else ()),
            "next_control_stop": next(iter(ahead), None),
        }


def on_line(trip: Trip, place: float) -> float:
    """Return a place as the API gives it: the last position, and the share of the way from it."""
    return trip.path[int(place)] + math.floor(place % 1 * 100) / 100


def _along(due_in_s: Floats) -> float:
    """Return where a bus is in a line's order of stops, from its times until those stops."""
    (ranks,) = (~np.isnan(due_in_s)).nonzero()
    return round(float(np.interp(0, due_in_s[ranks], ranks)), 2) if len(ranks) else 0.0


def _placed(line_day: LineDay) -> Iterator[Placed]:
    ahead_s, waiting_at = 60 * line_day.room.options.advise_ahead_min, set()
    for trip, departure in trips_around_now(line_day):
        if trip.bus.is_cancelled or trip.bus.has_ended:
            continue
        if departure.is_gone:
            yield from _on_road(trip, departure)
            continue
        wait_s = max(departure.at_s - line_day.now_s, 0.0)
        if trip.path[0] not in waiting_at or wait_s <= ahead_s or _is_open(trip):
            late_s = None if departure.source == "no data" else departure.at_s - trip.bus.due_s
            yield Placed(trip, 0.0, wait_s, late_s)
        waiting_at.add(trip.path[0])


def _on_road(trip: Trip, departure: Departure) -> Iterator[Placed]:
    """Place a bus that has left, unless it must have ended its trip by now."""
    bus, now_s, offsets_s = trip.bus, trip.line_day.now_s, trip.bus.geometry.offsets_s
    if bus.left_s is not None or bus.trail:
        if trip.has_data or now_s <= bus.reaches_s(len(offsets_s) - 1) + LINGER_S or _is_open(trip):
            yield Placed(trip, bus.place, None, bus.late_s if trip.has_data else None)
    # No feed has shown it on its way, so it is where its departure and the timetable put it.
    elif (into_s := now_s - departure.at_s) < offsets_s[-1] or _is_open(trip):
        yield Placed(trip, float(np.interp(into_s, offsets_s, range(len(offsets_s)))), None, None)


def _is_open(trip: Trip) -> bool:
    """Return whether a trip has a proposal, or an instruction in force."""
    own = trip.line_day.instructions.get(trip.number)
    return bool(own and (own.proposal or own.in_force))
