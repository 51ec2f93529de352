"""Where one bus is, from what the feeds have said of it over time."""

import bisect
import math

from skipstop.live.realtime.trip_geometry import Course
from skipstop.live.realtime.vehicle_observations import Sighting
from skipstop.model.schedule.line_parts import Trip

# A time that is further than this from the timetable belongs to another day, or is a fault.
MOST_LATE_S = 3 * 3600
# A bus that seems to be on its way sooner than this before its time is coming to the terminal.
MOST_EARLY_S = 900


class Bus:
    """One trip on one service day. Times are seconds on that day, and stops are its own."""

    def __init__(self, trip: Trip, course: Course) -> None:
        self.trip, self.course, self.due_s = trip, course, float(trip.departure_s)
        self.is_cancelled = False
        self.skipped: tuple[int, ...] = ()
        """By the agency itself."""
        self.heard_s = -math.inf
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
        return self.place >= len(self.course.stop_ids) - 1

    def due_at(self, place: float) -> float:
        return self.due_s + self.course.offset_s(place)

    def see(self, seen: Sighting, now_s: float) -> None:
        """`now_s` is the feed's own time."""
        offsets_s = self.course.offsets_s
        lateness = {i: at_s - self.due_s - offsets_s[i] for i, at_s in seen.times_s.items()}
        times_s = {
            i: seen.times_s[i] for i, late_s in lateness.items() if abs(late_s) < MOST_LATE_S
        }
        self.is_cancelled, self.skipped = seen.is_cancelled, tuple(seen.skipped)
        coming = min(
            (i for i, at_s in times_s.items() if at_s > now_s), default=max(times_s, default=None)
        )
        late_s = seen.delay_s if coming is None else lateness[coming]
        if late_s is None and seen.place is None:
            return
        self.heard_s, self.forecast_s = now_s, None
        if late_s is not None:
            self.late_s = late_s
            # An early time far down the line does not say that the bus will leave early.
            is_near = self._lists_first or (coming is not None and coming <= 2)
            first_s = times_s.get(0, self.due_s + (late_s if is_near else max(late_s, 0.0)))
            self._lists_first |= 0 in times_s
            self.forecast_s = first_s if self.left_s is None else None
        if seen.place is not None and seen.place_at_s > self.due_s - MOST_EARLY_S:
            self._move(seen.place, seen.place_at_s, times_s)
            if late_s is None and self.left_s is not None:
                self.late_s = seen.place_at_s - self.due_at(self.place)
        elif seen.place is None and (self.forecast_s is None or self.forecast_s <= now_s):
            self._move(self._place_by_times(now_s, coming, times_s), now_s, times_s)

    def resume(self, left_s: float) -> None:
        """After a restart, the log knows that it has left."""
        self.left_s = self._place_at_s = self.passed_s[0] = left_s
        self.late_s = left_s - self.due_s

    def lose(self) -> None:
        self.forecast_s = None

    def _place_by_times(self, now_s: float, coming: int | None, times_s: dict[int, float]) -> float:
        offsets_s, into_s = self.course.offsets_s, now_s - self.due_s - self.late_s
        behind = min(max(bisect.bisect(offsets_s, into_s) - 1, 0), len(offsets_s) - 2)
        link_s = max(offsets_s[behind + 1] - offsets_s[behind], 1.0)
        place = behind + min(max((into_s - offsets_s[behind]) / link_s, 0.01), 1.0)
        if coming is not None and times_s[coming] > now_s:
            place = min(place, coming - 0.01)
        return max([place, *(i for i, at_s in times_s.items() if at_s <= now_s)])

    def _move(self, place: float, at_s: float, times_s: dict[int, float]) -> None:
        """Stops between two sightings were passed at an even pace, unless the feed says when."""
        if place <= self.place:
            self._place_at_s = at_s if place == self.place else self._place_at_s
            return
        course = self.course
        since_s, here_s = course.offset_s(self.place), course.offset_s(place)
        if self.left_s is None:
            guess_s = max(at_s - here_s, self._place_at_s)
            stated_s = times_s.get(0, self.forecast_s)
            is_credible = stated_s is not None and self._place_at_s <= stated_s <= at_s
            self.left_s = self._place_at_s = stated_s if stated_s and is_credible else guess_s
            self.passed_s[0], self.forecast_s = self.left_s, None
        pace = (at_s - self._place_at_s) / max(here_s - since_s, 1.0)
        for i in range(int(self.place) + 1, int(place) + 1):
            guess_s = self._place_at_s + pace * (course.offsets_s[i] - since_s)
            self.passed_s[i] = min(times_s.get(i, guess_s), at_s)
        self.place, self._place_at_s = place, at_s
