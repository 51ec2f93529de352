"""What all simulated days of one window have in common."""

from functools import cached_property

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, counted
from skipstop.control.planning.window import trips_between
from skipstop.model.schedule.service_day import ServiceDay
from skipstop.simulator.conditions import Conditions

# Trips before the window, so that it starts among buses that have drifted; trips after it that
# meet new riders, so that its wake counts; and then trips that only take those who are left.
BEFORE, AFTER, DRAINING = 6, 6, 3
MOST_RIDERS = 5_000_000


class Scenario:
    """The simulated trips n are a stretch of the day's, in timetable order."""

    def __init__(
        self, day: ServiceDay, window_s: tuple[float, float], conditions: Conditions
    ) -> None:
        self.day, self.window_s, self.conditions = day, window_s, conditions
        chosen = [day.index[key] for key in trips_between(day, *window_s)]
        first, last_met = max(chosen[0] - BEFORE, 0), min(chosen[-1] + AFTER, len(day.keys) - 1)
        self.trips = slice(first, min(last_met + 1 + DRAINING, len(day.keys)))
        self.keys, self.calls = day.keys[self.trips], day.calls[self.trips].copy()
        self.in_window = np.isin(np.arange(first, self.trips.stop), chosen)
        self.hands_off = frozenset(day.keys) - {day.keys[n] for n in chosen}
        self.first_stops = self.calls.argmax(axis=1)
        self.last_stops = day.stops - 1 - self.calls[:, ::-1].argmax(axis=1)
        self.due_s = day.expected_s[self.trips][np.arange(len(self.keys)), self.first_stops]
        """At each trip's first stop on the line."""
        self.running_s = day.running_s[self.trips]
        self.link_cv = self._link_cv()
        self.counted_s = day.last_call_s[chosen[0]], day.expected_s[chosen[-1]]
        """For each stop, between which times the window's own riders come."""
        self.last_headway_s = day.headway_s(self.trips.stop - 1)
        self._list_riders(day.last_call_s[first], last_met)
        if (cancelled := conditions.what_if.cancelled_trips) >= len(chosen):
            raise InputError(
                f'settings, "what_if", "cancelled_trips": {cancelled} would leave none of the '
                f"window's {counted(len(chosen), 'trip')}. Give fewer."
            )

    @property
    def correlations(self) -> tuple[float, float]:
        """Of a link's delay with the next link's, and with the next bus's."""
        noise, observed = self.conditions.noise, self.day.line.observed
        link, bus = (
            getattr(noise if key in noise.model_fields_set or not observed else observed, key)
            for key in ("next_link_correlation", "next_bus_correlation")
        )
        return link, bus

    @property
    def overtaking(self) -> bool:
        what_if, observed = self.conditions.what_if, self.day.line.observed
        is_fitted = observed and "overtaking" not in what_if.model_fields_set
        return (observed if observed and is_fitted else what_if).overtaking

    @cached_property
    def scheduled_wait_s(self) -> float:
        """The mean wait of the window's riders if every bus kept its time."""
        day, riders, waits_s = self.day, 0.0, 0.0
        trips = np.flatnonzero(self.in_window) + self.trips.start
        for n in range(trips[0], trips[-1] + 1):
            met = day.riders(n).sum(axis=1)
            riders += met.sum()
            waits_s += met @ (day.interpolated_s[n] - day.last_call_s[n]) / 2
        return waits_s / riders if riders else 0.0

    def _link_cv(self) -> Floats:
        noise, observed = self.conditions.noise, self.day.line.observed
        if observed is None or "link_cv" in noise.model_fields_set:
            return np.full(self.running_s.shape, noise.link_cv)
        fitted: Floats = np.array(observed.link_sd_s) / np.maximum(self.running_s, 1.0)
        return fitted.clip(max=2.0)

    def _list_riders(self, from_s: Floats, last_met: int) -> None:
        """Cells of one pair of stops and one span of time, each with its expected riders.

        Nobody comes for a pair after the last trip that serves it is due.
        """
        day, demand = self.day, self.day.demand
        to_s = np.full((day.stops, day.stops), -np.inf)
        for n in range(self.trips.start, last_met + 1):
            pairs = np.outer(day.calls[n], day.calls[n])
            to_s = np.maximum(to_s, np.where(pairs, day.expected_s[n][:, None], -np.inf))
        period, origin, destination = np.nonzero(demand.riders)
        start_s = np.maximum(demand.start_s[period], from_s[origin])
        span_s = np.minimum(demand.end_s[period], to_s[origin, destination]) - start_s
        rate = demand.riders[period, origin, destination] / (demand.end_s - demand.start_s)[period]
        used = span_s > 0
        self.cell_origin, self.cell_destination = origin[used], destination[used]
        self.cell_start_s, self.cell_span_s = start_s[used], span_s[used]
        self.riders_until_cell = (rate[used] * span_s[used]).cumsum()
        self.expected_riders = float(self.riders_until_cell[-1:].sum())
        if self.expected_riders * self.conditions.what_if.demand_factor > MOST_RIDERS:
            raise InputError(
                f"{day.line.name}: a day of this window has over {MOST_RIDERS:,} riders, which is "
                "the limit. Check the counts, or take a shorter window."
            )
