"""What the street model knows of one line for a whole day. It is worked out once."""

from functools import cached_property

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S
from skipstop.control.prediction.buses import LineBuses
from skipstop.control.prediction.records_kernel import LANES, Street
from skipstop.network.day.network_day import NetworkDay, once_a_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.parameters import USUAL_LINK_CV, USUAL_TURNAROUND_S
from skipstop.network.stop_names import check_named, positions_named
from skipstop.network.street import EARLIEST_S

# The most samples of link times and departures, and how many buses have samples of their own. The
# seed is fixed, so that the same state always gets the same advice.
MOST_SAMPLES, _SAMPLED_BUSES, _SEED = 64, 16, 0
# With no log, departures are taken to scatter by this much until the day shows otherwise.
USUAL_LATENESS_SD_S = 120.0
# A link keeps at least this share of its time when the drivers' usual wait is taken out.
_LEAST_MOVING_SHARE = 0.1
# Above this, a link's spread comes from a few incidents, which a small sample cannot stand for.
_LARGEST_LINK_CV = 1.0
# An overload is lasting if it holds on average over the trips that are due this near to a trip.
_OVERLOAD_WINDOW_S = 2700.0


@once_a_day
def tables_of(network_day: NetworkDay, d: int) -> "StreetTables":
    """Return the tables of line `d`, or refuse rules that name a stop which no line has."""
    day, network = network_day.all_days[d], network_day.network
    stops = [stop for line in network.lines for stop in line.stops]
    for key in ("control_stops", "no_standing_stops") if day in network_day.days else ():
        check_named(getattr(day.line.rules, key), stops, key, network.name)
    return StreetTables(day)


class StreetTables(LineBuses):
    """The trips `n` at one line's stops `s`, as the street model sees them."""

    def __init__(self, day: ServiceDay) -> None:
        super().__init__(day)
        line = day.line
        observed, terminal = line.observed, line.observed and line.observed.terminal
        turnaround_s = float(np.median(terminal.turnaround_s)) if terminal else USUAL_TURNAROUND_S
        self.turnaround_s = max(turnaround_s, line.rules.least_break_s)
        """The least time from a vehicle's arrival until it starts one of the line's trips."""
        self.lateness_s = _mean_and_sd_s(observed.lateness_s if observed else [])
        """The mean and the standard deviation of how late trips leave."""
        self.scatter_s = _mean_and_sd_s(terminal.scatter_s) if terminal else None
        """The mean and sd of lateness when the vehicle is ready in time, if the log shows them."""
        self.due_s: list[float] = day.departure_s.tolist()

    @cached_property
    def is_overloaded(self) -> Flags:
        """For each own trip, whether buses could not carry the riders of its stops even on time.

        Queues then outlast any few buses, and the prediction's closing bus cannot clear them.
        """
        day, due_s = self.day, self.day.departure_s
        loads = np.array([day.on_time_loads(n) for n in range(len(due_s))])
        excess = (loads - day.line.bus.capacity) * day.calls
        peaks = [
            excess[abs(due_s - own_s) <= _OVERLOAD_WINDOW_S].sum(axis=0)[path].max()
            for own_s, path in zip(due_s, day.paths, strict=True)
        ]
        return np.array(peaks) > 0

    @cached_property
    def usual_shares(self) -> Floats:
        """[boarding or alighting, n, s]: each trip's `shares` if it skips nothing."""
        shares = [self.shares(n, calls) for n, calls in enumerate(self.day.queues.calls)]
        return np.array(shares).transpose(1, 0, 2).copy()

    def shares(self, n: int, serves: Flags) -> tuple[Floats, Floats]:
        """Return the share of each stop's queues that trip n takes, and of its load that alights.

        Args:
            n: the trip.
            serves: the stops at which it lets riders on and off.
        """
        wanting, line = self.riders(n), self.day.line
        riding = wanting * np.outer(serves, serves)
        wanted, on, off = wanting.sum(axis=1), riding.sum(axis=1), riding.sum(axis=0)
        aboard = (on - off)[line.order].cumsum()[line.rank] - on + off
        boarding_share = np.where(wanted > 0, on / np.maximum(wanted, 1e-12), 1.0 * serves)
        alighting_share = np.minimum(off / np.maximum(aboard, 1e-12), 1.0)
        boarding_share[self.last_stops[n]], alighting_share[self.last_stops[n]] = 0.0, 1.0
        return boarding_share, alighting_share

    @cached_property
    def street(self) -> Street:
        """The same, packed for the kernels."""
        day, line, queues = self.day, self.day.line, self.day.queues
        bus, values, observed, own = line.bus, line.value_per_hour, line.observed, len(day.keys)
        call_number, next_stop = np.full((2, *self.expected_s.shape), -1)
        for n, path in enumerate(self.paths):
            call_number[n, path], next_stop[n, path[:-1]] = np.arange(len(path)), path[1:]
        running_s, other_riders = self.running_and_other_riders()
        wait_share, early_until_s, longest_hold_s = np.zeros((3, *running_s.shape))
        wait_share[:own] = day.by_link(observed.early_wait_share if observed else ())
        early_until_s[:own] = day.timetable_s + day.by_link(
            observed.early_until_s if observed else ()
        )
        usual_wait_s = wait_share * (early_until_s - self.expected_s).clip(0, EARLIEST_S)
        longest_hold_s[:own] = _longest_holds_s(day)
        period_ends_s, riders_per_s = _rates(day)
        boarding_per_s = np.einsum("tsg,psg->tps", riders_per_s, queues.serves)[:, :, line.order]
        after_per_s = boarding_per_s.sum(axis=2, keepdims=True) - boarding_per_s.cumsum(axis=2)
        # A group with no riders still counts a little, so that a pattern's own is its main one.
        sizes = riders_per_s.sum(axis=0) + 1e-12 * queues.serves.sum(axis=0)
        link_factors, departure_scores = _samples(day)
        crowded_percent = line.rules.no_hold_above_load_percent
        return Street(
            order=line.order,
            call_number=call_number,
            next_stop=next_stop,
            serves=queues.serves,
            main_group=(queues.serves * sizes).argmax(axis=2),
            other_riders=other_riders,
            longest_hold_s=longest_hold_s,
            running_s=np.maximum(running_s - usual_wait_s, _LEAST_MOVING_SHARE * running_s),
            expected_s=self.expected_s,
            early_until_s=early_until_s,
            early_wait_share=wait_share,
            period_ends_s=period_ends_s,
            riders_per_s=riders_per_s,
            riders_after_per_s=np.ascontiguousarray(after_per_s[:, :, line.rank]),
            link_factors=link_factors,
            departure_scores=departure_scores,
            capacity=float(bus.capacity),
            crowded_load=np.inf
            if crowded_percent is None
            else crowded_percent / 100 * bus.capacity,
            boarding_s=float(bus.boarding_s),
            alighting_s=float(bus.alighting_s),
            stop_loss_s=float(bus.stop_loss_s),
            separate_doors=bus.doors == "separate",
            request_stops=bus.request_stops,
            keeps_order=bus.keeps_order,
            waiting_per_s=values.waiting / HOUR_S,
            riding_per_s=values.riding / HOUR_S,
            vehicle_per_s=values.vehicle / HOUR_S,
        )


