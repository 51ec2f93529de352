"""Matches the stops of another stop pattern to those of the line's main pattern.

Short turns, branches and expresses share some stops with the main pattern, and pick up its riders
there. These functions find the stretch over which such a trip runs along the main pattern.
"""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import pairwise

from skipstop.common.arrays import Floats

# A trip that gains or loses more than this between two shared stops has left the line for a while.
# Buses do not overtake in the model, so counting it on both sides would hold up the others.
DETOUR_S = 240
# A pattern that shares no link with the main one is an express of it if at least this share of its
# stops are main stops, in the same order.
_EXPRESS_SHARE = 0.75


def shared_stops(main: Sequence[str], other: Sequence[str]) -> list[tuple[int, int]]:
    """Return the stops that two patterns share, as (main position, other position) pairs.

    The pairs are in the order of both patterns. There are none if the other pattern does not run
    along the main one.

    Args:
        main: the stop ids of the main pattern.
        other: the stop ids of the other pattern.
    """
    blocks = SequenceMatcher(None, main, other, autojunk=False).get_matching_blocks()
    pairs = [(block.a + i, block.b + i) for block in blocks for i in range(block.size)]
    # Trips that run the other way may touch a few of the same stops, but share no link.
    shares_a_link = any(block.size > 1 for block in blocks)
    is_express = len(pairs) >= max(2, _EXPRESS_SHARE * len(other))
    return pairs if shares_a_link or is_express else []


def longest_stretch(
    pairs: list[tuple[int, int]], main_s: Floats, own_s: Floats
) -> list[tuple[int, int]]:
    """Return the longest run of shared stops that a trip serves without a detour.

    A single shared stop is not a stretch, and gives an empty list.

    Args:
        pairs: the shared stops, as `shared_stops` returns them.
        main_s: the usual time at each stop of the main pattern, in seconds after its first stop.
        own_s: the trip's time at each of its own stops, in seconds after its first stop.
    """
    stretches = [pairs[:1]]
    for (main_from, own_from), (main_to, own_to) in pairwise(pairs):
        is_same_link = main_to - main_from == own_to - own_from == 1
        extra_s = own_s[own_to] - own_s[own_from] - main_s[main_to] + main_s[main_from]
        if not is_same_link and abs(extra_s) > DETOUR_S:
            stretches.append([])
        stretches[-1].append((main_to, own_to))
    longest = max(stretches, key=len)
    return longest if len(longest) > 1 else []
