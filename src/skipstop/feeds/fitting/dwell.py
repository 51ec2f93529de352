"""Fits the seconds that a boarding, an alighting and a halt add to a bus's trip.

The simulator needs the true effect of one more rider, since that drives bunching. A plain
regression of link times on riders misses it in three ways:

- A log's "arrival" may be stamped as the bus leaves, or its "departure" as it comes. So a stop's
  effects on the link before it and on the link after it are both fitted, and added up.
- Busy hours have both more riders and slower traffic. So a run is compared only with its like in
  time of day.
- A bus that is delayed finds more riders, and a late driver may hurry. So only the riders who came
  by chance, beyond what the gap ahead explains, are taken as a cause. They are the instrument.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.formatting import joined
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.fitting.regression import group_means, median_with_prior, slopes_within
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import kind_of
from skipstop.network.parameters import Bus

_WORDS = {
    "boarding_s": "a boarding",
    "alighting_s": "an alighting",
    "stop_loss_s": "braking and pulling out",
}
# The standard deviation of each one's logarithm among real buses, around the default. A boarding
# takes from about 0.4 s, by several doors with no fare to pay, to 6 s through a turnstile.
_PRIOR_LOG_SD = np.array([0.9, 0.9, 0.5])
# The log shows a value only roughly if its standard error is above the first share of it, and
# cannot tell it at all above the second.
_ROUGH_SHARE, _UNTOLD_SHARE = 0.3, 5.0
# This many runs of one kind of day, next to each other in time of day, are compared.
_LIKE_RUNS = 10
# A count is wild above this multiple of the other runs' mean, plus a margin for quiet stops.
_WILD_COUNT_FACTOR, _WILD_COUNT_MARGIN = 3, 8
# A gap of more than this many usual ones is a break in the service or in the log.
_LONGEST_GAP = 3.0
# Where the log says nothing else, the share of each effect that lies where its stamps claim, and
# the share on the other side of the stamp. A bus brakes before it and pulls out after it.
_USUAL_SIDES = np.array([[1.0, 1.0, 0.5], [0.0, 0.0, 0.5]])


class StopsOfLinks:
    """What happened at the two stops of each link of a line's runs."""

    def __init__(self, log: LoggedTimes) -> None:
        self.log, bus = log, log.line.bus
        on, off = log.boardings.copy(), np.nan_to_num(log.alightings)
        # At a trip's ends, riders get on and off during the layover.
        for riders in (on, off):
            riders[:, 0] = riders[np.arange(len(riders)), log.last] = 0.0
        halted = np.minimum(on + off, 1.0)
        if bus.doors == "separate":
            boarding_is_slower = bus.boarding_s * on >= bus.alighting_s * off
            on, off = on * boarding_is_slower, off * ~boarding_is_slower
        counts, period = np.stack([on, off, halted], axis=2), _periods(log)[:, None]
        counts[_is_wild(log.position, counts)] = np.nan
        self.causes = self._by_side(counts)
        """[run, call, side, cause]: the boardings, the alightings, and whether the bus halted."""
        self.by_chance = self._by_side(counts - _due_to_gaps(log, counts, period))
        """The same, less what the gap ahead of the bus explains."""
        self.group: Ints = period * len(log.links) + log.link
        self.is_known: Flags = ~np.isnan(self.causes.sum(axis=(2, 3)) + log.link_s)

    def _by_side(self, table: Floats) -> Floats:
        """Put first the stop whose dwell the link should hold: between arrivals, its first."""
        ends = table[:, :-1], table[:, 1:]
        return np.stack(ends if self.log.by_arrival else ends[::-1], axis=2)


class FittedDwell(NamedTuple):
    """Each array has a boarding, an alighting and a halt."""

    seconds: Floats
    errors_s: Floats
    """The standard errors of what the log alone shows."""
    by_side_s: Floats
    """[side, cause]: how a link's time grows with `StopsOfLinks.causes`."""

    def standing_s(self, stops: StopsOfLinks) -> tuple[Floats, Floats]:
        """Return for each run and call the mean that riders add to its link, and its own beyond."""
        own_s = np.where(stops.is_known, np.tensordot(stops.causes, self.by_side_s), np.nan)
        usual_s = stops.log.mean_by_link(own_s, 0.0)[stops.log.link]
        return usual_s, np.nan_to_num(own_s - usual_s)


