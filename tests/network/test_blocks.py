from skipstop.network.day.blocks import ScheduledTrip, blocks_of
from skipstop.network.line_parts import Stop, Trip

TERMINAL = Stop(id="T", name="Terminal")


def loops(*departures_min):
    """Made-up trips with no block, which are back at their terminal after 25 minutes."""
    for minute in departures_min:
        trip = Trip(id=str(minute), departure_s=60 * minute, timing=0, service="all")
        yield ScheduledTrip(trip.id, trip, TERMINAL, TERMINAL, 60 * minute, 60 * (minute + 25), "7")


def chains(*departures_min):
    return [[int(trip.key) for trip in block] for block in blocks_of(list(loops(*departures_min)))]


def test_the_bus_that_has_waited_longest_leaves_first():
    assert chains(0, 5, 35, 39) == [[0, 35], [5, 39]]


def test_the_peaks_extra_buses_go_to_the_garage():
    # Six buses run every 5 minutes. Every 20 minutes takes two, with layovers of 15 minutes.
    found = chains(*range(0, 60, 5), *range(60, 300, 20))
    assert len(found) == 6
    assert sorted([t for t in block if t >= 200] for block in found if block[-1] >= 200) == [
        [200, 240, 280],
        [220, 260],
    ]
