"""Putting the service together, with the jobs that feed it."""

import functools
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from skipstop.common.cores import usable_cores
from skipstop.control.advice import Policy
from skipstop.control.state import State
from skipstop.live.clock import Clock
from skipstop.live.dispatch.store import Store
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS
from skipstop.live.realtime.polling import Poller
from skipstop.live.recording import Recording
from skipstop.live.service import Service
from skipstop.live.simulated_feed import play_simulated_feeds, simulated_mornings
from skipstop.live.web.server import Job
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import service_day
from skipstop.simulator.conditions import Conditions

# Up to this many lines, decisions run in a thread; with more, in processes.
_FEW_LINES = 4
_DEMO_SPEED = 8


class FeedSources(NamedTuple):
    """A recording or a demo comes in place of the feeds' URLs."""

    trip_updates: str | None
    vehicle_positions: str | None
    replay: str | None
    demo: Conditions | None
    speed: float | None
    seed: int


@contextmanager
def launched(
    lines: Sequence[Line],
    policy: Policy,
    options: LiveOptions,
    given: FeedSources,
    db: str | None,
    auto: bool,
) -> Iterator[tuple[Service, list[Job]]]:
    recording = None if given.replay is None else Recording(given.replay)
    is_played = bool(recording or given.demo)
    urls = {
        TRIP_UPDATES: given.trip_updates or options.trip_updates,
        VEHICLE_POSITIONS: given.vehicle_positions or options.vehicle_positions,
    }
    pollers = [Poller(name, url, options) for name, url in urls.items() if url and not is_played]
    feeds = (
        list(urls)
        if given.demo
        else recording.feeds
        if recording
        else [one.name for one in pollers]
    )
    clock = Clock(
        recording.start if recording else None, given.speed or (_DEMO_SPEED if given.demo else 1)
    )
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(db or (Path(scratch) / "played.db" if is_played else "skipstop.db"))
        _warm_up(lines[0], policy)
        processes = usable_cores() if len(lines) > _FEW_LINES else 0
        service = Service(
            lines, store, policy, options, feeds=feeds, clock=clock, auto=auto, processes=processes
        )
        jobs: list[Job] = [functools.partial(poller.run, service.receive) for poller in pollers]
        if recording:
            jobs.append(functools.partial(recording.play, service))
        if given.demo:
            days = simulated_mornings(lines[0], given.demo, given.seed)
            jobs.append(functools.partial(play_simulated_feeds, service, days))
        yield service, jobs


def _warm_up(line: Line, policy: Policy) -> None:
    """So that no dispatcher waits for kernels to compile."""
    keys = service_day(line).keys
    for key in keys[:: max(len(keys) // 3, 1)]:
        policy(line, State(trip_id=key))
