"""Follows one bus along its trip, from what the feeds have said about it over time."""

import bisect
import math
from typing import NamedTuple

from skipstop.common.arrays import Floats
from skipstop.common.clock import seconds_of
from skipstop.live.realtime.trip_geometry import BETWEEN_STOPS, TripGeometry
from skipstop.live.realtime.vehicle_observations import Vehicle, VehicleObservation
from skipstop.network.line_parts import Trip

# A bus that seems to be on its way sooner than this before its time is coming to the terminal.
MAX_EARLY_DEPARTURE_S = 900
# A time at one of the stops up to this index is close enough to tell of an early departure.
_LAST_NEAR_STOP = 2
# A time that is interpolated between two reports further apart than this is only an estimate.
LONG_SILENCE_S = 180
# A bus that is found at a stop this soon after its last report drove there at its usual pace.
_SHORT_SILENCE_S = 60
# Feeds drop a trip as it ends. One that was dropped this near its last stop has reached it.
_NEAR_THE_END_S = 120
# No bus gains this much on its usual pace between two reports, so such a leap needs a second one.
_LEAP_S = 300


class Report(NamedTuple):
    """Where a bus was at one time."""

    at_s: float
    place: float
    is_rough: bool = False
    """Whether the feed said only which two stops it was between."""


