"""Runs the buses of a window on one line's stops through the street model."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.control.advice import Skips
from skipstop.control.deciding.actions import no_action
from skipstop.control.prediction.prediction import KnownBus, Prediction, Trace, leg_of
from skipstop.control.prediction.tables import StreetTables
from skipstop.control.terminal.rollout import PRICING_FOLLOWERS
from skipstop.network.limits import check_size

# One instruction changes few lines, and each of those is run a few times until it settles.
_KEPT_RUNS = 16


class Orders(NamedTuple):
    """What one bus is to do on a line's stops."""

    start_s: float
    """When it can leave its first stop or, if it is another line's, when it joins."""
    holds_s: tuple[tuple[int, float], ...]
    """The position and the length of each hold."""
    passes: Skips
    drop_off_only: Skips


class LineRun(NamedTuple):
    """What the buses on one line's stops do under their orders, and what that costs."""

    orders: tuple[Orders, ...]
    trace: Trace
    costs: Floats
    """Dollars of waiting, of riding beyond the usual times, and of vehicle time, of all of them."""
    ends_s: Floats
    """When each reaches its last stop on the line, as a mean over the samples."""


class LineWindow:
    """Some of a line's trips, the few behind them, and other lines' buses that come among those.

    Args:
        tables: the line.
        counted: the trips that must be run, of which at least one is the line's own.
        late_s: about how late each trip of any line is.
        samples: on how many samples of link times costs are found. 0 takes the mean times.

    Attributes:
        trips: each bus's number `n` in the tables, in the order in which they run.
        keys: each bus's trip.
    """

    def __init__(
        self,
        tables: StreetTables,
        counted: Collection[str],
        late_s: Mapping[str, float],
        samples: int,
    ) -> None:
        self.tables, self._samples, day = tables, samples, tables.day
        times_s = tables.expected_s + np.array([late_s[key] for key in tables.keys])[:, None]
        order = times_s[:, 0].argsort(kind="stable").tolist()
        own = [place for place, n in enumerate(order) if n not in tables.visitors]
        inside = [place for place in own if tables.keys[order[place]] in counted]
        beyond = [place for place in own if place > inside[-1]][PRICING_FOLLOWERS:]
        first, end = inside[0], beyond[0] if beyond else len(order)
        check_size(end - first, day.stops, day.line.name)
        self.trips: list[int] = order[first:end]
        self.keys = [tables.keys[n] for n in self.trips]
        self.is_own: Flags = np.less(self.trips, len(day.keys))
        self._opening_s = tables.bounds_s(self.trips, order[:first][::-1], times_s.__getitem__, -1)
        # The bus ahead also took those who came while it stood. Left to the first bus here, they
        # would make it late, and a punctual day would seem to bunch.
        standing_s = day.dwell_s.sum(axis=0) / day.calls.sum(axis=0).clip(min=1)
        self._opening_s += (standing_s - day.line.bus.stop_loss_s).clip(min=0)[:, None]
        self._closing_s = tables.bounds_s(self.trips, order[end:], times_s.__getitem__, 1)
        self.positions = [self._positions(n) for n in self.trips]
        """For each bus, the position here of each of its calls, by the position on its own line."""
        self.run = lru_cache(_KEPT_RUNS)(self._run)
        """Return what the buses do under some orders, with mean times."""

    def own_costs(self, run: LineRun) -> Floats:
        """Return the whole waiting, riding and vehicle cost of the line's own buses and riders."""
        street, trace = self.tables.street, run.trace
        goals, usual_s = street.next_stop[self.trips], street.expected_s[self.trips]
        links_s = (np.take_along_axis(usual_s, goals, axis=1) - usual_s) * (goals >= 0)
        ridden_s = np.nansum(trace.load * links_s, axis=1)
        driven_s = run.ends_s - [orders.start_s for orders in run.orders]
        by_bus = np.array([self._waiting_weights(trace), ridden_s, driven_s])
        others, total = by_bus[:, ~self.is_own].sum(axis=1), by_bus.sum(axis=1)
        costs = run.costs + np.array([0, street.riding_per_s * ridden_s.sum(), 0])
        return np.asarray(costs * (1 - others / np.where(total, total, 1)))

    def _waiting_weights(self, trace: Trace) -> Floats:
        """Return, for each bus, its riders' rate times the square of the gap that they wait in."""
        street, stops = self.tables.street, np.arange(self.tables.day.stops)
        in_turn = trace.arrival_s.argsort(axis=0)
        serves = street.serves[np.take(self.tables.pattern_of, self.trips)[in_turn], stops]
        times_s = np.where(serves, trace.arrival_s[in_turn, stops, None], -np.inf)
        gaps_s = np.diff(np.maximum.accumulate([self._opening_s, *times_s]), axis=0)
        weights = (gaps_s**2 * street.riders_per_s.sum(axis=0)).sum(axis=2)
        return np.bincount(in_turn.ravel(), weights.ravel()).astype(np.float64)

    def _positions(self, n: int) -> dict[int, int]:
        here = there = self.tables.paths[n]
        if n in self.tables.visitors:
            overlap, m = self.tables.visitors[n]
            there = overlap.there[overlap.day.calls[m, overlap.there]]
        return dict(zip(there.tolist(), here.tolist(), strict=True))

    def _run(self, orders: tuple[Orders, ...]) -> LineRun:
        buses = [
            KnownBus(n, start_s, skips=passes, lets_off_at_skips=False, holds_s=dict(holds_s))
            for n, (start_s, holds_s, passes, _) in zip(self.trips, orders, strict=True)
        ]
        leg = leg_of(self.tables, buses, self._opening_s, self._closing_s)
        for shares, one in zip(leg.boarding_share, orders, strict=True):
            shares[list(one.drop_off_only)] = 0.0
        # No bus is at a decision, so none is kept from leaving by the present.
        prediction = Prediction(self.tables, leg, now_s=-np.inf)
        costs = prediction.costs(*no_action(self.tables.day.stops), self._samples)
        ends_s = leg.now["arrival_s"].mean(axis=1)
        return LineRun(orders, prediction.trace(), np.concatenate(costs[:3]), ends_s)
