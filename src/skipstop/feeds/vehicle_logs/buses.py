"""Tells apart the buses that share a trip id on one day, and the rows of each at one stop.

Several rows at one stop may be a repeat, doors that opened again, or another bus. A repeat has the
same arrival time. Doors open again before the bus is at its next stop. Another bus is logged at the
other stops too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.feeds.groups import cut, grouped

# The columns of `Rows.values`.
ON, OFF, ARRIVAL, DEPARTURE, STAYING = range(5)
# A second bus is logged at this share of the first one's stops at least.
_SECOND_BUS_SHARE = 0.25
# From one logged stop to the next, a bus's lateness changes by less than this.
_MOST_DRIFT_S = 600
# Doors open again within this time.
_REOPENING_S = 180


class Rows(NamedTuple):
    """All of a log's rows, as arrays."""

    positions: Ints
    values: Floats
    """[row, column]: the boardings, alightings, arrival, departure, and riders who stay aboard."""
    due_s: Floats
    numbers: Ints
    """The same for rows with the same trip_stop_sequence, which TIDES gives each visit."""
    doors: Ints
    """The same for rows of one door, in a log that has a row for each."""
    vehicles: list[str]
    labels: list[str]
    """The log's own name for each row's run, if it has one."""
    buses: Ints
    """The same for rows with the same vehicle and label."""
    is_to_the_minute: bool
    """Whether times have no seconds, so that doors may open twice at what seems one time."""

    def time_s(self, rows: Ints) -> Floats:
        """Return the arrival of each of these rows, or else its departure."""
        time_s: Floats = np.fmin(self.values[rows, ARRIVAL], self.values[rows, DEPARTURE])
        return time_s


def rows_by_bus(log: Rows, rows: Ints, is_frequent: bool) -> Iterator[Ints]:
    """Yield the rows of each bus, without their repeats, given those of one trip id on one day.

    A frequency-based trip, which `is_frequent` marks, stands for many.
    """
    positions, vehicles, labels = log.positions, log.vehicles, log.labels
    if not is_frequent and len(set(positions[rows].tolist())) == len(rows):
        yield rows
        return
    named: list[Ints] = []
    for own in sorted(grouped(rows, log.buses), key=len, reverse=True):
        for i, other in enumerate(named):
            a, b = own[0], other[0]
            lacks_vehicle = labels[a] == labels[b] and "" in (vehicles[a], vehicles[b])
            # A bus that takes over from another on the way shares at most that one stop with it.
            takes_over = len(np.intersect1d(positions[own], positions[other])) < 2
            if lacks_vehicle or (takes_over and not is_frequent):
                named[i] = np.union1d(other, own)
                break
        else:
            named.append(own)
    for own in named:
        yield from _split(log, _without_repeats(log, own, is_frequent), is_frequent)


def _without_repeats(log: Rows, rows: Ints, is_frequent: bool) -> Ints:
    """Return one bus's rows, less those that repeat another. A repeat fills the first's blanks.

    With no times, only an exact copy is a repeat, and on a frequency-based trip not even that.
    """
    first_of: dict[tuple[object, ...], int] = {}
    values = log.values
    for row, position in zip(rows.tolist(), log.positions[rows].tolist(), strict=True):
        timed = [side for side in (ARRIVAL, DEPARTURE) if not np.isnan(values[row, side])]
        if timed:
            key: tuple[object, ...] = position, timed[0], values[row, timed[0]]
            earlier = first_of.get((*key, log.doors[row]), row)
            if log.is_to_the_minute or log.numbers[earlier] != log.numbers[row]:
                # The time is then no proof of a repeat, and other counts show another opening.
                is_other = abs(values[earlier, [ON, OFF]] - values[row, [ON, OFF]]) > 0
                key += (values[row].tobytes(),) * bool(is_other.any())
        else:
            key = (row,) if is_frequent else (position, values[row].tobytes(), log.numbers[row])
        key += (log.doors[row],)
        if (first := first_of.setdefault(key, row)) != row:
            values[first] = np.where(np.isnan(values[first]), values[row], values[first])
    return np.array(list(first_of.values()))


