"""What the street model knows of one direction for a whole day. It is worked out once."""

from functools import cached_property

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S
from skipstop.control.prediction.records_kernel import LANES, Street
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.day.suitability import on_time_loads
from skipstop.network.parameters import USUAL_LINK_CV, USUAL_TURNAROUND_S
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


def tables_of(network_day: NetworkDay, d: int) -> "StreetTables":
    """Return the tables of direction `d`."""
    if (name := f"street tables {d}") not in network_day.derived:
        network_day.derived[name] = StreetTables(network_day, d)
    tables: StreetTables = network_day.derived[name]
    return tables


class StreetTables:
    """One direction's trips `n` and stops `s`, as the street model sees them."""

    def __init__(self, network_day: NetworkDay, d: int) -> None:
        self.day = day = network_day.days[d]
        line, trips = day.line, range(len(day.keys))
        self.first_stops: list[int] = day.calls.argmax(axis=1).tolist()
        self.last_stops: list[int] = (day.stops - 1 - day.calls[:, ::-1].argmax(axis=1)).tolist()
        self.lead_in_s, self.lead_out_s = zip(
            *(network_day.off_line_s(d, n) for n in trips), strict=True
        )
        self.boarding_share, self.alighting_share = np.array(
            [self.shares(n, day.calls[n]) for n in trips]
        ).transpose(1, 0, 2)
        observed, terminal = line.observed, line.observed and line.observed.terminal
        turnaround_s = float(np.median(terminal.turnaround_s)) if terminal else USUAL_TURNAROUND_S
        self.turnaround_s = max(turnaround_s, line.rules.least_break_s)
        """The least time from a vehicle's arrival until it starts one of these trips."""
        self.lateness_s = _mean_and_sd_s(observed.lateness_s if observed else [])
        """The mean and the standard deviation of how late trips leave."""
        self.scatter_s = _mean_and_sd_s(terminal.scatter_s) if terminal else None
        """The mean and sd of lateness when the vehicle is ready in time, if the log shows them."""
        self.due_s: list[float] = day.departure_s.tolist()
        self.headways_s = [day.headway_s(n) for n in trips]
        self.street = _street(day)

    @cached_property
    def is_overloaded(self) -> Flags:
        """For each trip, whether the buses around it could not carry their riders even on time.

        Queues then outlast any few buses, and the prediction's closing bus cannot clear them.
        """
        day, due_s = self.day, self.day.departure_s
        loads = np.array([on_time_loads(day, n) for n in range(len(due_s))])
        excess = (loads - day.line.bus.capacity) * day.calls
        peaks = [
            excess[abs(due_s - own_s) <= _OVERLOAD_WINDOW_S].sum(axis=0).max() for own_s in due_s
        ]
        return np.array(peaks) > 0

    def shares(self, n: int, serves: Flags) -> tuple[Floats, Floats]:
        """Return the share of each stop's queue that trip n takes, and of its load that alights.

        Args:
            n: the trip.
            serves: the stops at which it lets riders on and off.
        """
        wanting = self.day.demand_per_hour(n)
        riding = wanting * np.outer(serves, serves)
        wanted, on, off = wanting.sum(axis=1), riding.sum(axis=1), riding.sum(axis=0)
        aboard = (on - off).cumsum() - on + off
        boarding_share = np.where(wanted > 0, on / np.maximum(wanted, 1e-12), 1.0 * serves)
        alighting_share = np.minimum(off / np.maximum(aboard, 1e-12), 1.0)
        last = np.flatnonzero(serves)[-1]
        boarding_share[last], alighting_share[last] = 0.0, 1.0
        return boarding_share, alighting_share


def _mean_and_sd_s(quantiles_s: list[float]) -> tuple[float, float]:
    if not quantiles_s:
        return 0.0, USUAL_LATENESS_SD_S
    return float(np.mean(quantiles_s)), max(float(np.std(quantiles_s)), 1.0)


def _street(day: ServiceDay) -> Street:
    bus, values, observed = day.line.bus, day.line.value_per_hour, day.line.observed
    wait_share, until_s = np.zeros((2, day.stops))
    if observed and observed.early_wait_share:
        wait_share[:-1], until_s[:-1] = observed.early_wait_share, observed.early_until_s or 0.0
    early_until_s = day.timetable_s + until_s
    usual_wait_s = (wait_share * (early_until_s - day.expected_s).clip(0, EARLIEST_S))[:, :-1]
    period_ends_s, riders_per_s = _rates(day)
    link_factors, departure_scores = _samples(day)
    return Street(
        running_s=np.maximum(day.running_s - usual_wait_s, _LEAST_MOVING_SHARE * day.running_s),
        expected_s=day.expected_s,
        early_until_s=early_until_s,
        early_wait_share=wait_share,
        calls=day.calls,
        period_ends_s=period_ends_s,
        riders_per_s=riders_per_s,
        riders_after_per_s=riders_per_s.sum(axis=1, keepdims=True) - riders_per_s.cumsum(axis=1),
        link_factors=link_factors,
        departure_scores=departure_scores,
        capacity=float(bus.capacity),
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


def _rates(day: ServiceDay) -> tuple[Floats, Floats]:
    """Return when each period ends, and its riders a second at each stop, for all of time."""
    demand = day.demand
    ends_s = np.append(np.union1d(demand.start_s, demand.end_s), np.inf)
    rates = np.zeros((len(ends_s), day.stops))
    lengths_s = (demand.end_s - demand.start_s)[:, None]
    rates[ends_s.searchsorted(demand.end_s)] = demand.riders.sum(axis=2) / lengths_s
    return ends_s, rates


def _samples(day: ServiceDay) -> tuple[Floats, Floats]:
    """Return link factors and departure scores: the means, and then samples in antithetic pairs.

    Only a bus's own delays are sampled. Delays that all buses share change no headway.
    """
    observed, cv = day.line.observed, np.full(day.stops, USUAL_LINK_CV)
    own_share, pace_share = np.ones(day.stops), 0.0
    if observed:
        cv[:-1] = np.array(observed.link_sd_s) / np.maximum(day.running_s.mean(axis=0), 1.0)
        own_share[:-1] -= observed.next_bus_correlation_by_link or observed.next_bus_correlation
        pace_share = max(observed.whole_trip_correlation - observed.whole_line_correlation, 0.0)
    scores = np.random.default_rng(_SEED).standard_normal(
        (MOST_SAMPLES // 2, _SAMPLED_BUSES, day.stops + 2)
    )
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
