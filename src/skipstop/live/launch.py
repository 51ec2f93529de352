"""Builds the live service and the jobs that feed it, and cleans up when it stops."""

import datetime as dt
import functools
import itertools
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from skipstop.common.clock import DAY_S
from skipstop.common.cores import usable_cores
from skipstop.common.errors import InputError
from skipstop.control.advice import Advice
from skipstop.control.consulting import acts_en_route, consult
from skipstop.control.deciding.pricing import price_advice
from skipstop.control.state import Policy, State
from skipstop.live import lot
from skipstop.live.clock import Clock, local
from skipstop.live.dispatch.store import Event, Store, StoreError
from skipstop.live.lot import PilotOptions
from skipstop.live.networks import line_id
from skipstop.live.options import LiveOptions
from skipstop.live.publishing.alerts import ALERTS
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS
from skipstop.live.realtime.polling import Poller, pollers_of
from skipstop.live.recorder import Recorder
from skipstop.live.recording import Recording
from skipstop.live.service import Service
from skipstop.live.simulated_feed import play_simulated_feeds, simulated_mornings
from skipstop.live.web.server import Job
from skipstop.network.day.network_day import network_day
from skipstop.network.network import Network
from skipstop.simulator.conditions import Conditions

# One thread keeps up with this many routes. More go to processes, which each cost memory.
_MOST_ROUTES_IN_THREAD = 4
# At this many times real speed, a demo soon shows advice and still leaves time to read it.
_DEMO_SPEED = 8
# Advice along the line leaves only a minute or two to act, so its demo runs more slowly.
_EN_ROUTE_DEMO_SPEED = 3
# Events from longer than this after a recording's start did not come from playing it.
_LONGEST_REPLAY_S = 31 * DAY_S


class FeedSources(NamedTuple):
    """Where the service gets its data: a recording, the simulator, or else the settings' URLs."""

    replay: str | None
    """A folder of recorded feeds."""
    demo: Conditions | None
    """The conditions of the simulated mornings."""
    speed: float | None
    """How many times faster than real time a recording or a demo plays."""
    seed: int
    record: str | None = None
    """A folder in which to archive the agency's feeds as they come."""


@contextmanager
def launched(
    networks: Sequence[Network],
    policy: Policy,
    options: LiveOptions,
    sources: FeedSources,
    db: str | None,
    auto: bool,
    pilot: PilotOptions,
) -> Iterator[tuple[Service, list[Job]]]:
    """Yield the service and the jobs that feed it. On leaving, close it and remove its scratch.

    Args:
        networks: the lines, routes and networks to advise.
        policy: gives the advice.
        options: the `[live]` settings.
        sources: where the data comes from.
        db: the database file. None uses a temporary one for a demo or replay, or else skipstop.db.
        auto: whether to accept advice without a dispatcher.
        pilot: the `[pilot]` settings.
    """
    recording = None if sources.replay is None else Recording(sources.replay)
    is_played = bool(recording or sources.demo)
    if is_played:  # Today's feeds do not belong in a recorded or made-up day.
        unset = dict.fromkeys(("trip_updates", "vehicle_positions", "alerts"), "")
        options = options.model_copy(update=unset)
    pollers = pollers_of(options)
    alerts = Poller(ALERTS, options.alerts, options) if options.alerts else None
    if sources.record is not None and not pollers:
        raise InputError("--record archives the agency's live feeds. Give it their URLs.")
    names = [poller.name for poller in pollers]
    recorder = None if sources.record is None else Recorder(sources.record, names)
    feeds = recording.feeds if recording else names
    feeds = [TRIP_UPDATES, VEHICLE_POSITIONS] if sources.demo else feeds
    demo_speed = _EN_ROUTE_DEMO_SPEED if acts_en_route(policy) else _DEMO_SPEED
    clock = Clock(speed=sources.speed or (demo_speed if sources.demo else 1))
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cleanup:
        store = Store(db or (Path(scratch) / "played.db" if is_played else "skipstop.db"))
        cleanup.callback(store.close)
        _warm_up(networks[0], policy)
        # A demo or a replay resumes after the last stored event.
        ids = (line_id(line) for network in networks for line in network.lines)
        last = max(filter(None, map(store.latest, ids)), key=lambda one: one.at, default=None)
        if recording:
            if last and recording.start < last.at < recording.start + _LONGEST_REPLAY_S:
                recording.start = math.floor(last.at)
            clock.jump(recording.start)
        if sources.demo:
            after = dt.date.fromisoformat(last.service_date) if last else dt.date.min
            mornings = simulated_mornings(networks[0], sources.demo, sources.seed, after)
            if not (first_morning := next(mornings, None)):
                raise InputError(
                    f"{store.path}: the demo has no morning left after this database's last day. "
                    "Choose another --db."
                )
            clock.jump(first_morning.shown_from)
            mornings = itertools.chain([first_morning], mornings)
            networks = [  # Simulated buses on a real route must not pass for real ones.
                one.changed(lines=[line.changed(made_up=True) for line in one.lines])
                for one in networks
            ]
        days_off = _draw_lot(store, pilot, clock.now(), networks[0].lines[0].timezone)
        routes = sum(len(network.route_ids) for network in networks)
        processes = usable_cores() if routes > _MOST_ROUTES_IN_THREAD else 0
        service = Service(
            networks,
            store,
            policy,
            options,
            feeds=feeds,
            clock=clock,
            auto=auto,
            processes=processes,
            days_off=days_off,
        )
        cleanup.pop_all()  # from here on, the service closes the store
        cleanup.callback(service.close)
        receive = recorder.beside(service.receive) if recorder else service.receive
        jobs: list[Job] = [functools.partial(poller.run, receive) for poller in pollers]
        if alerts:
            jobs.append(functools.partial(alerts.run, service.receive))
        if recording:
            jobs.append(functools.partial(recording.play, service))
        if sources.demo:
            jobs.append(functools.partial(play_simulated_feeds, service, mornings))
        yield service, jobs


def stored_lot(store: Store) -> dict[dt.date, bool]:
    """Return the days that have been drawn by lot, with True for a day on."""
    return {dt.date.fromisoformat(one.service_date): one.note == lot.ON for one in store.lot()}


def _draw_lot(store: Store, pilot: PilotOptions, now: float, zone: str) -> frozenset[dt.date]:
    """Draw and store the pilot's days that are not yet drawn, and return all of its days off."""
    stored = stored_lot(store)
    new = lot.newly_drawn(pilot, stored, local(now, zone).date())
    blank = Event(now, "", "", "", lot.DRAWN, False, "", "", {"timezone": zone})
    events = [
        blank._replace(service_date=str(date), paused=not is_on, note=lot.ON if is_on else lot.OFF)
        for date, is_on in new.items()
    ]
    if events:
        try:
            store.write(*events)
        except StoreError:
            raise InputError(
                f"{store.path}: it cannot be written, so the pilot's days cannot be drawn. Make it "
                "writable, or choose another --db."
            ) from None
    return lot.days_off(pilot, stored | new)


def _warm_up(source: Network, policy: Policy) -> None:
    """Decide a few trips of the day, so that no dispatcher waits for kernels to compile."""
    day = network_day(source)
    keys = day.days[0].keys
    for key in keys[:: max(len(keys) // 3, 1)]:
        consult(policy, day, State(trip_id=key))
    price_advice(source, State(trip_id=keys[0]), Advice(drop_off_only=True))