def _split(log: Rows, rows: Ints, is_frequent: bool) -> list[Ints]:
    """Return the rows of each bus, given those of one trip id on one day, in the file's order."""
    positions, time_s = log.positions[rows], log.time_s(rows)
    _, per_stop = np.unique(positions, return_counts=True)
    if np.isnan(time_s).all():
        return _in_file_order(rows, positions, per_stop.max()) if is_frequent else [rows]
    # A row with no time is as late as the one before it in the file.
    late_s = time_s - log.due_s[rows]
    timed = np.flatnonzero(~np.isnan(late_s))
    late_s = late_s[timed[(np.searchsorted(timed, np.arange(len(rows)), "right") - 1).clip(0)]]
    time_s = late_s + log.due_s[rows]
    if not is_frequent:
        goes_back = (np.diff(positions[np.lexsort((positions, time_s))]) < 0).any()
        if not goes_back or (per_stop > 1).sum() < max(2, _SECOND_BUS_SHARE * len(per_stop)):
            return [rows]
    # A file that lists one bus after another also shows which of them overtook.
    blocks = cut(np.arange(len(rows)), np.diff(positions) < 0)
    if len(blocks) == np.median(per_stop) and all(
        abs(np.diff(late_s[block])).max(initial=0) < _MOST_DRIFT_S for block in blocks
    ):
        return [rows[block] for block in blocks]
    return [rows[own] for own in _threads(positions, late_s)]


def by_stop(log: Rows, rows: Ints, stops: int) -> Floats:
    """Return one bus's values at each stop, [stop, column]. Several rows at a stop add up."""
    positions, values = log.positions[rows], log.values[rows]
    table = np.full((stops, values.shape[1]), np.nan)
    table[positions] = values
    seen, per_stop = np.unique(positions, return_counts=True)
    for i in np.flatnonzero(per_stop > 1).tolist():
        own, time_s = values[positions == seen[i]], log.time_s(rows)
        is_counted = ~np.isnan(own[:, [ON, OFF]]).all(axis=0)
        table[seen[i], [ON, OFF]] = np.where(is_counted, np.nansum(own, axis=0)[[ON, OFF]], np.nan)
        # A row from before the stop before, or after the next, does not tell when the bus was here.
        after_s = np.fmin.reduce(time_s[positions == seen[i - 1]]) if i else np.nan
        until_s = np.fmax.reduce(time_s[positions == seen[i + 1]]) if seen[i] < seen[-1] else np.nan
        own_s = time_s[positions == seen[i]]
        is_stray = (own_s < after_s) | (own_s > until_s)
        own = own[:1] if is_stray.all() else own[~is_stray]
        table[seen[i], [ARRIVAL, STAYING]] = np.fmin.reduce(own[:, [ARRIVAL, STAYING]])
        table[seen[i], DEPARTURE] = np.fmax.reduce(own[:, DEPARTURE])
    return table


def _in_file_order(rows: Ints, positions: Ints, buses: int) -> list[Ints]:
    """Return the buses of rows with no times, which are listed bus by bus or else stop by stop."""
    blocks = cut(rows, np.diff(positions) <= 0)
    if len(blocks) < 2 * buses - 1:
        return blocks
    order = np.argsort(positions, kind="stable")
    turns = np.arange(len(rows)) - np.searchsorted(positions[order], positions[order])
    return [rows[order[turns == turn]] for turn in range(buses)]


def _threads(positions: Ints, late_s: Floats) -> list[list[int]]:
    """Follow the buses stop by stop, giving each the visit that changes its lateness least.

    Args:
        positions: each visit's stop.
        late_s: its time less that of one scheduled trip at that stop.
    """
    from scipy.optimize import linear_sum_assignment

    threads: list[list[int]] = []
    for position in np.unique(positions):
        here = np.flatnonzero(positions == position)
        drift_s = abs(late_s[here, None] - late_s[[own[-1] for own in threads]])
        # A bus that has been followed further is the likelier, so reopened doors start no new one.
        cost = np.minimum(drift_s, _MOST_DRIFT_S) ** 2 - _REOPENING_S**2 * np.array(
            [len(own) > 1 for own in threads]
        )
        pairs = zip(*linear_sum_assignment(cost), strict=True)
        follows = {visit: own for visit, own in pairs if drift_s[visit, own] < _MOST_DRIFT_S}
        for visit, row in enumerate(here.tolist()):
            if visit in follows:
                threads[follows[visit]].append(row)
            else:
                threads.append([row])
    return _without_stubs(sorted(threads, key=len, reverse=True), positions, late_s)


def _without_stubs(threads: list[list[int]], positions: Ints, late_s: Floats) -> list[list[int]]:
    """Give the visits of each short thread to the bus that was there then. The longest is first."""
    kept = [own for own in threads if 2 * len(own) > len(threads[0])]
    for stub in threads[len(kept) :]:
        apart_s = [
            abs(late_s[stub] - np.interp(positions[stub], positions[own], late_s[own])).max()
            for own in (sorted(own, key=positions.__getitem__) for own in kept)
        ]
        # A bus may stand at its first stop for long.
        is_at_start = positions[stub].max() == positions.min()
        if min(apart_s) <= (_MOST_DRIFT_S if is_at_start else _REOPENING_S):
            kept[int(np.argmin(apart_s))] += stub
        else:
            kept.append(stub)
    return kept
