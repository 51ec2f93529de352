"""Numbers the trips and stops of all a network's lines, and picks the trips to simulate.

A **place** is a stop with one queue. Lines share one where they run along each other, so the two
directions of a route at one stop id do not. Nothing here depends on which line a trip is on, so a
seed draws the same day however the trips are divided among route ids.
"""

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.network.day.network_day import NetworkDay, once_a_day

# At each stop, so many buses run before the window's, so that it starts among buses that have
# drifted, and so many after, so that its wake counts. Then some only take the riders who are left.
AROUND_WINDOW, DRAINING = 6, 3
# Each vehicle of the window is followed for one round trip before it and one after. The first gives
# the window its inherited lateness, and the second shows the harm that advice passes on.
FOLLOWED_TRIPS, _AROUND_FOLLOWED = 2, 2
# A longer gap than this is a break in the service, across which buses do not affect each other.
BREAK_S = 2 * HOUR_S


class Layout:
    """The whole day's trips in order of departure: the advised lines', and then the neighbours'."""

    def __init__(self, day: NetworkDay) -> None:
        def departure(key: str) -> tuple[bool, float, str]:
            d, n = day.index[key]
            return d >= len(day.days), day.all_days[d].departure_s[n], key

        self.day, self.keys = day, sorted(day.index, key=departure)
        self.trips: Ints = np.array([day.index[key] for key in self.keys])
        """[trip, 2]: its line `d` in `all_days`, and its number on that line."""
        self.is_advised: Flags = self.trips[:, 0] < len(day.days)
        self.places = self._places()
        """[d, s]: the place of each line's positions, and −1 beyond its last."""
        self.due_s: Floats = np.full((len(self.keys), self.places.max() + 1), np.nan)
        """[trip, place]: when an on-time bus is there. NaN if it does not call."""
        for d, one in enumerate(day.all_days):
            own = np.flatnonzero(self.trips[:, 0] == d)
            due_s = np.where(one.calls, one.expected_s, np.nan)[self.trips[own, 1]]
            self.due_s[own[:, None], self.places[d, : one.stops]] = due_s

    def trips_around(self, in_window: Flags) -> tuple[Flags, Flags]:
        """Return which trips meet new riders, and which run at all, when a window is simulated.

        The margins are counted at each stop, so a rare branch gets a longer one than its trunk. A
        neighbour's bus runs if it comes among these buses.
        """
        order = self.due_s.argsort(axis=0, kind="stable")
        due_s = np.take_along_axis(self.due_s, order, axis=0)
        is_met, is_simulated = np.zeros((2, len(order)), dtype=np.bool_)

        def within(values: Floats | Ints, margins: Floats) -> Flags:
            least, most = np.fmin.reduce(values - margins), np.fmax.reduce(values + margins)
            return np.asarray((least <= values) & (values <= most))

        margin = np.where(self._followed(in_window), _AROUND_FOLLOWED, np.nan)
        margin = np.where(in_window, AROUND_WINDOW, margin)[order] + 0 * due_s
        is_near = within(self.is_advised[order].cumsum(axis=0), margin)
        is_met[order[is_near & within(due_s, BREAK_S + 0 * margin)]] = True

        def since_last_met(values: Floats | Ints) -> Floats:
            return np.asarray(values - np.fmax.accumulate(np.where(is_met[order], values, np.nan)))

        calls = ~np.isnan(self.due_s)
        shares_a_stop = (calls @ calls[self.is_advised].any(axis=0))[order]
        is_near = shares_a_stop & (since_last_met(shares_a_stop.cumsum(axis=0)) <= DRAINING)
        is_simulated[order[is_near & (since_last_met(due_s) <= BREAK_S)]] = True
        return is_met, is_simulated

    def _followed(self, in_window: Flags) -> Flags:
        """Return which trips the window's vehicles run shortly before and after it."""
        day, followed = self.day, set[str]()
        earlier = later = [self.keys[n] for n in np.flatnonzero(in_window)]
        for _ in range(FOLLOWED_TRIPS):
            before = [day.before[key].previous for key in earlier if key in day.before]
            earlier = [key for key in before if key in day.next_due_s]
            later = [
                day.after[key].next for key in later if key in day.after and key in day.next_due_s
            ]
            followed.update(earlier, later)
        return np.array([key in followed for key in self.keys])

    def _places(self) -> Ints:
        """Number the places as the trips, in turn, first call at them."""
        days = self.day.all_days
        # Each position's place, as the position that each line has there.
        same = {(d, s): {d: s} for d, one in enumerate(days) for s in range(one.stops)}
        for d, one in enumerate(days):
            for other, here, there in one.overlaps:
                for s, t in zip(here.tolist(), there.tolist(), strict=True):
                    place, joined = same[d, s], same[days.index(other), t]
                    # A loop's two visits to a stop stay apart, whatever other lines call there.
                    if place.keys().isdisjoint(joined):
                        place |= joined
                        same.update(dict.fromkeys(joined.items(), place))
        patterns = dict.fromkeys((d, days[d].pattern_of[n]) for d, n in self.trips.tolist())
        in_turn = [(d, s) for d, pattern in patterns for s in days[d].line.paths[pattern]]
        places = np.full((len(days), max(one.stops for one in days)), -1)
        numbers: dict[tuple[int, int], int] = {}
        for position in (*in_turn, *same):
            places[position] = numbers.setdefault(min(same[position].items()), len(numbers))
        return places


@once_a_day
def layout_of(day: NetworkDay) -> Layout:
    """Return the day's layout, which all its windows share."""
    return Layout(day)