class Bus:
    """The progress of one trip on one service day.

    Times are seconds on that day, and stops are the trip's own stop indexes.
    """

    def __init__(self, trip: Trip, geometry: TripGeometry) -> None:
        self.trip, self.geometry, self.due_s = trip, geometry, float(trip.departure_s)
        self.scheduled_end_s = self.due_s + geometry.offsets_s[-1]
        self.start_time = ""
        """For a frequency-based trip, the agency's label for the bus, once a feed has given it."""
        self.vehicle: Vehicle | None = None
        self.usual_s: Floats | None = None
        """Its usual time at each stop, by the line's fitted times. None uses the timetable."""
        self.is_cancelled = False
        self.skipped: tuple[int, ...] = ()
        """The stops at which the agency's own feeds say that it takes nobody."""
        self.last_report_s = -math.inf
        self.forecast_s: float | None = None
        """The feed's forecast of its departure, while there is one."""
        self.last_forecast_s: float | None = None
        """The latest such forecast, which is kept when the feed goes silent."""
        self.left_s: float | None = None
        """When it left its first stop, once it has."""
        self.late_s = 0.0
        self.place, self._place_at_s = 0.0, -math.inf
        self.passed_s: dict[int, float] = {}
        """When it reached each stop so far."""
        self.estimated: tuple[int, ...] = ()
        """The stops whose time in `passed_s` was guessed across a long silence."""
        self.trail: list[Report] = []
        """Its reports so far. Of those at one place, only the first and the last are kept."""
        self.is_located = False
        """Whether `place` comes from a vehicle position, and not from predicted times."""
        self._feed_lists_first_stop = False
        self._comes_to_wait_s: dict[int, float] = {}
        """The feed's latest time of arrival at each stop that has a timetabled wait."""
        self._leapt_at_s = math.inf
        """The time of the first of the latest reports that all put it too far ahead."""

    @property
    def start_s(self) -> float:
        """The start by which the agency knows the bus. It may be off the timetable's grid."""
        labelled_s = seconds_of(self.start_time)
        return self.due_s if labelled_s is None else labelled_s

    @property
    def has_ended(self) -> bool:
        return self.place >= len(self.geometry.stop_ids) - 1

    def due_at(self, place: float) -> float:
        """Return when the timetable has the bus at a place."""
        return self.due_s + self.geometry.offset_s(place)

    def usual_between_s(self, place: float, later_place: float) -> float:
        """Return how long the bus usually takes from one place to another."""
        return self._usual_at(later_place) - self._usual_at(place)

    def reaches_s(self, place: float) -> float:
        """Return when a bus on the road will reach a place, if it goes on at its usual pace."""
        return self.due_at(self.place) + self.late_s + self.usual_between_s(self.place, place)

    def moves_on_s(self) -> float:
        """Return when a bus on the road was at its place or, in a timetabled wait, may leave it."""
        return self.reaches_s(self.place) + self._wait_here_s

    def wait_ends_s(self, stop_index: int) -> float:
        """Return the end of the timetabled wait at a stop, or 0 if there is none."""
        wait_s = self.geometry.waits_s[stop_index]
        return wait_s and self.due_at(stop_index) + wait_s

    def observe(self, observation: VehicleObservation, now_s: float) -> None:
        """Update the bus's lateness, forecast and place. `now_s` is the feed's own time."""
        times_s = observation.times_s
        self.is_cancelled = observation.is_cancelled
        self.vehicle = observation.vehicle or self.vehicle
        self.skipped = tuple(sorted(observation.skipped))
        next_stop = min(
            (stop_index for stop_index, at_s in times_s.items() if at_s > now_s),
            default=max(times_s, default=None),
        )
        late_s = (
            observation.delay_s
            if next_stop is None
            else times_s[next_stop] - self.due_at(next_stop)
        )
        if observation.place is None and next_stop is not None:
            times_s = self._with_dropped_waits(times_s, now_s)
        if observation.place is not None:
            report = Report(observation.place_at_s, observation.place, observation.is_place_rough)
        elif late_s is not None:
            report = Report(now_s, self._place_by_times(now_s, late_s, next_stop, times_s))
        else:
            return
        if self._is_stray(report, min(report.at_s, observation.reported_s)):
            return
        self.last_report_s, self.forecast_s = observation.reported_s, None
        if late_s is not None:
            self.late_s = late_s
            # An early time far down the line does not say that the bus will leave early.
            is_near = self._feed_lists_first_stop or (
                next_stop is not None and next_stop <= _LAST_NEAR_STOP
            )
            first_s = times_s.get(0, self.due_s + (late_s if is_near else max(late_s, 0.0)))
            self._feed_lists_first_stop |= 0 in times_s
            self.forecast_s = self.last_forecast_s = first_s if self.left_s is None else None
        self.is_located = observation.place is not None
        if self.is_located and report.at_s > self.due_s - MAX_EARLY_DEPARTURE_S:
            self._move(report, times_s)
            if late_s is None and self.left_s is not None:
                self.late_s = report.at_s - self.due_at(self.place)
                if wait_s := self._wait_here_s:
                    self.late_s = max(self.late_s - wait_s, 0.0)
        elif not self.is_located and (self.forecast_s is None or self.forecast_s <= now_s):
            self._move(report, times_s)

    def resume(self, stop_index: int, at_s: float) -> None:
        """Restore a time at a stop that the log recorded before the service was restarted."""
        if stop_index == 0 and self.left_s is None:
            self.left_s = at_s
        if self.left_s is not None and stop_index >= self.place and stop_index not in self.passed_s:
            self.place, self._place_at_s = float(stop_index), at_s
            self.passed_s[stop_index], self.late_s = at_s, at_s - self.due_at(stop_index)

    def note_absence(self, now_s: float) -> None:
        """Note that the feeds, dated `now_s`, no longer list this trip."""
        self.forecast_s = None
        if self.left_s is not None:
            last = len(self.geometry.stop_ids) - 1
            to_go_s = self.usual_between_s(self.place, last)
            if to_go_s <= _NEAR_THE_END_S and now_s > self._place_at_s:
                end_s = min(self._place_at_s + to_go_s, now_s)
                self._move(Report(end_s, float(last)), {})
                self.late_s = end_s - self.scheduled_end_s

    @property
    def _wait_here_s(self) -> float:
        return 0.0 if self.place % 1 else self.geometry.waits_s[int(self.place)]

    def _with_dropped_waits(self, times_s: dict[int, float], now_s: float) -> dict[int, float]:
        """Return a feed's times, with the last that it gave for each waiting stop that it dropped.

        A wait takes up lateness, so the times after it do not tell when the bus came there.
        """
        waits_s = self.geometry.waits_s
        self._comes_to_wait_s |= {stop: s for stop, s in times_s.items() if stop and waits_s[stop]}
        return {stop: s for stop, s in self._comes_to_wait_s.items() if s <= now_s} | times_s

    def _is_stray(self, report: Report, made_s: float) -> bool:
        """Return whether a report, made at `made_s`, is the only one to put the bus so far ahead.

        A bus never moves back, so to believe it would drop skips that are still to come.
        """
        seen_s = max(self._place_at_s, self.last_report_s if self.left_s is None else -math.inf)
        is_leap = report.place > self.place + 1 and (
            self.usual_between_s(self.place, report.place) > max(report.at_s - seen_s, 0) + _LEAP_S
        )
        self._leapt_at_s = min(self._leapt_at_s, made_s) if is_leap else math.inf
        return is_leap and made_s <= self._leapt_at_s

    def _usual_at(self, place: float) -> float:
        if (usual_s := self.usual_s) is None:
            return self.due_at(place)
        behind = min(int(place), len(usual_s) - 2)
        return self.geometry.time_at(place, behind, usual_s.item(behind), usual_s.item(behind + 1))

    def _place_by_times(
        self, now_s: float, late_s: float, next_stop: int | None, times_s: dict[int, float]
    ) -> float:
        """Estimate the bus's place from its lateness, when the feed gives no position."""
        offsets_s, into_s = self.geometry.offsets_s, now_s - self.due_s - late_s
        behind = min(max(bisect.bisect(offsets_s, into_s) - 1, 0), len(offsets_s) - 2)
        leaves_s = offsets_s[behind] + self.geometry.waits_s[behind]
        link_s = max(offsets_s[behind + 1] - leaves_s, 1.0)
        place = behind + min(max((into_s - leaves_s) / link_s, BETWEEN_STOPS), 1.0)
        if offsets_s[behind] <= into_s < leaves_s:
            place = behind
        if next_stop is not None and times_s[next_stop] > now_s:
            place = min(place, next_stop - BETWEEN_STOPS)
        return max([place, *(stop_index for stop_index, at_s in times_s.items() if at_s <= now_s)])

    def _move(self, report: Report, times_s: dict[int, float]) -> None:
        """Move the bus forward to a place, and note when it left and when it passed each stop.

        Unless the feed says when, stops between two reports were passed at an even pace.
        """
        at_s, place, _ = report
        if place < self.place:
            return
        if len(self.trail) > 1 and self.trail[-2].place == place:
            self.trail.pop()
        self.trail.append(report)
        if place == self.place:
            self._place_at_s = at_s
            return
        geometry, was_silent = self.geometry, at_s - self._place_at_s > LONG_SILENCE_S
        since_s, here_s = geometry.offset_s(self.place), geometry.offset_s(place)
        if self.left_s is None:
            guess_s = max(at_s - self.usual_between_s(0, place), self._place_at_s)
            stated_s = times_s.get(0, self.forecast_s)
            is_credible = stated_s is not None and self._place_at_s <= stated_s <= at_s
            self.left_s = self._place_at_s = stated_s if stated_s and is_credible else guess_s
            self.passed_s[0], self.forecast_s = self.left_s, None
            was_silent = at_s - self.left_s > LONG_SILENCE_S
            self.estimated += (0,) * (was_silent and 0 not in times_s)
        driven_s = at_s - self._place_at_s
        if place == int(place) and driven_s <= _SHORT_SILENCE_S:
            driven_s = min(driven_s, self.usual_between_s(self.place, place))
        if self._wait_here_s:  # It has waited, for as long as it was seen to.
            since_s += self._wait_here_s
        pace = driven_s / max(here_s - since_s, 1.0)
        for stop_index in range(int(self.place) + 1, int(place) + 1):
            guess_s = self._place_at_s + pace * (geometry.offsets_s[stop_index] - since_s)
            self.passed_s[stop_index] = min(times_s.get(stop_index, guess_s), at_s)
            self.estimated += (stop_index,) * (was_silent and stop_index not in times_s)
        self.place, self._place_at_s = place, at_s
