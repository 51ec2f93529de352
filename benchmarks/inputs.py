"""The lines and horizons that benchmarks run on: real ones if they are there, or else made up."""

import atexit
import functools
import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import skipstop
from benchmarks.made_up import DATE, Route, write_network
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.network.day.network_day import service_day
from skipstop.network.parameters import NO_LIMITS

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("SKIPSTOP_SHARED", ROOT.parent / "shared"))
CASES, DATA = SHARED / "cases", SHARED / "data"
CTA, XIAMEN = DATA / "cta-20", DATA / "xiamen-brt-2"
GENEVA = DATA / "geneva" / "log.csv"
HAS_DATA = SHARED.is_dir()
CTA_DATES = ("2019-09-03", "2019-09-04", "2019-09-05", "2019-09-06")


class RealRoute(NamedTuple):
    feed: Path
    log: Path
    route: str
    date: str
    capacity: int


_CHICAGO, _SALVADOR = DATA / "cta-20-both", DATA / "salvador-1637"
REAL_ROUTES = {
    "Chicago": RealRoute(_CHICAGO / "gtfs", _CHICAGO / "tides", "20", CTA_DATES[0], 70),
    "Salvador": RealRoute(_SALVADOR / "gtfs", _SALVADOR / "log.csv", "1637", "2024-06-04", 90),
}


def scratch():
    folder = tempfile.mkdtemp(prefix="skipstop-bench-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@functools.cache
def made_up(**route):
    folder = write_network(scratch(), [Route(**route)])
    return skipstop.import_line(
        folder / "gtfs", route="7", date=DATE, ridership=folder / "counts.csv"
    )


@functools.cache
def chicago(ridership="counts.csv", events=None):
    if not HAS_DATA:
        return made_up(stops=67, link_s=52, start_s=5 * 3600)
    return skipstop.import_line(
        CTA / "gtfs",
        route="20",
        date=CTA_DATES[0],
        ridership=CTA / ridership,
        events=events and CTA / events,
    )


@functools.cache
def made_up_route(**route):
    folder = write_network(scratch(), [Route(both_ways=True, **route)])
    return skipstop.import_route(
        folder / "gtfs", route="7", date=DATE, ridership=folder / "counts.csv"
    )


@functools.cache
def real_route(city, log=None, date=None):
    """Both directions, with riders and times from the city's log or from the one that is given."""
    if not HAS_DATA:
        return made_up_route(stops=67, link_s=52, start_s=5 * 3600)
    own = REAL_ROUTES[city]
    return skipstop.import_route(
        own.feed,
        route=own.route,
        date=date or own.date,
        ridership=log or own.log,
        events=log or own.log,
        settings={"bus": {"capacity": own.capacity}},
    )


@functools.cache
def geneva(route):
    """Both directions and their neighbours, all from the log. The capacity of 130 is assumed."""
    settings = {"bus": {"capacity": 130}, "columns": {"clock_zone": "Europe/Zurich"}}
    return skipstop.import_route(
        GENEVA, route=route, date="2012-10-02", ridership=GENEVA, events=GENEVA, settings=settings
    )


@functools.cache
def xiamen():
    if not HAS_DATA:
        return made_up(stops=36, link_s=95, riders_per_trip=50, seed=1)
    return skipstop.import_line(
        XIAMEN / "gtfs", route="2", date=CTA_DATES[0], ridership=XIAMEN / "journeys.csv"
    )


def without_limits(line):
    return line.changed(rules=NO_LIMITS)


@functools.cache
def expected():
    return json.loads((CASES / "expected.json").read_text()) if HAS_DATA else {}


def horizons(line, count, trips=4, seed=0):
    """Decisions of the morning peak, on days whose departures scatter by 180 s."""
    day, chance = service_day(line), np.random.default_rng(seed)
    peak = np.flatnonzero(
        np.equal(day.pattern_of, line.main_pattern) & (abs(day.departure_s - 7.25 * 3600) < 2700)
    )
    for _ in range(count):
        leaving_s = day.departure_s + chance.normal(0, 180, len(day.keys))
        state = skipstop.State(
            trip_id=day.keys[chance.choice(peak)],
            departures=dict(zip(day.keys, leaving_s, strict=True)),
        )
        yield DecisionContext(
            PatternDay(service_day(line)), state, Lookahead(trips=trips)
        ).horizon()


def full_size():
    """Horizons of 4 decided trips, 2 followers and 67 stops, with no limits on harm."""
    if HAS_DATA:
        return [skipstop.Horizon.read(path) for path in sorted(CASES.glob("cta-20-full-*.json"))]
    return list(horizons(without_limits(chicago()), 5))
