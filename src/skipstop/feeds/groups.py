"""Groups records by a key, and the rows of a table by arrays that have a value for each row."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from skipstop.common.arrays import Flags, Ints

Item = TypeVar("Item")
Key = TypeVar("Key")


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


def any_in_group(flags: Flags, codes: Ints) -> Flags:
    """Return for each row whether any row with the same code is flagged."""
    return np.asarray(np.bincount(codes, flags)[codes] > 0)


def by_key(items: Iterable[Item], key_of: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Return the items that have each key, in their own order. Any other key has none."""
    groups = defaultdict(list)
    for item in items:
        groups[key_of(item)].append(item)
    return groups
