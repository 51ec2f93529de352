"""Estimates who rides from where to where, from counts of boardings and alightings alone."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.feeds.notes import Notes
from skipstop.network.demand import overlap_s, period_of
from skipstop.network.line_parts import Period

# Shorter periods hold too few riders to tell where they go.
_MIN_WINDOW_S = 3600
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
    is_whole_trips: bool = False
    """Whether they follow each trip to its end, as a log does. A table's periods cut trips off."""


def estimate_pairs(
    counts: Counts, offsets_s: Floats, can_alight: Flags, notes: Notes
) -> list[Period]:
    """Return the riders between each pair of stops, in each period of the counts.

    Every boarding is kept as counted, and shared among destinations by the alightings. A rider who
    boards at 07:50 alights after 08:00, so the two are matched in windows of time that move along
    the line with the bus.

    Args:
        counts: The boardings and alightings.
        offsets_s: The seconds that a bus takes from the first stop to each stop.
        can_alight: For each stop, whether riders may get off there.
        notes: Collects what was assumed, and warnings about counts that do not balance.
    """
    edges_s = _window_edges_s(counts, offsets_s[-1])
    riders = np.zeros((len(counts.start_s), len(offsets_s), len(offsets_s)))
    unexplained_riders = 0.0
    for start_s, end_s in pairwise(edges_s):
        shared_s = overlap_s(counts.start_s, counts.end_s, start_s + offsets_s, end_s + offsets_s)
        if not shared_s.any():
            continue
        shares, unexplained = destination_shares(
            *_window_rates(counts, shared_s, start_s + offsets_s), can_alight
        )
        boardings = counts.boardings * shared_s / (counts.end_s - counts.start_s)[:, None]
        used = shared_s.any(axis=1)
        riders[used] += boardings[used, :, None] * shares
        unexplained_riders += unexplained * boardings.sum()
    _note_balance(counts, unexplained_riders, notes)
    return [period_of(*period) for period in zip(counts.start_s, counts.end_s, riders, strict=True)]


def destination_shares(
    boardings: Floats, alightings: Floats, can_alight: Flags
) -> tuple[Floats, float]:
    """Return each origin's shares by destination, and the share of alightings left unexplained.

    Everyone aboard is equally likely to be one of those who get off at a stop. On a single line
    that is the limit of iterative proportional fitting from an even seed, reached in one pass.

    Args:
        boardings: The riders who get on at each stop, in any unit of time.
        alightings: Those who get off. They are scaled to the same total as the boardings.
        can_alight: Where riders may get off. With no counts, they go to these stops alike.
    """
    stops, total = len(boardings), boardings.sum()
    lacks_counts = not (total and alightings.any())
    scaled_alightings = alightings if lacks_counts else alightings * total / alightings.sum()
    shares, still_aboard, load, unexplained = np.zeros((stops, stops)), np.zeros(stops), 0.0, 0.0
    for s in range(stops):
        if lacks_counts:
            share_leaving = can_alight[s] / can_alight[s:].sum()
        else:
            share_leaving = (
                1.0
                if s == stops - 1
                else min(scaled_alightings[s] / load, 1.0)
                if load > 0
                else 0.0
            )
            unexplained += max(scaled_alightings[s] - load, 0.0) / total
        shares[:, s] = still_aboard * share_leaving
        still_aboard *= 1 - share_leaving
        still_aboard[s], load = 1.0, load * (1 - share_leaving) + boardings[s]
    return shares, 1.0 if lacks_counts else unexplained


def _window_edges_s(counts: Counts, trip_s: float) -> Floats:
    """Return the edges of the windows, as times of leaving the first stop.

    They are the periods' own edges, at least an hour apart. One more window goes in front, for the
    buses that are already under way when the counts begin.
    """
    edges_s = [counts.start_s[0] - max(trip_s, 1.0), counts.start_s[0]]
    for edge_s in np.union1d(counts.start_s, counts.end_s):
        if edge_s >= edges_s[-1] + _MIN_WINDOW_S or edge_s == counts.end_s[-1]:
            edges_s.append(edge_s)
    return np.array(edges_s)


def _window_rates(counts: Counts, shared_s: Floats, from_s: Floats) -> tuple[Floats, Floats]:
    """Return the boardings and the alightings at each stop in one window, in one unit of time.

    `shared_s` is the window's overlap [period, stop], and `from_s` its start at each stop. A stop
    that the window reaches outside the counted periods takes the rates of the nearest one.
    """
    if counts.is_whole_trips:
        shares = shared_s / (counts.end_s - counts.start_s)[:, None]
        return (shares * counts.boardings).sum(axis=0), (shares * counts.alightings).sum(axis=0)
    away_s = np.maximum(counts.start_s[:, None] - from_s, from_s - counts.end_s[:, None])
    nearest = np.arange(len(counts.start_s))[:, None] == away_s.argmin(axis=0)
    weight = np.where(shared_s.any(axis=0), shared_s, nearest)
    weight = weight / weight.sum(axis=0) / (counts.end_s - counts.start_s)[:, None]
    return (weight * counts.boardings).sum(axis=0), (weight * counts.alightings).sum(axis=0)


def _note_balance(counts: Counts, unexplained_riders: float, notes: Notes) -> None:
    """Note how the counts were balanced, and warn if they fit badly."""
    on, off = counts.boardings.sum(), counts.alightings.sum()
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
            f"On this pattern {on:,.0f} riders get on and {off:,.0f} off. The boardings are kept, "
            "and the alightings are scaled to them in each period.",
        )
    if unexplained_riders > _POOR_FIT_SHARE * on:
        notes.warn(
            "caution",
            f"{unexplained_riders / on:.0%} of the alightings do not fit the boardings before "
            "them. The boardings are kept. Check that the counts are for this direction, with on "
            "and off not swapped.",
            "grave",
        )
