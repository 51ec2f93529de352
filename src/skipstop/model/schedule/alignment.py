"""Where the trips of another stop pattern run along the main one."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import pairwise

from skipstop.common.arrays import Floats

# A trip that gains or loses more than this between two shared stops has left the line for a while.
# Buses do not overtake in the model, so counting it on both sides would hold up the others.
DETOUR_S = 240


def shared_stops(main: Sequence[str], other: Sequence[str]) -> list[tuple[int, int]]:
    """Pairs of a position on the main pattern and one on the other, in the order of both."""
    blocks = SequenceMatcher(None, main, other, autojunk=False).get_matching_blocks()
    pairs = [(block.a + i, block.b + i) for block in blocks for i in range(block.size)]
    # Trips that run the other way may touch a few of the same stops, but share no link.
    shares_a_link = any(block.size > 1 for block in blocks)
    is_express = len(pairs) >= max(2, 0.75 * len(other))
    return pairs if shares_a_link or is_express else []


def longest_stretch(
    pairs: list[tuple[int, int]], main_s: Floats, own_s: Floats
) -> list[tuple[int, int]]:
    """The most shared stops in a row between which a trip keeps pace with the main pattern."""
    stretches = [pairs[:1]]
    for (a, own_a), (b, own_b) in pairwise(pairs):
        is_same_link = b - a == own_b - own_a == 1
        if not is_same_link and abs(own_s[own_b] - own_s[own_a] - main_s[b] + main_s[a]) > DETOUR_S:
            stretches.append([])
        stretches[-1].append((b, own_b))
    longest = max(stretches, key=len)
    return longest if len(longest) > 1 else []
