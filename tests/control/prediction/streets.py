"""Made-up routes for the tests of the street model and of the policies that use it."""

import copy

import numpy as np

from benchmarks.made_up import Route, write_network
from tests.lines import edit_rows
from tests.simulator.days import imported_route


def route_with_short_turns(folder, **route):
    """Of every ten trips, one starts late, one ends early, and one runs express for a stretch."""
    write_network(folder, [made_up := Route(both_ways=True, **route)])
    third, trips = made_up.stops // 3, {}
    left_out = {2: range(third), 5: range(2 * third, made_up.stops), 8: range(third, third + 2)}

    def kept(row):
        number = trips.setdefault(row["trip_id"], len(trips))
        return None if int(row["stop_sequence"]) - 1 in left_out.get(number % 10, ()) else {}

    edit_rows(folder / "gtfs" / "stop_times.txt", kept)
    return imported_route(folder)


def with_street(tables, riders_per_s=None, period_ends_s=(), **changes):
    """Return a copy of a line's tables. `riders_per_s` is [period, stop, group]."""
    if riders_per_s is not None:
        serves, rank = tables.street.serves, np.array(tables.rank)
        rates = riders_per_s * serves.any(axis=0)
        is_later = 1.0 * (rank[:, None] < rank)
        changes |= {
            "period_ends_s": np.append(period_ends_s, np.inf),
            "riders_per_s": rates,
            "riders_after_per_s": np.einsum("sy,tyg,pyg->tps", is_later, rates, serves).copy(),
        }
    changed = copy.copy(tables)
    changed.street = tables.street._replace(**changes)
    return changed
