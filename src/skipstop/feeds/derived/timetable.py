"""Gives a log's trips the times of a timetable.

The log's own scheduled times are taken where it has them. Otherwise a trip leaves at its median
time over the days, moved toward an even headway as far as that median may be chance. It then takes
as long on each link as buses usually do at that time of day.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import hms
from skipstop.feeds.derived import evening
from skipstop.feeds.derived.logged_trips import Call, Calls, LoggedTrip
from skipstop.feeds.derived.patterns import trips_by_pattern
from skipstop.feeds.derived.services import Run, Service, part_of_week, services_of
from skipstop.feeds.derived.stop_order import medians, times_at, usual_times_s
from skipstop.feeds.groups import by_key

# A link's time is worked out this often through the day. A run that is this far away in time counts
# a sixteenth as much as one at that very time.
_STEP_S, _REACH_S = 900, 3600
# A link by a terminal takes in a layover if it is twice as long as a quick run's, and longer by
# this time and by this many of a link's usual deviations. If more than this share of the runs' do,
# that is how the log is kept.
_LAYOVER_S, _LAYOVER_SPREADS, _LAYOVER_SHARE = 120, 8, 0.2
_MOST_MOVED_S, _REPLACED_WITHIN_S = 900, 1800
# The log's trip ids are kept if they tell this share of the trips apart.
_OWN_ID_SHARE = 0.95

_LinkTimes = dict[tuple[Call, Call], tuple[Floats, Floats]]
"""For each link, some times of day and how long it takes a bus that enters it then."""


@dataclass(eq=False)
class DerivedTrip:
    """A trip of the derived timetable."""

    id: str
    dates: list[int]
    """The ordinals of the days on which it runs, or only 0 if the log has no dates."""
    direction: int
    calls: Calls
    sequences: list[int]
    times_s: Floats
    is_scheduled: bool
    """Whether its times are the log's own scheduled ones."""
    logged_on: set[int]
    """The days on which it was logged."""
    logged_id: str = ""
    """The log's id, if that names it on its own days although `id` is another."""


def derive_timetable(logged: Sequence[LoggedTrip]) -> list[DerivedTrip]:
    """Return the timetable of one route, given its logged trips with their directions."""
    runs = [run for side in (0, 1) for run in _runs([t for t in logged if t.direction == side])]
    sequences = {calls: _sequences(own) for calls, own in by_key(runs, lambda r: r.pattern).items()}
    by_part = by_key(runs, lambda run: part_of_week(run.logged.date))
    links = {part: _link_times(own) for part, own in by_part.items()}
    trips: list[DerivedTrip] = []
    for service in services_of(runs):
        runs_of = dict(_trips(service, links[part_of_week(service.dates[0])], sequences))
        _leave_out_replaced(list(runs_of), service)
        usual = [one for one in runs_of if one.dates == service.dates and not one.is_scheduled]
        for one_way in by_key(usual, lambda trip: trip.direction).values():
            _even_out(one_way, runs_of)
        for trip, own in runs_of.items():
            trips += _under_each_id(trip, own, trip.id if service.has_lasting_ids else "")
    return trips


def _runs(trips: Sequence[LoggedTrip]) -> Iterator[Run]:
    """Yield one direction's trips that have a time on their pattern."""
    for pattern, own in (trips_by_pattern(trips) if trips else {}).items():
        times_s = _without_layovers(times_at(own, pattern))
        scheduled_s = times_at(own, pattern, lambda trip: trip.scheduled_s)
        usual_s = usual_times_s(times_s)
        if len(timed := np.flatnonzero(~np.isnan(usual_s))) < 2:
            continue
        usual_s = np.maximum.accumulate(np.interp(range(len(pattern)), timed, usual_s[timed]))
        for trip, own_s, due_s in zip(own, times_s, scheduled_s, strict=True):
            if not np.isnan(own_s).all():
                full_s = _filled(own_s, usual_s)
                yield Run(trip, pattern, full_s, due_s, _filled(due_s, full_s)[0])


def _without_layovers(times_s: Floats) -> Floats:
    """Blank, in [trip, stop], the times at either end that were stamped while the bus stood."""
    links_s = np.diff(times_s)
    spread_s = np.nan_to_num(medians(medians(abs(links_s - medians(links_s)))[:, None])[0])
    for end in (0, -1) if links_s.shape[1] > 1 else ():
        if len(known_s := links_s[~np.isnan(links_s[:, end]), end]):
            quick_s = np.quantile(known_s, 0.1, method="higher")
            most_s = quick_s + max(quick_s, _LAYOVER_S, _LAYOVER_SPREADS * spread_s)
            is_habit = (known_s > most_s).mean() > _LAYOVER_SHARE
            times_s[links_s[:, end] > (quick_s if is_habit else most_s), end] = np.nan
    return times_s


