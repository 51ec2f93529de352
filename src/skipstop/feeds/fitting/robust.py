"""Robust statistics for fitting times to vehicle logs, which always hold a few wild values."""

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints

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
# A time is absurd this many spreads above the 90th percentile. A spread is the distance from the
# 10th percentile to the 90th, but not so little that one red light is absurd on a steady link.
_FENCE_SPREADS, _LEAST_SPREAD_S = 3, 20.0
# With fewer pairs, a correlation's standard error is above 0.1.
_LEAST_PAIRS = 100
# A correlation near 1 would make every simulated bus or link alike.
_MOST_CORRELATION = 0.9


def slopes_within(groups: Ints, regressors: Floats, values: Floats) -> tuple[Floats, Floats]:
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


def usual_counts(groups: Ints, counts: Floats) -> Flags:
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


def winsorised(table: Floats) -> Floats:
    """Return a table of seconds with each column capped. Slow runs are real, so the cap is high."""
    fenced = table.copy()
    for column in fenced.T:
        if not np.isnan(column).all():
            low, high = np.nanpercentile(column, [10, 90])
            cap_s = high + _FENCE_SPREADS * max(high - low, _LEAST_SPREAD_S)
            np.clip(column, None, cap_s, out=column)
    return fenced


def mean_of_known(table: Floats, prior: Floats | float, prior_weight: float) -> Floats:
    """Return each column's mean without its NaNs, as if `prior` were `prior_weight` more rows."""
    seen = (~np.isnan(table)).sum(axis=0)
    mean: Floats = (np.nansum(table, axis=0) + prior * prior_weight) / (seen + prior_weight)
    return mean


def correlation(first: Floats, second: Floats) -> float:
    """Return the correlation of the pairs with no NaN, kept from 0 to 0.9, or 0 if they are few."""
    known = ~np.isnan(first + second)
    if known.sum() < _LEAST_PAIRS or not (first[known].std() and second[known].std()):
        return 0.0
    return round(
        float(np.clip(np.corrcoef(first[known], second[known])[0, 1], 0.0, _MOST_CORRELATION)), 3
    )
