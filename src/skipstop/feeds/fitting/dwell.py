"""Fits the seconds that a boarding, an alighting and a halt add to a bus's trip."""

from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.feeds.fitting.logged_times import LoggedTimes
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
# Huber's constant, in standard deviations: 95% as efficient as least squares on normal errors.
_HUBER = 1.345
# The standard deviation of normal errors, as a multiple of their median absolute size.
_MAD_TO_SD = 1.4826
# The regression is reweighted a fixed number of times, so that its cost is known.
_REWEIGHTINGS = 30
# Logs round to the second, so errors can seem to have no spread. They have at least this much.
_LEAST_SCALE_S = 0.5
# A count is wild above this multiple of its group's median, plus a margin for quiet stops.
_WILD_COUNT_FACTOR, _WILD_COUNT_MARGIN = 3, 8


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
    known[known.nonzero()] = _usual_counts(log.link[known], causes[known])
    slopes_s, errors_s = np.zeros(4), np.full(4, np.inf)
    used = known if waits is None else known & ~waits
    if (causes[used, 2] > 0).sum() >= _LEAST_VISITS:
        slopes_s, errors_s = _slopes_within(log.link[used], causes[used], log.link_s[used])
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


def _slopes_within(groups: Ints, regressors: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Fit a Huber regression in which each group has its own intercept.

    Args:
        groups: each row's group, such as its stop, as a number from 0.
        regressors: [row, regressor], such as the boardings and alightings.
        values: the time to be explained in each row, in seconds.

    Returns:
        The slopes and their standard errors. A regressor that never varies within a group has an
            infinite error.
    """
    table, weights = np.column_stack([regressors, values]), np.ones(len(values))
    for _ in range(_REWEIGHTINGS):
        sizes = np.maximum(np.bincount(groups, weights), 1e-12)
        means = np.column_stack(
            [np.bincount(groups, weights * column) / sizes for column in table.T]
        )
        centred = table - means[groups]
        x, y = centred[:, :-1], centred[:, -1]
        inverse = np.linalg.pinv((x * weights[:, None]).T @ x)
        slopes = inverse @ (x.T @ (weights * y))
        residuals = abs(y - x @ slopes)
        scale = max(_MAD_TO_SD * float(np.median(residuals)), _LEAST_SCALE_S)
        weights = np.minimum(_HUBER * scale / np.maximum(residuals, 1e-9), 1.0)
    return slopes, np.where(x.any(axis=0), scale * np.sqrt(np.abs(inverse.diagonal())), np.inf)


def _usual_counts(groups: Ints, counts: Floats) -> Flags:
    """Return, for each row of [row, column] counts, whether all are believable for its group.

    Huber's weights limit the pull of a wild time, but not of a wild count, which drags the whole
    fit towards itself. Leaving out rows for their counts alone costs some precision and adds no
    bias.
    """
    usual = np.ones(len(groups), dtype=np.bool_)
    for group in np.unique(groups):
        own = groups == group
        most = _WILD_COUNT_FACTOR * np.median(counts[own], axis=0) + _WILD_COUNT_MARGIN
        usual[own] = (counts[own] <= most).all(axis=1)
    return usual
