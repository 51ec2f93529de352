"""The street: the part of a line file that was measured from vehicle logs.

It holds facts about the street, and no parameters of the simulator. The simulator tunes itself to
these facts each time that it runs, so a stored line stays valid when the simulator improves.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Annotated, TypeVar

from pydantic import Field

from skipstop.common.schema import Amount, Number, Section, Switch
from skipstop.network.calendar import DayKind
from skipstop.network.line_parts import Span, Time
from skipstop.network.parameters import Bus

Correlation = Annotated[Number, Field(ge=0, lt=1)]
Share = Annotated[Amount, Field(le=1)]
Place = TypeVar("Place")

# A bus counts as close behind another when the gap is under this. The closer, the more it eases.
CLOSE_BEHIND_S = 120.0
# A driver who is further than this from the usual time hurries, or dawdles, no more than at this.
FAR_OFF_S = 600.0
# No bus waits out more earliness than this. One that seems earlier is on another trip.
EARLIEST_S = 900.0
# A bus that is given under this share of the time that others need between two stops cuts across.
_SAME_ROAD_SHARE = 0.5


def numbered(places: Iterable[Place]) -> Iterator[tuple[Place, int]]:
    """Yield each stop or link with how often it came before, since a loop may pass one twice."""
    uses: dict[Place, int] = {}
    for place in places:
        uses[place] = uses.get(place, -1) + 1
        yield place, uses[place]


class LinkTimes(Span):
    """The observed times from stop to stop of the trips that are due to leave in a span."""

    at_s: Time
    """The mean departure of those trips. Times are interpolated from one span's to the next's."""
    link_s: list[Amount]
    """The mean time on each link, less its `dwell_s`."""
    dwell_s: list[Amount] = Field(default_factory=list)
    """The mean time that those trips lost at each link's first stop. If it is empty, the riders
    were not known, and each trip's own expected dwell is taken out of `link_s`."""
    scheduled_s: Amount = 0
    """The mean time that the timetable gives those trips on all links together. 0 is unknown."""
    scheduled_share: list[Share] = Field(default_factory=list)
    """Each link's share of that."""


class LoggedRun(Section):
    """What one bus did on one trip of one day. Times are seconds on the service day."""

    date: dt.date | None = None
    trip: str
    """The trip's unique name on its day."""
    vehicle: str = ""
    due_s: Time
    """The scheduled departure from the trip's own first stop."""
    departure_s: Number | None = None
    """The actual departure from there."""
    end_s: Number | None = None
    """The arrival at the trip's own last stop."""
    times_s: list[int | None]
    """When it was at each of the street's `stops`. None where it was not seen."""
    peak_load: Amount | None = None
    """The most riders aboard, if its passenger counter worked."""


class Terminal(Section):
    """How buses start their trips. Each list holds evenly spaced quantiles, in seconds."""

    turnaround_s: Annotated[list[Amount], Field(min_length=1)]
    """The least time from a vehicle's arrival to its next departure, however late it is."""
    scatter_s: Annotated[list[Number], Field(min_length=1)]
    """How late a driver leaves whose vehicle is ready in time. Negative is early."""
    pull_out_lateness_s: list[Number] = Field(default_factory=list)
    """How late a bus leaves that comes from the garage or from another route."""


class Observed(Section):
    """Running times and their variation, as measured from vehicle logs.

    A link is the road from one stop to the next. A delay is a running time less its mean.
    """

    stops: list[str]
    """The ids of the stops at which `runs` give times, in order of travel."""
    links: list[tuple[str, str]]
    """The ids of each link's two stops. Every list by link is in this order."""
    link_times: dict[DayKind, list[LinkTimes]]
    """For each kind of day, the mean link times in each span of the day."""
    bus: Bus | None = None
    """The buses that ran these times. A later change to the line's own is a what-if."""
    timetable_weight: Share = 0
    """How far a trip takes longer than others of its hour if the timetable gives it longer."""
    link_sd_s: list[Amount]
    """The standard deviation of each link's running time, without dwell."""
    next_link_correlation: Correlation = 0
    """The correlation between one bus's delays on consecutive links."""
    whole_trip_correlation: Correlation = 0
    """The correlation between one bus's delays on links that are far apart."""
    next_bus_correlation: Correlation = 0
    """The correlation between the delays of two buses close together on the same link."""
    next_bus_correlation_by_link: list[Correlation] = Field(default_factory=list)
    """The same for each link, where the log tells them apart."""
    whole_line_correlation: Correlation = 0
    """The correlation between the delays of two buses close together, on links far apart."""
    traffic_memory_s: Amount | None = None
    """The gap between two buses at which the correlation of their delays falls to 37%."""
    easing_off: Share = 0
    """How much longer a link takes right behind another bus, as a share of its time."""
    early_wait_share: list[Share] = Field(default_factory=list)
    """For each link, the share of its earliness that an early bus waits out before it."""
    early_until_s: list[Number] = Field(default_factory=list)
    """For each link, the lateness up to which a bus counts as early. At a timepoint it is 0."""
    hurrying: Share = 0
    """How much less time a link takes when a bus is `FAR_OFF_S` later than usual, as a share."""
    overtaking: Switch = False
    """Whether buses were seen to pass each other."""
    lateness_s: list[Number] = Field(default_factory=list)
    """Evenly spaced quantiles of how late buses left the first stop. Negative is early."""
    next_departure_correlation: Correlation = 0
    """The correlation between the lateness of consecutive departures."""
    terminal: Terminal | None = None
    """It is fitted for a route alone, since it needs each vehicle's trip before."""
    trip_times_s: list[tuple[Time, Amount]] = Field(default_factory=list)
    """For each run seen at both ends of the main pattern, when it was due and how long it took."""
    runs: list[LoggedRun] = Field(default_factory=list)
    """The runs of the log's latest days, against which the simulator is tuned and checked."""

    def way(self, first: str, last: str, scheduled_s: float) -> list[int]:
        """Return the fewest links that lead from one stop to another, for a bus that passes stops.

        There are none if the timetable gives it so little time that it must take another road.
        """
        ways, reached = {first: list[int]()}, [first]
        for stop in reached:
            for number, (start, end) in enumerate(self.links):
                if start == stop and end not in ways:
                    ways[end] = [*ways[stop], number]
                    reached.append(end)
        way, spans = ways.get(last, []), chain.from_iterable(self.link_times.values())
        quickest_s = min((sum(span.link_s[link] for link in way) for span in spans), default=0)
        return way if scheduled_s >= _SAME_ROAD_SHARE * quickest_s else []