def _filled(times_s: Floats, usual_s: Floats) -> Floats:
    """Return times with no NaN, by running as usual from the known ones. With none, the usual."""
    if not len(known := np.flatnonzero(~np.isnan(times_s))):
        return usual_s
    return usual_s + np.interp(usual_s, usual_s[known], (times_s - usual_s)[known])


def _sequences(runs: Sequence[Run]) -> list[int]:
    """Return the log's numbers for the stops of a pattern if they rise, or else 1, 2 and so on."""
    numbers = medians(
        times_at([run.logged for run in runs], runs[0].pattern, lambda t: t.sequences)
    )
    is_sound = (np.diff(np.floor(numbers)) > 0).all()
    return [int(n) for n in (numbers if is_sound else range(1, len(numbers) + 1))]


def _link_times(runs: Sequence[Run]) -> _LinkTimes:
    """Return each link's mean time through the day, over all patterns and without the extremes."""
    passes, links = defaultdict(list), {}
    for pattern, own in by_key(runs, lambda run: run.pattern).items():
        times_s = np.array([run.times_s for run in own]).T
        for s, link in enumerate(pairwise(pattern)):
            passes[link].append(times_s[s : s + 2])
    for link, parts in passes.items():
        from_s, to_s = np.hstack(parts)
        taken_s = np.sort(to_s - from_s)
        extremes = (len(taken_s) + 17) // 20
        taken_s = np.clip(to_s - from_s, taken_s[extremes], taken_s[-1 - extremes])
        steps, step = np.unique(from_s // _STEP_S, return_inverse=True)
        counts = np.bincount(step)
        weights = (1 + ((steps - steps[:, None]) * _STEP_S / _REACH_S) ** 2) ** -4
        at_s, mean_s = (
            weights @ np.bincount(step, s) / (weights @ counts) for s in (from_s, taken_s)
        )
        links[link] = at_s, mean_s.clip(min=0)
    return links


def _trips(
    service: Service, links: _LinkTimes, sequences: dict[Calls, list[int]]
) -> Iterator[tuple[DerivedTrip, list[Run]]]:
    """Yield a service's trips at their median departures, each with its runs on its pattern."""
    usual = set(map(id, service.usual_trips()))
    for pattern, trips in by_key(service.trips, _usual_pattern).items():
        alike = [[run for run in runs if run.pattern == pattern] for runs in trips]
        times_s = [np.array([median(run.start_s for run in runs) for runs in alike])]
        for link in pairwise(pattern):
            times_s.append(times_s[-1] + np.interp(times_s[-1], *links[link]))
        for runs, own, usual_s in zip(trips, alike, np.transpose(times_s), strict=True):
            days, first = {run.logged.date for run in runs}, own[0].logged
            scheduled_s = medians(np.array([run.scheduled_s for run in own]))
            trip = DerivedTrip(
                id=first.id,
                dates=service.dates if id(runs) in usual else sorted(days),
                direction=first.direction or 0,
                calls=pattern,
                sequences=sequences[pattern],
                times_s=np.maximum.accumulate(_filled(scheduled_s, usual_s).clip(0)),
                is_scheduled=not np.isnan(scheduled_s).all(),
                logged_on=days,
            )
            yield trip, own


def _usual_pattern(runs: Sequence[Run]) -> Calls:
    return Counter(run.pattern for run in runs).most_common(1)[0][0]


def _even_out(trips: Sequence[DerivedTrip], runs_of: dict[DerivedTrip, list[Run]]) -> None:
    """Move, in place, each of one direction's trips toward even, by its share of chance."""
    trips = sorted(trips, key=lambda trip: trip.times_s[0])
    moves_s: dict[DerivedTrip, float] = {}
    patterns = sorted(by_key(trips, lambda trip: trip.calls).values(), key=len, reverse=True)
    for own in patterns:
        off_s, at_s = _off_even_s(own, trips), [trip.times_s[0] for trip in own]
        starts_s = [np.array([run.start_s for run in runs_of[trip]]) for trip in own]
        shares, squares = evening.chance_shares(off_s, starts_s), evening.nearby_means(off_s**2)
        # One day cannot show what repeats, so a common pattern's unevenness is then all chance.
        # A few trips may keep no headway, as depot runs do. They are not much later than the rest.
        if 2 * len(own) >= len(patterns[0]):
            common = at_s, 2 * squares
        alone = np.minimum(np.interp(at_s, *common) / squares.clip(min=1e-9), 1)
        moves_s |= zip(own, -off_s * np.where(np.isnan(shares), alone, shares), strict=True)
    for trip, move_s in moves_s.items():
        trip.times_s += max(round(min(move_s, _MOST_MOVED_S)), -_MOST_MOVED_S, -trip.times_s[0])


def _off_even_s(own: Sequence[DerivedTrip], trips: Sequence[DerivedTrip]) -> Floats:
    """Return how much later than even each of a pattern's trips is, given all of its direction's.

    A pattern may be timetabled to a headway of its own, or to take turns with others, at its first
    stop or on the trunk. The way that leaves the least scatter is taken to be the true one.
    """
    calls, ways = own[0].calls[:-1], []
    calling = Counter(call for trip in trips for call in trip.calls[:-1])
    for among, call in (
        (own, calls[0]),
        (trips, calls[0]),
        (trips, max(calls, key=calling.__getitem__)),
    ):
        at_s = {t: t.times_s[t.calls.index(call)] for t in among if call in t.calls[:-1]}
        ranks = {trip: n for n, trip in enumerate(sorted(at_s, key=at_s.__getitem__))}
        ways.append((np.sort(list(at_s.values())), [ranks[trip] for trip in own]))

    times_s, places = min(ways, key=lambda way: evening.misfits_s(way[0]).min(0)[way[1]].mean())
    return evening.off_even_s(times_s)[places]


def _leave_out_replaced(trips: Sequence[DerivedTrip], service: Service) -> None:
    """Take a trip off the days of the one before or after it, if that runs in its place."""
    # With ids, two usual trips are two trips, even if the log never has both on one day.
    may_replace = {t for t in trips if t.dates != service.dates or not service.has_lasting_ids}
    for date in service.dates:
        running = sorted((t for t in trips if date in t.dates), key=lambda trip: trip.times_s[0])
        for own in by_key(running, lambda trip: trip.calls).values():
            for trip, other in [*pairwise(own), *pairwise(own[::-1])]:
                is_near = abs(trip.times_s[0] - other.times_s[0]) < _REPLACED_WITHIN_S
                is_rival = other in may_replace and trip.logged_on.isdisjoint(other.logged_on)
                if is_near and is_rival and date in other.logged_on:
                    trip.dates = [day for day in trip.dates if day != date]


def _under_each_id(trip: DerivedTrip, runs: Sequence[Run], other_id: str) -> list[DerivedTrip]:
    """Return a trip once for each id that the log gives it. Its other days take `other_id`."""
    ids = {run.logged.date: run.logged.id for run in runs}
    return [
        replace(trip, id=name, dates=dates, logged_on=trip.logged_on.intersection(dates))
        for name, dates in by_key(trip.dates, lambda date: ids.get(date, other_id)).items()
    ]


def with_own_ids(trips: list[DerivedTrip], taken: set[str], route_id: str) -> list[DerivedTrip]:
    """Return a route's trips, named by day, direction and time unless the log's ids will do.

    Args:
        trips: the route's timetable.
        taken: the ids of other routes' trips.
        route_id: starts the new names, if there are other routes.
    """
    by_use = sorted((trip for trip in trips if trip.id), key=lambda trip: len(trip.logged_on))
    # Of a few trips with one id, all but the usual one are of buses that were signed on wrongly.
    once = {trip.id: trip for trip in by_use}
    by_day = {(trip.id, date): trip for trip in by_use for date in trip.dates}
    once_a_day = [t for t in by_use if all(by_day[t.id, date] is t for date in t.dates)]
    least, unnamed = _OWN_ID_SHARE * sum(bool(trip.logged_on) for trip in trips), trips
    if taken.isdisjoint(once) and len(once) >= least:
        unnamed = [trip for trip in trips if not trip.logged_on]
        trips = [trip for trip in trips if once.get(trip.id) is trip] + unnamed
    elif taken.isdisjoint(once) and len(once_a_day) >= least:
        for trip in once_a_day:
            trip.logged_id = trip.id
    uses, has_services = Counter[str](), len({trip.dates[0] for trip in trips}) > 1
    for trip in unnamed:
        day = f"{dt.date.fromordinal(min(trip.dates) or 1):%Y%m%d}-" * has_services
        name = f"{route_id}-" * bool(taken) + f"{day}{'AB'[trip.direction]}-{hms(trip.times_s[0])}"
        uses[name] += 1
        trip.id = name if uses[name] == 1 else f"{name}-{uses[name]}"
    return trips
