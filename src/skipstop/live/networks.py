"""Names each served line, and lets the lines of separate files see each other's buses."""

import re
from collections.abc import Sequence

from skipstop.common.errors import InputError, quoted
from skipstop.network.line import Line
from skipstop.network.network import Network, NetworkLike, network_of

# Another file's line is watched as a neighbour if it calls at this share of a line's stops. Routes
# that only cross would slow each prediction, and take few of its riders.
_LEAST_SHARED = 0.2


def line_id(line: Line) -> str:
    """Return an id made of route and direction, such as `7-0`.

    The id stands in URLs and in the database, so it must not depend on the name of a file.
    """
    direction = line.stop_ids[0] if line.direction_id is None else line.direction_id
    return re.sub(
        r"[^A-Za-z0-9.-]", lambda match: f"_{ord(match[0]):x}", f"{line.route_id}-{direction}"
    )


def served_together(given: Sequence[NetworkLike]) -> list[Network]:
    """Return the networks, each with the others' lines that share its stops among its neighbours.

    A neighbour that is served too gives way to the served line. No line may be served twice.
    """
    networks, served = list(map(network_of, given)), dict[str, Line]()
    for line in (line for network in networks for line in network.lines):
        if line_id(line) in served:
            raise InputError(
                f"{quoted(line.name)} is given twice. Give each direction of a route in one file."
            )
        served[line_id(line)] = line
    stops = {name: set(line.stop_ids) for name, line in served.items()}

    def with_neighbours(network: Network) -> Network:
        own = [stops[line_id(line)] for line in network.lines]
        listed = {line_id(line): line for line in network.neighbours}
        others = {
            name: line.changed(neighbours=[])
            for name, line in served.items()
            if line.route_id not in network.route_ids
            and (name in listed or any(len(s & stops[name]) >= _LEAST_SHARED * len(s) for s in own))
        }
        given = network.as_given.changed(neighbours=list((listed | others).values()))
        return network_of(given) if others else network

    return list(map(with_neighbours, networks))
