"""Where one bus is, from what the feeds have said of it over time."""

import bisect
import math

from skipstop.live.realtime.trip_geometry import TripGeometry
from skipstop.live.realtime.vehicle_observations import VehicleObservation
from skipstop.model.schedule.line_parts import Trip

# A time that is further than this from the timetable belongs to another day, or is a fault.
MAX_FEED_DELAY_S = 3 * 3600
# A bus that seems to be on its way sooner than this before its time is coming to the terminal.
MAX_EARLY_DEPARTURE_S = 900


class Bus:
    """One trip on one service day. Times are seconds on that day, and stops are its own."""

    def __init__(self, trip: Trip, geometry: TripGeometry) -> None:
        self.trip, self.geometry, self.due_s = trip, geometry, float(trip.departure_s)
        self.is_cancelled = False
        self.skipped: tuple[int, ...] = ()
        """By the agency itself."""
        self.last_report_s = -math.inf
        self.forecast_s: float | None = None
        """Of its departure, while the feed gives one."""
        self.left_s: float | None = None
        self.late_s = 0.0
        self.place, self._place_at_s = 0.0, -math.inf
        self.passed_s: dict[int, float] = {}
        """When it reached each stop so far."""
        self._lists_first = False

    @property
    def has_ended(self) -> bool:
        return self.place >= len(self.geometry.stop_ids) - 1

    @property
    def scheduled_end_s(self) -> float:
        return self.due_at(len(self.geometry.stop_ids) - 1)

    def due_at(self, place: float) -> float:
        return self.due_s + self.geometry.offset_s(place)

    def observe(self, observation: VehicleObservation, now_s: float) -> None:
        """`now_s` is the feed's own time."""
        offsets_s = self.geometry.offsets_s
        lateness = {
            stop_index: at_s - self.due_s - offsets_s[stop_index]
            for stop_index, at_s in observation.times_s.items()
        }
        times_s = {
            stop_index: observation.times_s[stop_index]
            for stop_index, late_s in lateness.items()
            if abs(late_s) < MAX_FEED_DELAY_S
        }
        self.is_cancelled, self.skipped = observation.is_cancelled, tuple(observation.skipped)
        coming = min(
            (stop_index for stop_index, at_s in times_s.items() if at_s > now_s),
            default=max(times_s, default=None),
        )
        late_s = observation.delay_s if coming is None else lateness[coming]
        if late_s is None and observation.place is None:
            return
        self.last_report_s, self.forecast_s = now_s, None
        if late_s is not None:
            self.late_s = late_s
            # An early time far down the line does not say that the bus will leave early.
            is_near = self._lists_first or (coming is not None and coming <= 2)
            first_s = times_s.get(0, self.due_s + (late_s if is_near else max(late_s, 0.0)))
            self._lists_first |= 0 in times_s
            self.forecast_s = first_s if self.left_s is None else None
        if (
            observation.place is not None
            and observation.place_at_s > self.due_s - MAX_EARLY_DEPARTURE_S
        ):
            self._move(observation.place, observation.place_at_s, times_s)
            if late_s is None and self.left_s is not None:
                self.late_s = observation.place_at_s - self.due_at(self.place)
        elif observation.place is None and (self.forecast_s is None or self.forecast_s <= now_s):
            self._move(self._place_by_times(now_s, coming, times_s), now_s, times_s)

    def resume(self, left_s: float) -> None:
        """After a restart, the log knows that it has left."""
        self.left_s = self._place_at_s = self.passed_s[0] = left_s
        self.late_s = left_s - self.due_s

    def drop_forecast(self) -> None:
        self.forecast_s = None

    def _place_by_times(self, now_s: float, coming: int | None, times_s: dict[int, float]) -> float:
        offsets_s, into_s = self.geometry.offsets_s, now_s - self.due_s - self.late_s
        behind = min(max(bisect.bisect(offsets_s, into_s) - 1, 0), len(offsets_s) - 2)
        link_s = max(offsets_s[behind + 1] - offsets_s[behind], 1.0)
        place = behind + min(max((into_s - offsets_s[behind]) / link_s, 0.01), 1.0)
        if coming is not None and times_s[coming] > now_s:
            place = min(place, coming - 0.01)
        return max([place, *(stop_index for stop_index, at_s in times_s.items() if at_s <= now_s)])

    def _move(self, place: float, at_s: float, times_s: dict[int, float]) -> None:
        """Stops between two sightings were passed at an even pace, unless the feed says when."""
        if place <= self.place:
            self._place_at_s = at_s if place == self.place else self._place_at_s
            return
        geometry = self.geometry
        since_s, here_s = geometry.offset_s(self.place), geometry.offset_s(place)
        if self.left_s is None:
            guess_s = max(at_s - here_s, self._place_at_s)
            stated_s = times_s.get(0, self.forecast_s)
            is_credible = stated_s is not None and self._place_at_s <= stated_s <= at_s
            self.left_s = self._place_at_s = stated_s if stated_s and is_credible else guess_s
            self.passed_s[0], self.forecast_s = self.left_s, None
        pace = (at_s - self._place_at_s) / max(here_s - since_s, 1.0)
        for stop_index in range(int(self.place) + 1, int(place) + 1):
            guess_s = self._place_at_s + pace * (geometry.offsets_s[stop_index] - since_s)
            self.passed_s[stop_index] = min(times_s.get(stop_index, guess_s), at_s)
        self.place, self._place_at_s = place, at_s
