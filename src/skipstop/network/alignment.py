"""Lines up sequences of stops: the patterns of one line, or two lines on the same street."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import pairwise

# A sequence that shares no link with another is an express of it if at least this share of its
# stops are the other's, in the same order.
_EXPRESS_SHARE = 0.75


def shared_stops(one: Sequence[str], other: Sequence[str]) -> list[tuple[int, int]]:
    """Return the stops that two sequences visit in the same order, as pairs of their indexes.

    There are none unless the two run along each other. Trips that run the other way may touch a few
    of the same stops, but share no link.
    """
    blocks = SequenceMatcher(None, one, other, autojunk=False).get_matching_blocks()
    pairs = [(block.a + i, block.b + i) for block in blocks for i in range(block.size)]
    shares_a_link = any(after[1] == before[1] + 1 for before, after in pairwise(pairs))
    is_express = len(pairs) >= max(2, _EXPRESS_SHARE * min(len(one), len(other)))
    return pairs if shares_a_link or is_express else []


class MergedStops:
    """The stops of a line's patterns, each with a position, and all in one order of travel.

    The main pattern's stops are positions 0, 1, 2 and so on. Each other pattern reuses the
    positions of the stops that it shares, and its own stops get the next free ones. A loop visits a
    stop twice, and so gives it two positions.

    Attributes:
        stop_ids: the stop at each position.
        order: all the positions, sorted so that every pattern visits its own in this order.
        paths: each pattern's positions, by the pattern's index, with the main pattern first. A
            pattern that runs along none of the others, such as the way back, has no entry.
    """

    def __init__(self, patterns: Sequence[Sequence[str]], main: int) -> None:
        self.stop_ids = list(patterns[main])
        self.order = list(range(len(self.stop_ids)))
        self.paths = {main: tuple(self.order)}
        merged = 0
        # A pattern may run along another that comes later in the list, so one pass is not enough.
        while merged < len(self.paths):
            merged = len(self.paths)
            for number, stop_ids in enumerate(patterns):
                if number not in self.paths and (path := self._merge(stop_ids)):
                    self.paths[number] = path

    def _merge(self, stop_ids: Sequence[str]) -> tuple[int, ...]:
        """Give positions to a pattern's stops, or return none if it does not run along the line."""
        pairs = shared_stops([self.stop_ids[s] for s in self.order], stop_ids)
        if not pairs:
            return ()
        shared = {call: self.order[rank] for rank, call in pairs}
        # Stops before the first shared one go just ahead of it, and others follow the stop before.
        path, rank = [], pairs[0][0]
        for call, stop_id in enumerate(stop_ids):
            if call in shared:
                rank = self.order.index(shared[call])
            else:
                self.order.insert(rank, len(self.stop_ids))
                self.stop_ids.append(stop_id)
            path.append(self.order[rank])
            rank += 1
        return tuple(path)
