"""Shows a line's stops in one order of travel, whatever its branches and other patterns."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.errors import counted, printable
from skipstop.network.line import Line


def pattern_words(line: Line, path: Sequence[int]) -> str:
    """Say how a path differs from the main pattern's, as in "From Oak St to Mill Rd".

    Its way is compared with that of the first other pattern between the same ends, if it has one.
    """
    main, names = line.paths[line.main_pattern], line.stop_names
    first = next(one for one in line.paths.values() if (one[0], one[-1]) == (path[0], path[-1]))
    usual = main if first == tuple(path) else first
    common = line.rank[[s for s in path if s in usual] or [path[0]]]
    between = line.order[common[0] : common[-1]].tolist()
    own = [s for s in between if s in path and s not in usual]
    passed = sum(s in usual and s not in path for s in between)
    words = [
        f"from {names[path[0]]}" * (path[0] != main[0]),
        f"to {names[path[-1]]}" * (path[-1] != main[-1]),
        f"by way of {names[own[len(own) // 2]]}" if own else "",
        f"without {counted(passed, 'stop')} on the way" * (passed > 0 and not own),
    ]
    text = printable(" ".join(filter(None, words)))
    return text[:1].upper() + text[1:]


def steps_m(line: Line, order: Ints) -> Floats:
    """Return the distance from each of some stops, in order of travel, to the next of them.

    It is NaN where no bus runs from the one to the other, which is between two branches.
    """
    links_m: dict[tuple[int, int], float] = {}
    for pattern, path in line.paths.items():
        is_shown = np.isin(path, order)
        # A metre is added for each stop, so that two stops at one point still have an order.
        lengths_m = np.diff(np.compress(is_shown, line.patterns[pattern].distance_m)) + 1
        links_m = dict(zip(pairwise(np.compress(is_shown, path)), lengths_m, strict=True)) | links_m
    return np.array([links_m.get(link, np.nan) for link in pairwise(order)])
