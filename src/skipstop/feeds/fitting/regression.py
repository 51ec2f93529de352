"""Estimates effects in seconds from a noisy log, and weighs them against what is usual."""

from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats, Ints

# Huber's constant, in standard deviations: 95% as efficient as least squares on normal errors.
_HUBER = 1.345
# The standard deviation of normal errors, as a multiple of their median absolute size.
_MAD_TO_SD = 1.4826
# The regression is reweighted a fixed number of times, so that its cost is known.
_REWEIGHTINGS = 6
# Logs round to the second, so errors can seem to have no spread. They have at least this much.
_LEAST_SCALE_S = 0.5
# This is the standard error of a slope of which the rows say nothing.
_UNKNOWN_S = 1000.0
# Errors are judged by how the runs differ. As that takes many runs, the errors that independent
# rows would give count as this many more.
_PRIOR_RUNS = 10
# A posterior is worked out at these many standard deviations from its prior's median.
_GRID = np.linspace(-4, 4, 2001)[:, None]


class Slopes(NamedTuple):
    slopes: Floats
    covariance: Floats
    freedom: int
    """The degrees of freedom with which the covariance is known."""


def slopes_within(
    times_s: Floats, causes: Floats, instruments: Floats, groups: Ints, runs: Ints
) -> Slopes:
    """Fit a Huber regression with instrumental variables, and an intercept for each group.

    Args:
        times_s: the time to be explained in each row.
        causes: [row, cause], such as the boardings and alightings.
        instruments: for each cause, the part of it that nothing else in the time depends on.
        groups: each row's group, as a number from 0.
        runs: each row's run, as a number from 0. The errors of one run need not be independent.
    """
    unit, sizes = np.eye(causes.shape[1]), np.bincount(groups)
    freedom = len(groups) - int(np.count_nonzero(sizes)) - len(unit)
    if freedom < 1:
        return Slopes(np.zeros(len(unit)), _UNKNOWN_S**2 * unit, 1)
    x, z = (table - group_means(groups, table) for table in (causes, instruments))
    slopes, weights, has_peers = np.zeros(len(unit)), np.ones(len(groups)), sizes[groups] > 1
    # Fitting the intercepts and slopes leaves the misses smaller than the true errors.
    widening = np.sqrt(has_peers.sum() / freedom)
    for _ in range(_REWEIGHTINGS):
        misses = times_s - x @ slopes
        misses -= (
            np.bincount(groups, weights * misses)[groups] / np.bincount(groups, weights)[groups]
        )
        scale = max(_MAD_TO_SD * widening * np.median(abs(misses[has_peers])), _LEAST_SCALE_S)
        weights = np.minimum(_HUBER * scale / np.maximum(abs(misses), 1e-9), 1.0)
        # A very wide prior keeps this solvable where causes never vary, or only vary together.
        ridge = (scale / _UNKNOWN_S) ** 2 * unit
        slopes += np.linalg.solve((z.T * weights) @ x + ridge, z.T @ (weights * misses))
    pulls = z * (widening * weights * misses)[:, None]
    by_run = np.column_stack([np.bincount(runs, column) for column in pulls.T])
    trust = 1 / (1 + _PRIOR_RUNS / len(np.unique(runs)))
    variance = max(np.mean((widening * weights * misses)[has_peers] ** 2), _LEAST_SCALE_S**2)
    spread = trust * by_run.T @ by_run + (1 - trust) * variance * z.T @ z + scale**2 * ridge
    inverse = np.linalg.inv((weights[has_peers] == 1).mean() * z.T @ x + ridge)
    return Slopes(slopes, inverse @ spread @ inverse.T, freedom)


def group_means(groups: Ints, table: Floats) -> Floats:
    """Return a table [row, column] with each value replaced by the mean of its row's group."""
    sizes = np.bincount(groups).clip(min=1)
    means: Floats = np.column_stack([np.bincount(groups, one) / sizes for one in table.T])[groups]
    return means


def median_with_prior(
    estimates: Floats, errors: Floats, freedom: int, usual: Floats, log_sd: Floats
) -> Floats:
    """Return each value's posterior median, which is `usual` if its error is very large.

    Args:
        estimates: what the data alone show. They may be negative, though the values are not.
        errors: their standard errors.
        freedom: the degrees of freedom with which those are known, for Student's distribution.
        usual: the medians of the lognormal priors.
        log_sd: the priors' standard deviations on the log scale.
    """
    values = usual * np.exp(_GRID * log_sd)
    misfit = (freedom + 1) * np.log1p(((values - estimates) / errors) ** 2 / freedom) + _GRID**2
    chances = np.exp((misfit.min(axis=0) - misfit) / 2)
    below = (chances.cumsum(axis=0) - chances / 2) / chances.sum(axis=0)
    return np.array([np.interp(0.5, *pair) for pair in zip(below.T, values.T, strict=True)])
