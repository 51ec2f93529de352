"""Changes a line's tables, for the tests of the street model."""

import copy

import numpy as np


def with_street(tables, riders_per_s=None, period_ends_s=(), **changes):
    """Return a copy of a line's tables. `riders_per_s` is [period, stop, group]."""
    if riders_per_s is not None:
        serves, rank = tables.street.serves, np.array(tables.rank)
        rates = riders_per_s * serves.any(axis=0)
        is_later = 1.0 * (rank[:, None] < rank)
        changes |= {
            "period_ends_s": np.append(period_ends_s, np.inf),
            "riders_per_s": rates,
            "riders_after_per_s": np.einsum("sy,tyg,pyg->tps", is_later, rates, serves).copy(),
        }
    changed = copy.copy(tables)
    changed.street = tables.street._replace(**changes)
    return changed
