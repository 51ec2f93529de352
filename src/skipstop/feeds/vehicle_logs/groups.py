"""Groups the rows of a table by some keys, each of which is an array with a value for each row."""

import numpy as np

from skipstop.common.arrays import Flags, Ints


def group_codes(*keys: np.ndarray) -> Ints:
    """Return the number of each row's group, from 0, in order of the first key, then the next."""
    order = np.lexsort(keys[::-1])
    codes = np.zeros(len(order), dtype=np.int64)
    codes[order[1:]] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0).cumsum()
    return codes


def grouped(rows: Ints, codes: np.ndarray) -> list[Ints]:
    """Return these rows in a group for each of their codes. Each group keeps their order."""
    rows = rows[np.argsort(codes[rows], kind="stable")]
    return cut(rows, np.diff(codes[rows]) != 0)


def cut(rows: Ints, is_break: Flags) -> list[Ints]:
    """Return these rows in pieces. `is_break` has a value between each row and the next."""
    return np.split(rows, np.flatnonzero(is_break) + 1) if len(rows) else []
