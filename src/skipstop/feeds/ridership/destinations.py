"""Estimating who rides from where to where, from boardings and alightings alone."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.feeds.notes import Notes
from skipstop.model.schedule.demand import overlap_s, period_of
from skipstop.model.schedule.line_parts import Period

# Shorter periods hold too few riders to tell where they go.
_LEAST_WINDOW_S = 3600
_POOR_FIT = 0.05


@dataclass(frozen=True)
class Counts:
    """Riders of an average day, by the clock at each stop. Tables are [period, stop]."""

    start_s: Floats
    end_s: Floats
    boardings: Floats
    alightings: Floats
    counted: Flags
    """For each stop, whether anything is known of it."""


def estimate_pairs(
    counts: Counts, offsets_s: Floats, can_alight: Flags, notes: Notes
) -> list[Period]:
    """Keep every boarding as counted, and share it among destinations by the alightings.

    A rider who boards at 07:50 alights after 08:00, so the two are matched in windows that move
    along the line with the bus: `offsets_s` is its time to each stop.
    """
    edges_s = _windows(counts, offsets_s[-1])
    riders = np.zeros((len(counts.start_s), len(offsets_s), len(offsets_s)))
    misfit = 0.0
    for start_s, end_s in pairwise(edges_s):
        shared_s = overlap_s(counts.start_s, counts.end_s, start_s + offsets_s, end_s + offsets_s)
        if not shared_s.any():
            continue
        shares, missed = destination_shares(
            *_rates(counts, shared_s, start_s + offsets_s), can_alight
        )
        boardings = counts.boardings * shared_s / (counts.end_s - counts.start_s)[:, None]
        used = shared_s.any(axis=1)
        riders[used] += boardings[used, :, None] * shares
        misfit += missed * boardings.sum()
    _note_balance(counts, misfit, notes)
    return [period_of(*period) for period in zip(counts.start_s, counts.end_s, riders, strict=True)]


def destination_shares(
    boardings: Floats, alightings: Floats, can_alight: Flags
) -> tuple[Floats, float]:
    """Each origin's shares by destination, and the share of alightings that they do not explain.

    Everyone aboard is equally likely to be one of those who get off at a stop. On a single line
    that is the limit of iterative proportional fitting from an even seed, reached in one pass.
    """
    stops, total = len(boardings), boardings.sum()
    is_blind = not (total and alightings.any())
    wanted = alightings if is_blind else alightings * total / alightings.sum()
    shares, still_aboard, load, missed = np.zeros((stops, stops)), np.zeros(stops), 0.0, 0.0
    for s in range(stops):
        if is_blind:
            leaving = can_alight[s] / can_alight[s:].sum()
        else:
            leaving = 1.0 if s == stops - 1 else min(wanted[s] / load, 1.0) if load > 0 else 0.0
            missed += max(wanted[s] - load, 0.0) / total
        shares[:, s] = still_aboard * leaving
        still_aboard *= 1 - leaving
        still_aboard[s], load = 1.0, load * (1 - leaving) + boardings[s]
    return shares, 1.0 if is_blind else missed


def _windows(counts: Counts, trip_s: float) -> Floats:
    """Edges in departure time: the periods' own, at least an hour apart, and one more in front."""
    edges_s = [counts.start_s[0] - max(trip_s, 1.0), counts.start_s[0]]
    for edge_s in np.union1d(counts.start_s, counts.end_s):
        if edge_s >= edges_s[-1] + _LEAST_WINDOW_S or edge_s == counts.end_s[-1]:
            edges_s.append(edge_s)
    return np.array(edges_s)


def _rates(counts: Counts, shared_s: Floats, from_s: Floats) -> tuple[Floats, Floats]:
    """Mean rates in a window. A stop reached outside the counts takes the nearest period."""
    away_s = np.maximum(counts.start_s[:, None] - from_s, from_s - counts.end_s[:, None])
    nearest = np.arange(len(counts.start_s))[:, None] == away_s.argmin(axis=0)
    weight = np.where(shared_s.any(axis=0), shared_s, nearest)
    weight = weight / weight.sum(axis=0) / (counts.end_s - counts.start_s)[:, None]
    return (weight * counts.boardings).sum(axis=0), (weight * counts.alightings).sum(axis=0)


def _note_balance(counts: Counts, misfit: float, notes: Notes) -> None:
    on, off = counts.boardings.sum(), counts.alightings.sum()
    if not on:
        return
    if not off:
        notes.warn("assumed", "No alightings were counted, so riders go to all later stops alike.")
        return
    notes.add(
        "assumed", "Destinations are estimated: all riders aboard are equally likely to get off."
    )
    if abs(on - off) > 0.005 * on:
        (notes.warn if not 0.7 < on / off < 1.4 else notes.add)(
            "repaired",
            f"On this pattern {on:,.0f} riders get on and {off:,.0f} off. The boardings are kept, "
            "and the alightings are scaled to them in each period.",
        )
    if misfit > _POOR_FIT * on:
        notes.warn(
            "caution",
            f"{misfit / on:.0%} of the alightings do not fit the boardings before them. The "
            "boardings are kept. Check that the counts are for this direction, with on and off "
            "not swapped.",
        )
