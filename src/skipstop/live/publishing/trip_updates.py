"""Rewrites one trip's `TripUpdate`, so that it shows the accepted skips and holds."""

import math
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.dispatch.trip import Trip
from skipstop.live.publishing.encoding import copy_of
from skipstop.live.realtime.stop_updates import (
    StopTimes,
    credible_delay_s,
    in_order,
    indexed_stops,
    is_replaced,
    stop_times,
)

_UPDATE = rt.TripUpdate.StopTimeUpdate


class _Call(NamedTuple):
    """One `StopTimeUpdate` to publish."""

    stop: Any
    stop_index: int
    """For a stop that only a `REPLACEMENT` has, that of the last timetabled stop before it."""
    is_timetabled: bool = True


class Rewrite:
    """Makes one `TripUpdate` list every stop from the bus onward, with its skips and its hold.

    The agency's times stay, plus the hold, less the lateness that the skips make up.
    """

    def __init__(self, update: Any, trip: Trip) -> None:
        self._update, self._trip, self._bus = update, trip, trip.bus
        self._tracker, self._in_force = trip.line_day.tracker, trip.in_force
        self._keeps_only_headway = self._bus.trip.frequency == "inexact"
        # GTFS-Realtime has no SKIPPED for trips that keep only a headway. They get an alert.
        skips = () if self._keeps_only_headway else self._in_force.skips
        self._skips = set(map(trip.stop_index, skips))
        self._holds = {hold.stop_index: hold for hold in self._in_force.holds}

    def apply(self, as_skipped: bool) -> None:
        """Replace the update's list of stops. `as_skipped` makes every skip `SKIPPED`."""
        update = self._update
        calls = self._replacement_calls() if is_replaced(update) else self._timetabled_calls()
        for call in calls:
            if call.is_timetabled and call.stop_index in self._skips:
                if as_skipped or self._trip.path[call.stop_index] in self._in_force.passes_by:
                    call.stop.schedule_relationship = _UPDATE.SKIPPED
                elif call.stop.schedule_relationship != _UPDATE.SKIPPED:
                    call.stop.stop_time_properties.pickup_type = _UPDATE.StopTimeProperties.NONE
        self._set_times(calls, self._agency_times(calls))
        if credible_delay_s(update) is None:
            update.ClearField("delay")
        for call in calls:
            if call.stop.schedule_relationship == _UPDATE.SKIPPED:
                call.stop.ClearField("arrival")
                call.stop.ClearField("departure")
        del update.stop_time_update[:]
        update.stop_time_update.extend(call.stop for call in calls)

    def _replacement_calls(self) -> list[_Call]:
        """Return copies of the stops of a `REPLACEMENT`. They define it, so none is added."""
        calls, last_index = [], 0
        for stop_index, stop in indexed_stops(self._update, self._bus.geometry):
            last_index = last_index if stop_index is None else stop_index
            calls.append(_Call(copy_of(stop), last_index, stop_index is not None))
        return calls

    def _timetabled_calls(self) -> list[_Call]:
        """Return copies of the agency's stops, with those that it leaves out from the bus on."""
        geometry = self._bus.geometry
        listed: dict[int, list[Any]] = {}
        for stop_index, stop in indexed_stops(self._update, geometry):
            if stop_index is not None:
                listed.setdefault(stop_index, []).append(copy_of(stop))
        first = min([math.ceil(self._bus.place), *self._skips, *self._holds, *listed])
        calls, lacks_data = [], False
        for stop_index in range(first, len(geometry.stop_ids)):
            # NO_DATA holds for the stops after it, up to the next one that has a time.
            implied = _UPDATE.NO_DATA if lacks_data else _UPDATE.SCHEDULED
            for stop in listed.get(stop_index) or [_UPDATE(schedule_relationship=implied)]:
                if stop.schedule_relationship != _UPDATE.SKIPPED:
                    lacks_data = stop.schedule_relationship == _UPDATE.NO_DATA
                stop.stop_sequence = geometry.sequences[stop_index]
                if assigned := stop.stop_time_properties.assigned_stop_id:
                    if stop.stop_id != assigned:
                        stop.ClearField("stop_id")
                elif not stop.stop_id:
                    stop.stop_id = geometry.stop_ids[stop_index]
                calls.append(_Call(stop, stop_index))
        return calls

    def _agency_times(self, calls: list[_Call]) -> dict[int, StopTimes]:
        """Return the agency's times that can be believed, by their place in `calls`."""
        tracker, bus = self._tracker, self._bus
        is_outdated = tracker.reported_s(self._update, self._trip.line_day.now_s) is None
        if is_outdated and self._trip.has_data:
            self._update.timestamp = int(tracker.day_start + bus.last_report_s)
            return {}
        return in_order(
            {
                number: times
                for number, (stop, stop_index, _) in enumerate(calls)
                if stop.schedule_relationship != _UPDATE.NO_DATA
                and (times := stop_times(stop, bus.geometry, stop_index, self._due(stop_index)))
            }
        )

    def _set_times(self, calls: list[_Call], given: dict[int, StopTimes]) -> None:
        """Give each served stop an arrival and a departure, which rise strictly along the trip."""
        late_s = self._trip.late_s + self._bus.due_s - self._bus.start_s
        if given:  # Stops that we add in front must not push the agency's own times later.
            first = min(given)
            late_s = min(late_s, given[first].first - self._due(calls[first].stop_index))
        hold_s = last_departure = 0.0
        for number, (stop, stop_index, is_timetabled) in enumerate(calls):
            times = given.get(number)
            if times and is_timetabled:
                late_s = times.late_s
            hold = self._holds.get(stop_index) if is_timetabled else None
            is_held = hold is not None and hold.until_s is not None
            if stop.schedule_relationship == _UPDATE.SKIPPED:
                continue
            lacks_data = stop.schedule_relationship == _UPDATE.NO_DATA
            if not (is_held or times) and (lacks_data or not is_timetabled):
                hold_s += hold.hold_s if hold else 0.0
                _clear_forecast(stop)
                continue
            stop.schedule_relationship = (
                _UPDATE.UNSCHEDULED if self._keeps_only_headway else _UPDATE.SCHEDULED
            )
            their_arrival, their_departure = times[:2] if times else (None, None)
            arrival, departure = their_arrival or their_departure or 0.0, their_departure or 0.0
            if is_timetabled:
                own_arrival, own_departure = self._own_times(stop_index, late_s, bool(given))
                arrival, departure = their_arrival or own_arrival, their_departure or own_departure
            departure = max(departure, arrival)
            shift_s = hold_s - self._trip.recovers_s(stop_index, self._in_force)
            arrival = max(round(arrival + shift_s), last_departure + 1)
            if hold:
                added_s = hold.hold_s
                if hold.until_s:  # The agency's forecast may already allow for the hold.
                    added_s = max(self._tracker.day_start + hold.until_s - departure - shift_s, 0)
                hold_s, shift_s = hold_s + added_s, shift_s + added_s
            last_departure = max(round(departure + shift_s), arrival)
            _move(stop.arrival, their_arrival, arrival)
            _move(stop.departure, their_departure, last_departure)

    def _own_times(self, stop_index: int, late_s: float, is_theirs: bool) -> tuple[float, float]:
        """Return an arrival and a departure at a stop, for a bus that is so late and is not held.

        Lateness that `is_theirs`, the agency's, lasts through a timetabled wait, as the reference
        has it. In our own forecast a wait makes it up, so that no rider misses the bus.
        """
        bus, due = self._bus, self._due(stop_index)
        coming_s, leaving_s = (
            late_s if is_theirs else bus.geometry.after_waits_s(late_s, bus.place, index)
            for index in (stop_index, stop_index + 1)
        )
        arrival, departure = due + coming_s, due + bus.geometry.waits_s[stop_index] + leaving_s
        if stop_index and stop_index in bus.passed_s:
            arrival = min(self._tracker.day_start + bus.passed_s[stop_index], departure)
        return arrival, departure

    def _due(self, stop_index: int) -> int:
        """Return the scheduled time at a stop, in seconds since 1970."""
        bus = self._bus
        return round(self._tracker.day_start + bus.start_s + bus.geometry.offsets_s[stop_index])


def _clear_forecast(stop: Any) -> None:
    """Make a `StopTimeUpdate` say `NO_DATA`. A `REPLACEMENT`'s scheduled times stay."""
    stop.schedule_relationship = _UPDATE.NO_DATA
    for name in ("arrival", "departure"):
        scheduled = getattr(stop, name).scheduled_time
        stop.ClearField(name)
        if scheduled:
            getattr(stop, name).scheduled_time = scheduled


def _move(event: Any, their_time: float | None, moment: float) -> None:
    """Set a `StopTimeEvent` to a moment, and move its delay from the agency's time to match."""
    if their_time is None or credible_delay_s(event) is None:
        event.ClearField("delay")
    else:
        event.delay += round(moment - their_time)
    event.time = round(moment)
