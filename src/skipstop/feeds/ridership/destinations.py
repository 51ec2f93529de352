"""Estimates who rides from where to where, from counts of boardings and alightings alone."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.stops import rides_by_pattern
from skipstop.network.calendar import in_words
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.demand import Demand, overlap_s

# Shorter periods hold too few riders to tell where they go.
WINDOW_S = 3600
# Rounds of iterative proportional fitting, and the share that no possible ride starts below.
_ROUNDS, _LEAST_SHARE = 200, 1e-9
# If more of the alightings than this come before anyone could be aboard, the user is warned.
_POOR_FIT_SHARE = 0.05
# Totals on and off that differ by less than this share are put down to rounding.
_ROUNDING_SHARE = 0.005
# Counters never balance, but boardings over alightings outside this range suggest a wrong table.
_MIN_USUAL_RATIO, _MAX_USUAL_RATIO = 0.7, 1.4


@dataclass(frozen=True)
class Counts:
    """The boardings and alightings of an average day, as arrays [period, stop].

    A rider is counted in the period in which the bus is at that stop.
    """

    start_s: Floats
    end_s: Floats
    boardings: Floats
    alightings: Floats
    counted: Flags
    """For each stop, whether it was counted at all."""


def estimate_pairs(counts: Counts, day: ServiceDay, notes: Notes) -> Demand:
    """Return the riders between each pair of stops, in each period of the counts.

    Every boarding is kept as counted, and shared among destinations by the alightings. A rider who
    boards at 07:50 alights after 08:00, so the two are matched in windows of time that move along
    the line with the bus.
    """
    rides, order = rides_by_pattern(day), day.line.order
    offsets_s = np.median(day.interpolated_s - day.interpolated_s[:, order[:1]], axis=0)
    leaving_s, pairs = day.interpolated_s[:, order[0]], np.ix_(order, order)

    def buses(trips: Flags) -> Floats:
        by_pattern = Counter(np.compress(trips, day.pattern_of).tolist())
        return np.asarray(sum(float(by_pattern[one]) * rides[one] for one in rides))

    all_day = buses(np.isfinite(leaving_s))
    riders, unexplained_riders = np.zeros((len(counts.start_s), day.stops, day.stops)), 0.0
    for start_s, end_s in pairwise(_window_edges_s(counts, offsets_s.max())):
        shared_s = overlap_s(counts.start_s, counts.end_s, start_s + offsets_s, end_s + offsets_s)
        if not shared_s.any():
            continue
        # Riders go where the buses of their time of day do, if their stop has any.
        shares = buses((leaving_s > start_s - WINDOW_S) & (leaving_s < end_s + WINDOW_S))
        shares = np.where(shares.any(axis=1, keepdims=True), shares, all_day)
        on, off = _window_rates(counts, shared_s, start_s + offsets_s)
        shares[pairs], unexplained = destination_shares(on[order], off[order], shares[pairs])
        boardings = counts.boardings * shared_s / (counts.end_s - counts.start_s)[:, None]
        used = shared_s.any(axis=1)
        riders[used] += boardings[used, :, None] * shares
        unexplained_riders += unexplained * boardings.sum()
    note_balance(day, counts.boardings.sum(), counts.alightings.sum(), unexplained_riders, notes)
    return Demand(counts.start_s, counts.end_s, riders)


def destination_shares(
    boardings: Floats, alightings: Floats, buses: Floats | Flags
) -> tuple[Floats, float]:
    """Return each origin's shares by destination, and the share of alightings left unexplained.

    Everyone aboard is equally likely to be one of those who get off at a stop. With one pattern
    that is the limit of iterative proportional fitting from an even seed, reached in one pass. With
    branches, the fitting goes on from there, over the pairs of stops that some bus serves.

    Args:
        boardings: The riders who get on at each stop, in order of travel and any unit of time.
        alightings: Those who get off. They are scaled to the same total as the boardings.
        buses: How many run [origin, destination]. With no counts, riders go where these do.
    """
    stops, total = len(boardings), boardings.sum()
    if not (total and alightings.any()):
        return shares_of(buses), 1.0
    alightings = alightings * total / alightings.sum()
    shares, still_aboard, load, unexplained = np.zeros((stops, stops)), np.zeros(stops), 0.0, 0.0
    for s in range(stops):
        leaving = 1.0 if s == stops - 1 else min(alightings[s] / load, 1.0) if load > 0 else 0.0
        unexplained += max(alightings[s] - load, 0.0) / total
        shares[:, s] = still_aboard * leaving
        still_aboard *= 1 - leaving
        still_aboard[s], load = 1.0, load * (1 - leaving) + boardings[s]
    for _ in range(_ROUNDS if boardings @ (shares * (buses == 0)).sum(axis=1) else 0):
        shares = shares_of(np.maximum(shares, _LEAST_SHARE) * (buses > 0))
        shares *= (alightings + _LEAST_SHARE) / (boardings @ shares + _LEAST_SHARE)
    return shares_of(shares * (buses > 0)), unexplained


def shares_of(weights: Floats | Flags) -> Floats:
    """Return a table whose rows add up to 1, unless they are all 0."""
    totals = weights.sum(axis=1, keepdims=True)
    return np.asarray(weights / np.where(totals > 0, totals, 1.0))


def _window_edges_s(counts: Counts, trip_s: float) -> Floats:
    """Return the edges of the windows, as times of leaving the first stop.

    They are the periods' own edges, at least an hour apart. One more window goes in front, for the
    buses that are already under way when the counts begin.
    """
    edges_s = [counts.start_s[0] - max(trip_s, 1.0), counts.start_s[0]]
    for edge_s in np.union1d(counts.start_s, counts.end_s):
        if edge_s >= edges_s[-1] + WINDOW_S or edge_s == counts.end_s[-1]:
            edges_s.append(edge_s)
    return np.array(edges_s)


def _window_rates(counts: Counts, shared_s: Floats, from_s: Floats) -> tuple[Floats, Floats]:
    """Return the boardings and the alightings at each stop in one window, in one unit of time.

    `shared_s` is the window's overlap [period, stop], and `from_s` its start at each stop. A stop
    that the window reaches outside the counted periods takes the rates of the nearest one.
    """
    away_s = np.maximum(counts.start_s[:, None] - from_s, from_s - counts.end_s[:, None])
    nearest = np.arange(len(counts.start_s))[:, None] == away_s.argmin(axis=0)
    weight = np.where(shared_s.any(axis=0), shared_s, nearest)
    weight = weight / weight.sum(axis=0) / (counts.end_s - counts.start_s)[:, None]
    return (weight * counts.boardings).sum(axis=0), (weight * counts.alightings).sum(axis=0)


def note_balance(
    day: ServiceDay, on: float, off: float, unexplained_riders: float, notes: Notes
) -> None:
    """Note how a day's boardings and alightings were balanced, and warn if they fit badly."""
    if not on:
        return
    if not off:
        notes.warn("assumed", "No alightings were counted, so riders go to all later stops alike.")
        return
    notes.add(
        "assumed", "Destinations are estimated: all riders aboard are equally likely to get off."
    )
    if abs(on - off) > _ROUNDING_SHARE * on:
        (notes.warn if not _MIN_USUAL_RATIO < on / off < _MAX_USUAL_RATIO else notes.add)(
            "repaired",
            f"On a {in_words(day.line.kind_of(day.date))}, {on:,.0f} riders get on and {off:,.0f} "
            "off. The boardings are kept, and the alightings are scaled to them in each period.",
        )
    if unexplained_riders > _POOR_FIT_SHARE * on:
        notes.warn(
            "caution",
            f"{unexplained_riders / on:.0%} of the alightings do not fit the boardings before "
            "them. The boardings are kept. Check that the counts are for this direction, with on "
            "and off not swapped.",
            "grave",
        )
