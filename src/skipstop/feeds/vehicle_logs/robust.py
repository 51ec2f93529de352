"""Estimates that a few wild values cannot move."""

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints

# Huber's constant, in standard deviations: 95% as efficient as least squares on normal errors.
_HUBER = 1.345
_MAD_TO_SD = 1.4826


def slopes_within(groups: Ints, regressors: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Huber regression with an intercept a group. Gives slopes and their standard errors."""
    table, weights = np.column_stack([regressors, values]), np.ones(len(values))
    for _ in range(30):
        sizes = np.maximum(np.bincount(groups, weights), 1e-12)
        means = np.column_stack(
            [np.bincount(groups, weights * column) / sizes for column in table.T]
        )
        centred = table - means[groups]
        x, y = centred[:, :-1], centred[:, -1]
        inverse = np.linalg.pinv((x * weights[:, None]).T @ x)
        slopes = inverse @ (x.T @ (weights * y))
        misses = abs(y - x @ slopes)
        scale = max(_MAD_TO_SD * float(np.median(misses)), 0.5)
        weights = np.minimum(_HUBER * scale / np.maximum(misses, 1e-9), 1.0)
    return slopes, np.where(x.any(axis=0), scale * np.sqrt(np.abs(inverse.diagonal())), np.inf)


def usual_counts(groups: Ints, counts: Floats) -> Flags:
    """Huber's weights tame a wild time but not a wild count, which drags the whole fit to itself.

    Leaving out rows for their counts alone costs some precision and adds no bias.
    """
    usual = np.ones(len(groups), dtype=np.bool_)
    for group in np.unique(groups):
        own = groups == group
        usual[own] = (counts[own] <= 3 * np.median(counts[own], axis=0) + 8).all(axis=1)
    return usual


def winsorised(table: Floats) -> Floats:
    """Each column pulled in to a wide fence. Slow runs are real, so only absurd ones move."""
    fenced = table.copy()
    for column in fenced.T:
        if not np.isnan(column).all():
            low, high = np.nanpercentile(column, [10, 90])
            np.clip(column, None, high + 3 * max(high - low, 20.0), out=column)
    return fenced


def mean_of_known(table: Floats, prior: Floats, prior_weight: float) -> Floats:
    """Each column's mean, drawn toward a prior as if that had been seen so many times."""
    seen = (~np.isnan(table)).sum(axis=0)
    mean: Floats = (np.nansum(table, axis=0) + prior * prior_weight) / (seen + prior_weight)
    return mean


def correlation(a: Floats, b: Floats) -> float:
    """Of the pairs that are both known, from 0 to 0.9; 0 if there are too few to tell."""
    known = ~np.isnan(a + b)
    if known.sum() < 100 or not (a[known].std() and b[known].std()):
        return 0.0
    return round(float(np.clip(np.corrcoef(a[known], b[known])[0, 1], 0.0, 0.9)), 3)
