"""The largest problems that skipstop takes. docs/limits.md lists them for users."""

from skipstop.common.errors import InputError

MAX_STOPS = 1_000
# Trips of a line in one day, and trips priced at once.
MAX_TRIPS = 5_000
# The models keep a stops × stops table of riders for each trip, and a line for each period.
MAX_CELLS = 50_000_000
# A line file stores under half of MAX_CELLS for each of three kinds of day. Up to 99 riders take
# 11 bytes there, so the largest line that can be imported comes to about 825 MB.
MAX_LINE_FILE_BYTES = 1_000_000_000
# Further from the timetable than this, a time is more likely a mistake, such as 1:05 for 13:05.
MOST_LATE_S = 6 * 3600


def check_size(trips: int, stops: int, source: object) -> None:
    """Refuse a horizon with too many trips or stops. `source` names it in the message."""
    if stops > MAX_STOPS:
        raise InputError(
            f"{source}: {stops:,} stops are over the limit of {MAX_STOPS:,}. Split the line."
        )
    most = min(MAX_TRIPS, MAX_CELLS // stops**2)
    if trips > most:
        raise InputError(
            f"{source}: {trips:,} trips at once are over the limit of {most:,} for a line of "
            f"{stops} stops. Take fewer trips."
        )