def fit_dwell(lines: Sequence[StopsOfLinks], waits: Sequence[Flags] | None = None) -> FittedDwell:
    """Fit one set of values to all the lines that a route's vehicles run.

    Each value is drawn toward the default as far as the log leaves it in doubt.

    Args:
        lines: each line's logged runs.
        waits: for each line, run and call, whether the bus waited for its time. Riders then cost it
            nothing, so those links are left out.
    """
    parts = []
    for number, one in enumerate(lines):
        used = one.is_known & ~waits[number] if waits else one.is_known
        labels = (own * len(lines) + number for own in (one.group[used], used.nonzero()[0]))
        parts.append([one.log.link_s[used], one.causes[used], one.by_chance[used], *labels])
    link_s, causes, by_chance, groups, runs = map(np.concatenate, zip(*parts, strict=True))
    fit = slopes_within(link_s, causes.reshape(-1, 6), by_chance.reshape(-1, 6), groups, runs)
    slopes_s, covariance = fit.slopes.reshape(2, 3), fit.covariance.reshape(2, 3, 2, 3)
    errors_s = np.sqrt(np.einsum("acbc->c", covariance))
    usual_s = np.array([getattr(Bus(), key) for key in _WORDS])
    seconds = median_with_prior(slopes_s.sum(axis=0), errors_s, fit.freedom, usual_s, _PRIOR_LOG_SD)
    weights = seconds**2 / (seconds**2 + 4 * fit.covariance.diagonal().reshape(2, 3))
    by_side_s = weights * slopes_s + (1 - weights) * seconds * _USUAL_SIDES
    if not causes[:, :, 1].any():
        # With no alightings, the log does not say where the bus would have halted anyway.
        seconds[2], errors_s[2] = usual_s[2], np.inf
    return FittedDwell(seconds, errors_s, by_side_s)


def fitted_values(dwell: FittedDwell, given: set[str], of: str, notes: Notes) -> dict[str, float]:
    """Return the keys of `Bus` that are not `given` in the settings, and note how sure they are.

    `of` leads the notes where there are several routes, as in "Route 7: ".
    """
    values, told, untold = {}, [], {}
    for (key, words), seconds, error_s in zip(_WORDS.items(), *dwell[:2], strict=True):
        if key not in given:
            values[key] = round(float(seconds), 2)
            if error_s > _UNTOLD_SHARE * max(seconds, getattr(Bus(), key)):
                untold[words] = f"{seconds:.2g} s"
            else:
                rough = " (the log shows that only roughly)" * bool(
                    error_s > _ROUGH_SHARE * seconds
                )
                told.append(f"{words} takes {seconds:.1f} s{rough}")
    if told:
        claimed_s, other_s = dwell.by_side_s[:, 0]
        side = " The log's arrivals behave as departures, or the reverse, and that is allowed for."
        notes.add("read", f"{of}Fitted: {joined(told)}.{side * bool(other_s > claimed_s)}")
    if untold:
        what, kept = joined([*untold], " or "), joined([*untold.values()])
        stays = "they stay" if len(untold) > 1 else "it stays"
        text = f"{of}The log cannot tell how long {what} takes, so {stays} at {kept}."
        notes.warn("assumed", text, "minor")
    return values


def _periods(log: LoggedTimes) -> Ints:
    """Return a number for each run, which it shares with those that it is compared with."""
    dates, day = np.unique(log.dates, return_inverse=True)
    kinds = np.unique([kind_of(log.line, date) for date in dates.tolist()], return_inverse=True)[1]
    rank = np.lexsort([log.start_s, kinds[day]]).argsort()
    periods: Ints = rank // _LIKE_RUNS + kinds[day]
    return periods


def _is_wild(position: Ints, counts: Floats) -> Flags:
    """Return for each run and call whether a count is beyond belief at that stop.

    The regression limits the pull of a wild time, but not of a wild count, which drags the whole
    fit towards itself.
    """
    is_wild = np.zeros(position.shape, dtype=np.bool_)
    known = ~np.isnan(counts.sum(axis=2))
    stops, own = position[known], counts[known]
    runs = np.bincount(stops)[stops, None]
    others = (group_means(stops, own) * runs - own) / np.maximum(runs - 1, 1)
    is_wild[known] = (own > _WILD_COUNT_FACTOR * others + _WILD_COUNT_MARGIN).any(axis=1)
    return is_wild


def _due_to_gaps(log: LoggedTimes, counts: Floats, period: Ints) -> Floats:
    """Return the part of counts [run, call, cause] that comes of a longer gap than usual."""
    gaps_s = log.gaps_s
    known = ~np.isnan(counts.sum(axis=2) + gaps_s)
    groups = (period * len(log.line.order) + log.position)[known]
    longer = np.zeros(gaps_s.shape)
    usual_gaps_s = group_means(groups, gaps_s[known, None])[:, 0].clip(min=1)
    longer[known] = np.minimum(gaps_s[known] / usual_gaps_s, _LONGEST_GAP) - 1
    now, before = longer[known], np.roll(longer, 1, axis=1)[known]
    # Boardings grow in step with this stop's gap, and alightings with the gaps further back. The
    # chance that a bus passes the stop falls exponentially with both.
    growth = group_means(groups, counts[known])
    above, passing = counts[known] - growth, (1 - growth[:, 2]).clip(min=1e-9)
    growth[:, 2] = -passing * np.log(passing)
    boarding_share = growth[:, 0] / growth[:, :2].sum(axis=1).clip(min=1e-9)
    expected = growth * np.column_stack([now, before, before + boarding_share * (now - before)])
    # They grow by only a share of that where riders have other routes, or come by the timetable.
    # It is judged by the gap a stop before, since this stop's dwell may be part of its own gap.
    judge = growth * before[:, None]
    share = ((above * judge).sum(axis=0) + 1) / ((expected * judge).sum(axis=0).clip(min=0) + 1)
    due = np.zeros(counts.shape)
    due[known] = share.clip(0, 1) * expected
    return due
