"""Finds the riders who are aboard before a trip's first stop, as on a through-routed bus.

Nobody counts them getting on, but they are counted getting off. A counter's own load is no proof
by itself, because it drifts upward over the day. In each array a value is for one stop.
"""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.notes import Notes

# A shortfall of boardings under this share of them is the counters' noise.
_LEAST_SHARE = 0.05
# Counters differ between on and off by up to this share. Scaling the alightings mends that, unless
# more than the second share of them would still come before anyone is aboard.
_COUNTER_ERROR_SHARE, _LEFT_AFTER_SCALING_SHARE = 0.25, 0.01
# The alightings bear out a number of riders aboard if they need at least this share of it.
_BORNE_OUT_SHARE = 0.5
# Riders aboard who add more than this share to the boardings may well be swapped columns.
_GRAVE_SHARE = 0.25


def shortfall(boardings: Floats, alightings: Floats) -> float:
    """Return the fewest riders who must be aboard at the start, for everyone to get off."""
    return max(float((alightings[1:].cumsum() - boardings[:-1].cumsum()).max()), 0.0)


def is_borne_out(aboard: float, boardings: Floats, alightings: Floats) -> bool:
    """Return whether the counts support a log's own figure for the riders aboard at the start."""
    return aboard > 0 and shortfall(boardings, alightings) >= _BORNE_OUT_SHARE * aboard


def aboard_by_counts(boardings: Floats, alightings: Floats, is_loop: bool) -> float:
    """Return the riders aboard at the start that counts alone show, or 0 if they show none.

    Args:
        boardings: the riders who get on.
        alightings: those who get off.
        is_loop: whether the line ends where it starts. As many then stay aboard at the end, so the
            totals on and off agree. On another line that points to swapped columns.
    """
    on, off, aboard = boardings[:-1].sum(), alightings[1:].sum(), shortfall(boardings, alightings)
    if not on or aboard < _LEAST_SHARE * on:
        return 0.0
    is_counter_error = (
        off - on <= _COUNTER_ERROR_SHARE * on
        and shortfall(boardings, alightings * on / off) <= _LEFT_AFTER_SCALING_SHARE * on
    )
    is_in_totals = is_loop or off - on >= _BORNE_OUT_SHARE * aboard
    return aboard if is_in_totals and not is_counter_error else 0.0


def warn_of_counts_alone(aboard: float, boardings: Floats, notes: Notes) -> None:
    """Warn of riders aboard at the start who were worked out from counts alone."""
    share = aboard / np.sum(boardings)
    notes.warn(
        "assumed",
        "More riders get off than have got on, so buses are taken to arrive at the first stop with "
        f"riders aboard, who add {share:.0%} to the boardings. If buses start "
        "empty, check that the counts are for this direction, with on and off not swapped.",
        "grave" if share > _GRAVE_SHARE else "notable",
    )
