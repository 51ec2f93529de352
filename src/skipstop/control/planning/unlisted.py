"""Says what `plan` makes of the trips that a departures file does not list.

A file that lists most trips is a record of the day. A trip that is missing from it may have left at
any time, or not at all. A file that lists only a few names the late buses, and the rest run.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.caveats import Caveat
from skipstop.common.clock import hm
from skipstop.common.errors import counted, listed
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay

# A record of the day lists at least this many trips of a line, and at least this share of
# those that are due between its first and its last.
_LEAST_TRIPS, _LEAST_SHARE = 5, 2 / 3


class Unlisted(NamedTuple):
    """The trips that a departures file leaves out, by trip_id. Costs count them as on time."""

    unknown: frozenset[str] = frozenset()
    """Missing from a record of the day. They get no advice, and no riders are left for them."""
    presumed: frozenset[str] = frozenset()
    """Missing from a list of late buses, and so taken to leave on time."""

    def warnings(self, day: ServiceDay, inside: Flags) -> Iterator[Caveat]:
        """Yield a warning if some of a line's trips that are `inside` the window are unlisted."""
        due_s = {day.keys[n]: day.departure_s[n] for n in np.flatnonzero(inside)}
        if unknown := [hm(due_s[key]) for key in due_s if key in self.unknown]:
            yield Caveat(
                f"Unknown, since the departures file has no time: the {listed(unknown)}. No "
                "riders are left for an unknown bus, and the costs count it as on time."
            )
        elif presumed := len(self.presumed.intersection(due_s)):
            yield Caveat(
                "The departures file lists few trips, so it is read as a list of the late "
                f"ones. Not listed, and taken to leave on time: {counted(presumed, 'trip')}.",
                "minor",
            )


def unlisted_trips(
    network_day: NetworkDay, in_file: Collection[str], given_late: Collection[str]
) -> Unlisted:
    """Sort the trips that have no departure into unknown ones and those presumed on time.

    Args:
        network_day: the network on its date.
        in_file: the trips for which the departures file has a time.
        given_late: the trips whose lateness was given apart from it.
    """
    unknown, presumed = set[str](), set[str]()
    for day in network_day.all_days:
        places = np.flatnonzero([key in in_file for key in day.keys])
        is_record = len(places) >= _LEAST_TRIPS and len(places) >= _LEAST_SHARE * (
            places[-1] - places[0] + 1
        )
        missing = {key for key in day.keys if key not in in_file and key not in given_late}
        (unknown if is_record else presumed).update(missing)
    return Unlisted(frozenset(unknown), frozenset(presumed))
