"""Builds the live service and the jobs that feed it, and cleans up when it stops."""

import functools
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from skipstop.common.cores import usable_cores
from skipstop.common.errors import InputError
from skipstop.control.advice import Policy
from skipstop.control.state import State
from skipstop.live.clock import Clock
from skipstop.live.dispatch.store import Store
from skipstop.live.options import LiveOptions
from skipstop.live.publishing.agency_alerts import ALERTS
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS
from skipstop.live.realtime.polling import Poller
from skipstop.live.recorder import Recorder
from skipstop.live.recording import Recording
from skipstop.live.service import Service
from skipstop.live.simulated_feed import play_simulated_feeds, simulated_mornings
from skipstop.live.web.server import Job
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import service_day
from skipstop.simulator.conditions import Conditions

# One thread keeps up with this many lines. More go to processes, which each cost memory.
_MOST_LINES_IN_THREAD = 4
# At this many times real speed, a demo soon shows advice and still leaves time to read it.
_DEMO_SPEED = 8


class FeedSources(NamedTuple):
    """Where the service gets its data: from the agency's URLs, a recording, or the simulator."""

    trip_updates: str | None
    """The URL of this feed, as is the next field. None uses the one in the settings."""
    vehicle_positions: str | None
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
    lines: Sequence[Line],
    policy: Policy,
    options: LiveOptions,
    sources: FeedSources,
    db: str | None,
    auto: bool,
) -> Iterator[tuple[Service, list[Job]]]:
    """Yield the service and the jobs that feed it. On leaving, close it and remove its scratch.

    Args:
        lines: the lines to advise.
        policy: gives the advice.
        options: the `[live]` settings.
        sources: where the data comes from.
        db: the database file. None uses a temporary one for a demo or replay, or else skipstop.db.
        auto: whether to accept advice without a dispatcher.
    """
    recording = None if sources.replay is None else Recording(sources.replay)
    is_played = bool(recording or sources.demo)
    urls = {
        TRIP_UPDATES: sources.trip_updates or options.trip_updates,
        VEHICLE_POSITIONS: sources.vehicle_positions or options.vehicle_positions,
    }
    pollers = [Poller(name, url, options) for name, url in urls.items() if url and not is_played]
    if is_played:  # today's alerts do not belong in a recorded or made-up day
        options = options.model_copy(update={"alerts": ""})
    alerts = Poller(ALERTS, options.alerts, options) if options.alerts else None
    if sources.record is not None and not pollers:
        raise InputError("--record archives the agency's live feeds. Give it their URLs.")
    names = [poller.name for poller in pollers]
    recorder = None if sources.record is None else Recorder(sources.record, names)
    feeds = list(urls) if sources.demo else recording.feeds if recording else names
    clock = Clock(
        recording.start if recording else None,
        sources.speed or (_DEMO_SPEED if sources.demo else 1),
    )
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cleanup:
        store = Store(db or (Path(scratch) / "played.db" if is_played else "skipstop.db"))
        cleanup.callback(store.close)
        _warm_up(lines[0], policy)
        processes = usable_cores() if len(lines) > _MOST_LINES_IN_THREAD else 0
        service = Service(
            lines, store, policy, options, feeds=feeds, clock=clock, auto=auto, processes=processes
        )
        cleanup.pop_all()  # from here on, the service closes the store
        cleanup.callback(service.close)
        receive = recorder.beside(service.receive) if recorder else service.receive
        jobs: list[Job] = [functools.partial(poller.run, receive) for poller in pollers]
        if alerts:
            jobs.append(functools.partial(alerts.run, service.receive_alerts))
        if recording:
            jobs.append(functools.partial(recording.play, service))
        if sources.demo:
            days = simulated_mornings(lines[0], sources.demo, sources.seed)
            jobs.append(functools.partial(play_simulated_feeds, service, days))
        yield service, jobs


def _warm_up(line: Line, policy: Policy) -> None:
    """Decide a few trips of the day, so that no dispatcher waits for kernels to compile."""
    keys = service_day(line).keys
    for key in keys[:: max(len(keys) // 3, 1)]:
        policy(line, State(trip_id=key))
