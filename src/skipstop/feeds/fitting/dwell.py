"""Fits the seconds that a boarding, an alighting and a halt add to a bus's trip."""

from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.fitting.robust import slopes_within, usual_counts
from skipstop.feeds.notes import Notes
from skipstop.network.parameters import Bus

_LEAST_VISITS = 200
# A fit beyond these seconds says more about the log than about the buses, and is brought back.
_PLAUSIBLE_S = {"boarding_s": (0.1, 15), "alighting_s": (0.05, 10), "stop_loss_s": (2, 60)}
# Real buses differ from the defaults by about this share. A fit counts for more than the default as
# far as its error is smaller than that.
_PRIOR_SHARE = 0.5
_WORDS = {
    "boarding_s": "a boarding",
    "alighting_s": "an alighting",
    "stop_loss_s": "braking and pulling out",
}


class FittedDwell(NamedTuple):
    bus: Bus
    usual_s: Floats
    """For each run and call, the mean seconds that riders add to its link."""
    extra_s: Floats
    """The seconds above that mean which the run's own riders explain."""


def fit_dwell(
    log: LoggedTimes, bus: Bus, given: set[str], notes: Notes, waits: Flags | None = None
) -> FittedDwell:
    """Regress each link's time on what happened at its stops.

    Args:
        log: the logged runs.
        bus: the defaults, toward which each fit is drawn as far as it is unsure.
        given: the keys of `bus` that the settings give, which are not fitted.
        notes: where to say what was fitted.
        waits: for each run and call, whether the bus waited for its time. Riders then cost it
            nothing, so those links are left out.
    """
    on, off = log.boardings.copy(), np.nan_to_num(log.alightings)
    halted = np.minimum(on + off, 1.0)
    on[:, 0] = off[:, 0] = halted[:, 0] = 0.0
    if bus.doors == "separate":
        boarding_is_slower = bus.boarding_s * on >= bus.alighting_s * off
        on, off = on * boarding_is_slower, off * ~boarding_is_slower
    # Between arrivals lies the dwell at a link's first stop, and between departures at its last.
    dwell_at = slice(None, -1) if log.by_arrival else slice(1, None)
    causes = np.stack([on[:, dwell_at], off[:, dwell_at], halted[:, :-1], halted[:, 1:]], axis=2)
    known = ~np.isnan(causes.sum(axis=2) + log.link_s)
    known[known.nonzero()] = usual_counts(log.link[known], causes[known])
    slopes_s, errors_s = np.zeros(4), np.full(4, np.inf)
    used = known if waits is None else known & ~waits
    if (causes[used, 2] > 0).sum() >= _LEAST_VISITS:
        slopes_s, errors_s = slopes_within(log.link[used], causes[used], log.link_s[used])
    fits = {
        "boarding_s": (slopes_s[0], errors_s[0]),
        "alighting_s": (slopes_s[1], errors_s[1]),
        "stop_loss_s": (slopes_s[2:].sum(), np.hypot(*errors_s[2:])),
    }
    changes, kept = {}, []
    for key, (seconds, error_s) in fits.items():
        if key in given:
            continue
        usual_s = getattr(bus, key)
        weight = 1 / (1 + (error_s / (_PRIOR_SHARE * usual_s)) ** 2)
        if weight > 0:
            shrunk_s = np.clip(usual_s + weight * (seconds - usual_s), *_PLAUSIBLE_S[key])
            changes[key] = round(float(shrunk_s), 2)
            rough = " The log shows that only roughly." * bool(weight < 0.5)
            notes.add("read", f"Fitted: {_WORDS[key]} takes {shrunk_s:.1f} s.{rough}")
        else:
            kept.append(key)
    if kept:
        notes.warn("assumed", _cannot_tell(kept, bus), "minor")
    standing_s = np.where(known, causes @ slopes_s, np.nan)
    usual_s = log.mean_by_link(standing_s, 0.0)[log.link]
    return FittedDwell(bus.model_copy(update=changes), usual_s, np.nan_to_num(standing_s - usual_s))


def _cannot_tell(keys: list[str], bus: Bus) -> str:
    """Return one sentence on all the keys of `bus` that keep their values."""
    words, values = [_WORDS[key] for key in keys], [f"{getattr(bus, key):g} s" for key in keys]
    if len(keys) == 1:
        return f"The log cannot tell how long {words[0]} takes, so it stays at {values[0]}."
    return (
        f"The log cannot tell how long {', '.join(words[:-1])} or {words[-1]} takes, so they stay "
        f"at {', '.join(values[:-1])} and {values[-1]}."
    )
