"""Runs the paper model, program (Q) of Gkiotsalitis (2020), one trip at a time.

Numbers in brackets are the paper's equations. As in docs/model.md, n is a trip, s a stop and y a
destination, all counted from 0. `state_kernel.Trajectories` explains pages and the kept plan.
"""

from skipstop.common.arrays import Floats
from skipstop.common.compiling import formula, step
from skipstop.paper.horizon.lanes_kernel import destinations, load, spread, store, total
from skipstop.paper.horizon.state_kernel import (
    Problem,
    Trajectories,
    dwell_s,
    excess,
    resume_aboard,
    totals_before,
    write_totals,
)


@formula
def link_s(problem: Problem, served: Floats, n: int, s: int) -> float:
    """Return the seconds from leaving the stop before s to arriving at s: (12) and (13)."""
    stopping: float = (served[n, s - 1] + served[n, s]) / 2
    running_s: float = problem.running_s[n, s - 1]
    return running_s + problem.stop_loss_s * stopping


@formula
def paper_waiting_s(
    trajectories: Trajectories, ahead: int, s: int, boardings: float, headway_s: float
) -> float:
    """Return the rider-seconds of waiting at stop s, which is the first sum of (17).

    New riders wait half a headway. Those whom the bus ahead left have waited for that bus too.
    """
    stranded: float = trajectories.left_total[ahead, s]
    dwell_ahead_s = trajectories.departure_s[ahead, s] - trajectories.arrival_s[ahead, s]
    stranded_s: float = trajectories.headway_s[ahead, s] / 2 + dwell_ahead_s + headway_s
    return (boardings - stranded) * headway_s / 2 + stranded * stranded_s


@step
def run_paper_trip(
    problem: Problem,
    trajectories: Trajectories,
    served: Floats,
    n: int,
    start: int,
    ahead: int,
    page: int,
) -> None:
    """Run trip n from stop `start`, behind the bus on page `ahead`, and write it on `page`."""
    stops, kept = len(problem.closing_s), n + 1
    waiting, riding, vehicle, violation = totals_before(trajectories, kept, start)
    resume_aboard(trajectories, kept, start)
    on_board = trajectories.load[kept, start - 1] if start else 0.0
    departure = trajectories.departure_s[kept, start - 1] if start else 0.0

    for s in range(start, stops):
        arrival = departure + link_s(problem, served, n, s) if s else problem.dispatch_s[n]
        # (15) and (16). The leader's page holds the headway that the paper leaves undefined.
        headway = (
            arrival - trajectories.departure_s[ahead, s] if n else trajectories.headway_s[0, s]
        )
        alightings = trajectories.aboard[s]
        boardings = board(problem, trajectories, served, n, s, headway if n else 0.0, ahead, page)
        dwell = dwell_s(problem, boardings, alightings) if s else 0.0
        departure = arrival + dwell  # (14)

        if n + 1 >= problem.first_waiting_trip and s < stops - 1:
            waiting += paper_waiting_s(trajectories, ahead, s, boardings, headway)
        if n and s:
            leg_s = problem.running_s[n, s - 1] + (dwell + problem.stop_loss_s) * served[n, s]
            riding += on_board * leg_s
            vehicle += leg_s
        on_board += boardings - alightings  # (10)
        # (11) limits the load, and a negative headway would mean overtaking.
        violation += excess(on_board - problem.capacity[n]) + excess(-headway)

        trajectories.arrival_s[page, s] = arrival
        trajectories.departure_s[page, s] = departure
        trajectories.headway_s[page, s] = headway
        if page == kept:
            trajectories.load[page, s] = on_board
            write_totals(trajectories, page, s + 1, (waiting, riding, vehicle, violation))
            for y in destinations(s, len(trajectories.aboard)):
                store(trajectories.aboard_after, (page, s, y), load(trajectories.aboard, (y,)))
    write_totals(trajectories, page, stops, (waiting, riding, vehicle, violation))


@formula
def board(
    problem: Problem,
    trajectories: Trajectories,
    served: Floats,
    n: int,
    s: int,
    gathering_s: float,
    ahead: int,
    page: int,
) -> float:
    """Board the riders at stop s whose two stops trip n serves, and return how many they are.

    This is w, b, l, m and u of equations (1) to (7). New riders have been arriving for
    `gathering_s` seconds. The first trip's riders are all on the leader's page.
    """
    aboard, table = trajectories.aboard, problem.table_of[n]
    boardings, left = spread(0.0), spread(0.0)
    for y in destinations(s, len(aboard)):
        newcomers = load(problem.rates, (table, s, y)) * spread(gathering_s)
        queue = load(trajectories.left, (ahead, s, y)) + newcomers
        boarding = queue * (load(served, (n, y)) * spread(served[n, s]))
        store(aboard, (y,), load(aboard, (y,)) + boarding)
        store(trajectories.left, (page, s, y), queue - boarding)
        boardings = boardings + boarding
        left = left + (queue - boarding)
    trajectories.left_total[page, s] = total(left)
    return total(boardings)
