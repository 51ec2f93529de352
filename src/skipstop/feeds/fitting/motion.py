"""Takes the dwell out of fitted link times, which leaves the time in motion.

A log gives the time from stop to stop, dwell included. Once the riders are known, so is the dwell.
Keeping the two apart lets faster boarding, or a stop fewer, shorten a trip.
"""

from contextlib import suppress

import numpy as np

from skipstop.common.errors import InputError
from skipstop.feeds.fitting.logged_times import mean_of_known
from skipstop.feeds.ridership.stops import typical_day
from skipstop.network.day.network_day import network_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.line import Line
from skipstop.network.network import Network
from skipstop.network.street import LinkTimes


def with_dwell_apart(network: Network) -> Network:
    """Return a finished network whose fitted lines hold their dwell apart, if they have riders."""

    def apart(line: Line) -> Line:
        if not line.observed:
            return line
        link_times = dict(line.observed.link_times)
        logged = sorted({run.date for run in line.observed.runs if run.date})
        for kind, spans in link_times.items() if line.demand else ():
            if not (day := typical_day(line, kind, logged)):
                continue
            # A neighbour may run on a day on which the lines do not, and is then alone.
            with suppress(InputError):
                day = next(d for d in network_day(network, day.date).all_days if d.line is line)
            if len(day.demand.riders):
                link_times[kind] = _spans_apart(spans, day)
        changes = {"link_times": link_times, "bus": line.bus}
        return line.changed(observed=line.observed.model_copy(update=changes))

    return network.with_each_line(apart)


def _spans_apart(spans: list[LinkTimes], day: ServiceDay) -> list[LinkTimes]:
    """Return each span with the mean dwell of its trips on each link, and the rest as motion."""
    # What is taken out of a link is its dwell, unless that would leave the bus no time to move. The
    # links beside it then give up the rest. The last column collects the links that are not fitted.
    dwell_s, out_s = np.full((2, len(day.trips), len(spans[0].link_s) + 1), np.nan)
    for n, path in enumerate(day.paths):
        links = day.links[n, path[:-1]]
        dwell_s[n, links] = day.dwell_s[n, path[:-1]]
        out_s[n, links] = np.diff(day.interpolated_s[n, path]) - day.running_s[n, path[:-1]]
    apart, start_s = [], day.timetable_s[:, 0]
    for span in spans:
        is_in = (span.start_s <= start_s) & (start_s < span.end_s)
        # On a link that none of the span's trips takes, the whole day's mean stands in.
        mean_dwell_s, mean_out_s = (
            mean_of_known(table[is_in], mean_of_known(table, 0.0, 1e-9), 1e-9)[:-1]
            for table in (dwell_s, out_s)
        )
        link_s = (np.add(span.link_s, span.dwell_s or 0.0) - mean_out_s).clip(min=0)
        times = {"link_s": link_s.round(2).tolist(), "dwell_s": mean_dwell_s.round(2).tolist()}
        apart.append(span.model_copy(update=times))
    return apart
