"""Runs the paper model, program (Q), for eight plans at once, one in each lane.

The steps are those of `paper/horizon/paper_kernel.py`, which numbers the equations. As in
docs/model.md, n is a trip, s a stop and y a destination, all counted from 0. x is 1 where a plan
serves the stop.
"""

from skipstop.common.compiling import step
from skipstop.paper.horizon.batch.state_kernel import Batch, add_up, dwells_s, excesses, resumed
from skipstop.paper.horizon.lanes_kernel import (
    load,
    load_one,
    plus_product,
    spread,
    store,
)
from skipstop.paper.horizon.state_kernel import Problem, Trajectories


@step
def run_paper_trips(
    problem: Problem, trajectories: Trajectories, batch: Batch, n: int, start: int
) -> None:
    """Run trip n of every plan from stop `start`, and add its cost and violation to the batch."""
    stops, table = len(problem.closing_s), problem.table_of[n]
    waiting, riding, vehicle, violation = resumed(trajectories, n + 1, start)
    on_board = spread(trajectories.load[n + 1, start - 1] if start else 0.0)
    departure = spread(trajectories.departure_s[n + 1, start - 1] if start else 0.0)
    for s in range(start, stops):
        x, arrival = load(batch.served, (n, s)), spread(problem.dispatch_s[n])
        if s:
            stopping = (load(batch.served, (n, s - 1)) + x) * (problem.stop_loss_s / 2)
            arrival = departure + (problem.running_s[n, s - 1] + stopping)
        headway_ahead, left_ahead = load(batch.headway_s, (s,)), load(batch.departure_s, (s,))
        headway = arrival - left_ahead if n else headway_ahead
        gathering = headway if n else spread(0.0)
        boardings, left = spread(0.0), spread(0.0)
        for y in range(s + 1, stops):
            queue = plus_product(
                load(batch.left, (s, y)), load_one(problem.rates, (table, s, y)), gathering
            )
            boarding = queue * (x * load(batch.served, (n, y)))
            store(batch.aboard, (y,), load(batch.aboard, (y,)) + boarding)
            store(batch.left, (s, y), queue - boarding)
            boardings, left = boardings + boarding, left + (queue - boarding)
        alightings = load(batch.aboard, (s,))
        dwell = dwells_s(problem, boardings, alightings) if s else spread(0.0)
        departure = arrival + dwell

        if n + 1 >= problem.first_waiting_trip and s < stops - 1:
            stranded = load(batch.left_total, (s,))
            stranded_s = headway_ahead * 0.5 + (left_ahead - load(batch.arrival_s, (s,))) + headway
            waiting = waiting + ((boardings - stranded) * headway * 0.5 + stranded * stranded_s)
        if n and s:
            leg_s = problem.running_s[n, s - 1] + (dwell + problem.stop_loss_s) * x
            riding, vehicle = plus_product(riding, on_board, leg_s), vehicle + leg_s
        on_board = on_board + (boardings - alightings)
        violation = violation + (excesses(on_board - problem.capacity[n]) + excesses(0.0 - headway))
        store(batch.arrival_s, (s,), arrival)
        store(batch.departure_s, (s,), departure)
        store(batch.headway_s, (s,), headway)
        store(batch.left_total, (s,), left)
    add_up(problem, batch, waiting, riding, vehicle, violation)