def _longest_holds_s(day: ServiceDay) -> Floats:
    """Return, for each of the line's trips and stops, the longest hold that the rules allow."""
    rules, longest_s = day.line.rules, np.zeros(day.calls.shape)
    for n, row_s in enumerate(longest_s):
        first, *others = day.control_stops(n)
        row_s[first], row_s[others] = rules.max_hold_s, rules.max_hold_en_route_s
    longest_s[:, list(positions_named(rules.no_standing_stops, day.line))] = 0.0
    return longest_s


def _mean_and_sd_s(quantiles_s: list[float]) -> tuple[float, float]:
    if not quantiles_s:
        return 0.0, USUAL_LATENESS_SD_S
    return float(np.mean(quantiles_s)), max(float(np.std(quantiles_s)), 1.0)


def _rates(day: ServiceDay) -> tuple[Floats, Floats]:
    """Return when each period ends, for all of time, and its [stop, group] riders a second."""
    queues, demand = day.queues, day.queues.demand
    ends_s = np.append(np.union1d(demand.start_s, demand.end_s), np.inf)
    rates = np.zeros((len(ends_s), *queues.serves.shape[1:]))
    in_group = [queues.group == g for g in range(rates.shape[2])]
    for start_s, end_s, riders in zip(demand.start_s, demand.end_s, demand.riders, strict=True):
        by_group = np.array([riders.sum(axis=1, where=members) for members in in_group])
        rates[(start_s < ends_s) & (ends_s <= end_s)] += by_group.T / (end_s - start_s)
    return ends_s, rates


def _samples(day: ServiceDay) -> tuple[Floats, Floats]:
    """Return link factors and departure scores: the means, and then samples in antithetic pairs.

    Only a bus's own delays are sampled. Delays that all buses share change no headway.
    """
    observed, cv = day.line.observed, np.full(day.stops, USUAL_LINK_CV)
    own_share, pace_share = np.ones(day.stops), 0.0
    if observed:
        trips = np.maximum(day.calls.sum(axis=0), 1)

        def by_stop(table: Floats) -> Floats:
            mean: Floats = (table * day.calls).sum(axis=0) / trips
            return mean

        sd_s = day.by_link(observed.link_sd_s, USUAL_LINK_CV * day.running_s)
        cv = by_stop(sd_s) / np.maximum(by_stop(day.running_s), 1.0)
        own_share -= by_stop(
            day.by_link(observed.next_bus_correlation_by_link, observed.next_bus_correlation)
        )
        pace_share = max(observed.whole_trip_correlation - observed.whole_line_correlation, 0.0)
    # Other patterns' stops are drawn last, so that adding one leaves the main pattern's samples.
    chance, main_stops = np.random.default_rng(_SEED), len(day.line.paths[day.line.main_pattern])
    shape, widths = (MOST_SAMPLES // 2, _SAMPLED_BUSES), (main_stops + 2, day.stops - main_stops)
    scores = np.dstack([chance.standard_normal((*shape, width)) for width in widths])
    scores = np.stack([scores, -scores], axis=1).reshape(MOST_SAMPLES, *scores.shape[1:])
    luck, pace, departures = scores[:, :, 2:], scores[:, :, 1:2], scores[:, :, 0]
    sd = np.sqrt(np.log1p(cv.clip(max=_LARGEST_LINK_CV) ** 2) * own_share)
    mixed = np.sqrt(1 - pace_share) * luck + np.sqrt(pace_share) * pace
    factors = np.exp(sd * mixed - sd**2 / 2)
    return _in_blocks(factors, 1.0), _in_blocks(departures, 0.0)


def _in_blocks(samples: Floats, mean: float) -> Floats:
    """Turn [sample, …] into [block, …, lane], after a first block that holds the mean."""
    blocks = np.concatenate([np.full_like(samples[:LANES], mean), samples])
    return np.moveaxis(blocks.reshape(-1, LANES, *samples.shape[1:]), 1, -1).copy()
