"""The arrays that the kernels read and write, and the formulas that both cost models share.

As in docs/model.md, n is a trip, s a stop and y a destination, all counted from 0. A comment such
as [n, s] gives an array's axes.
"""

from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula

# The columns of `Trajectories.totals`. The first three are seconds. VIOLATION measures how far the
# plan breaks the rules on times and loads, and is 0 for a plan that keeps them.
WAITING, RIDING, VEHICLE, VIOLATION = range(4)

# Rounding must not make a full bus overfull, or a headway of zero negative.
TOLERANCE = 1e-9


class Problem(NamedTuple):
    """A horizon as plain numbers, which the kernels only read. `packing.pack` makes one."""

    is_paper: bool
    drop_off_only: bool
    request_stops: bool
    separate_doors: bool
    boarding_s: float
    alighting_s: float
    stop_loss_s: float
    waiting_per_s: float  # dollars, as are the next two
    riding_per_s: float
    vehicle_per_s: float
    first_waiting_trip: int
    guards_passed: bool  # whether one of the next two rules is on
    max_added_wait_s: float  # infinite if there is no limit
    next_bus_has_room: bool
    dispatch_s: Floats  # [n], at the trip's first stop
    known_s: Floats  # [n, s], times that are given: the dispatch, and any seen; else NaN
    running_s: Floats  # [n, s], the link that leaves s
    capacity: Floats  # [n]
    calls: Flags  # [n, s], whether s is on the trip's pattern
    spans: Ints  # [n, 3]: the first and last stop of that pattern, and how many it has
    table_of: Ints  # [n], which demand table a trip meets; the last is the closing bus's
    rates: Floats  # [table, s, y], riders a second
    origin_rates: Floats  # [table, s]
    closing_s: Floats  # [s]
    closing_ride_s: Floats  # [s], rider-seconds on the closing bus for each second of its headway


class Trajectories(NamedTuple):
    """The times, loads and queues of each bus, which the kernels write as they price a plan.

    Each bus has one **page**, which is an index on the first axis. Page 0 is the leader, pages 1 to
    T are the T trips, and page T + 1 is the closing bus. They hold the **kept plan**, which is the
    last one that was priced with `keep`. A trial plan starts from those pages at the point where it
    first differs, and writes on two spare pages after them. Entries for y ≤ s may hold anything.
    """

    arrival_s: Floats  # [page, s], of this bus or, off its pattern, of the last one to call
    reached_s: Floats  # [page, s], when this bus itself got there
    departure_s: Floats  # [page, s]
    headway_s: Floats  # [page, s], paper model only
    passed_s: Floats  # [page, s], when a skip passed riders who still wait at s; else infinite
    load: Floats  # [page, s], on leaving s
    left_total: Floats  # [page, s]
    left: Floats  # [page, s, y]; in the closed model a row is stale where `left_total` is 0
    totals: Floats  # [page, s, column], summed over the stops before s; s runs to S
    aboard_after: Floats  # [page, s, y], riders who have boarded for y; kept pages only
    aboard: Floats  # [y], the same for the trip that is being run


@formula
def dwell_s(problem: Problem, boardings: float, alightings: float) -> float:
    """Return the seconds that riders take to get on and off: k in the paper's equation (9)."""
    on_s, off_s = problem.boarding_s * boardings, problem.alighting_s * alightings
    return max(on_s, off_s) if problem.separate_doors else on_s + off_s


@formula
def excess(amount: float) -> float:
    """Return the amount by which a limit is passed, or 0 if that is only rounding."""
    return amount if amount > TOLERANCE else 0.0


@formula
def dollars(problem: Problem, waiting_s: float, riding_s: float, vehicle_s: float) -> float:
    """Return the cost of so many seconds of each kind: f in the paper's equation (17)."""
    return (
        problem.waiting_per_s * waiting_s
        + problem.riding_per_s * riding_s
        + problem.vehicle_per_s * vehicle_s
    )


@formula
def totals_before(
    trajectories: Trajectories, page: int, s: int
) -> tuple[float, float, float, float]:
    """Return a bus's waiting, riding, vehicle time and violation over the stops before s."""
    totals = trajectories.totals
    return (
        totals[page, s, WAITING],
        totals[page, s, RIDING],
        totals[page, s, VEHICLE],
        totals[page, s, VIOLATION],
    )


@formula
def write_totals(trajectories: Trajectories, page: int, s: int, sums: tuple[float, ...]) -> None:
    """Store the four sums that `totals_before` returns."""
    trajectories.totals[page, s, WAITING] = sums[WAITING]
    trajectories.totals[page, s, RIDING] = sums[RIDING]
    trajectories.totals[page, s, VEHICLE] = sums[VEHICLE]
    trajectories.totals[page, s, VIOLATION] = sums[VIOLATION]


@formula
def resume_aboard(trajectories: Trajectories, kept: int, start: int) -> None:
    """Put on the bus those who boarded it before `start` in the kept plan."""
    for y in range(len(trajectories.aboard)):
        trajectories.aboard[y] = trajectories.aboard_after[kept, start - 1, y] if start else 0.0
