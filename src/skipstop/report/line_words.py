"""Says in words how a line's stop patterns differ, and what is assumed of it."""

from collections.abc import Iterator, Sequence

from skipstop.common.caveats import Caveat
from skipstop.common.errors import counted, listed, printable
from skipstop.network.line import Line
from skipstop.network.network import Network


def pattern_words(line: Line, path: Sequence[int]) -> str:
    """Say how a path differs from the main pattern's, as in "From Oak St to Mill Rd".

    Its way is compared with that of the first other pattern between the same ends, if it has one.
    """
    main, names = line.paths[line.main_pattern], line.distinct_names
    first = next(one for one in line.paths.values() if (one[0], one[-1]) == (path[0], path[-1]))
    usual = main if first == tuple(path) else first
    common = line.rank[[s for s in path if s in usual] or [path[0]]]
    between = line.order[common[0] : common[-1]].tolist()
    own = [s for s in between if s in path and s not in usual]
    passed = sum(s in usual and s not in path for s in between)
    words = [
        f"from {names[path[0]]}" * (path[0] != main[0]),
        f"to {names[path[-1]]}" * (path[-1] != main[-1]),
        f"by way of {names[own[len(own) // 2]]}" if own else "",
        f"without {counted(passed, 'stop')} on the way" * (passed > 0 and not own),
    ]
    text = printable(" ".join(filter(None, words)))
    return text[:1].upper() + text[1:]


def for_each_line(
    network: Network, sentences: Sequence[str], lines: Sequence[Line] = ()
) -> list[str]:
    """Return the sentence of each of these lines, or of all, under its name unless they agree."""
    return [*network.by_line(lines or network.lines, [[Caveat(one)] for one in sentences])]


def line_assumptions(network: Network) -> Iterator[str]:
    """Yield sentences on the value of time, on the buses, and on whose timetable it is."""
    values = [
        f"An hour is worth ${value.waiting:g} of waiting, ${value.riding:g} of riding and "
        f"${value.vehicle:g} of a bus."
        for value in (line.value_per_hour for line in network.lines)
    ]
    buses = [
        f"A bus holds {bus.capacity:g} riders. A boarding takes {bus.boarding_s:g} s, an alighting "
        f"{bus.alighting_s:g} s, and braking and pulling out {bus.stop_loss_s:g} s."
        for bus in (line.bus for line in network.lines)
    ]
    yield from (*for_each_line(network, values), *for_each_line(network, buses))
    if agencies := dict.fromkeys(line.agency for line in network.lines if line.agency):
        yield f"The timetable is from {listed(agencies)}."
