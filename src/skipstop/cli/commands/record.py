"""`skipstop record` archives an agency's GTFS-Realtime feeds, for `--events` and `--replay`."""

import dataclasses
import sys
from contextlib import suppress
from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import show, tell, warn
from skipstop.common.clock import HOUR_S
from skipstop.common.errors import InputError, counted, missing_extra

# A year. Without --hours there is no limit.
_MOST_HOURS = 24 * 366


def command(
    output: Annotated[
        str, Option("-o", "--output", metavar="DIR", help="The archive to create or add to.")
    ],
    vehicle_positions: Annotated[
        str | None, Option(metavar="URL", help="The agency's feed, which --events needs.")
    ] = None,
    trip_updates: Annotated[
        str | None, Option(metavar="URL", help="Its other feed, if wanted for serve --replay.")
    ] = None,
    every: Annotated[
        float | None,
        Option(metavar="SECONDS", min=0.05, max=600, help="Between requests; 15 by default."),
    ] = None,
    hours: Annotated[
        float | None,
        Option(metavar="H", min=0, max=_MOST_HOURS, help="When to stop; by default on Ctrl-C."),
    ] = None,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Archive live feeds for days, through outages and restarts, to import or replay later."""
    try:
        from skipstop.live.realtime.polling import pollers_of
        from skipstop.live.recorder import Recorder
    except ImportError:
        raise missing_extra("record", "live") from None
    from skipstop.settings import read_settings

    flags = {"trip_updates": trip_updates, "vehicle_positions": vehicle_positions, "poll_s": every}
    live = read_settings(settings).live.with_flags(**flags)
    pollers = pollers_of(live)
    if not pollers:
        raise InputError("There is no feed to record. Give --vehicle-positions its URL.")
    if not live.vehicle_positions:
        warn(["without --vehicle-positions, this archive is for --replay, and not for --events."])
    recorder = Recorder(output, [poller.name for poller in pollers])
    with suppress(KeyboardInterrupt):  # this is its normal end
        tell(f"Recording to {output}, every {live.poll_s:g} s. Ctrl-C stops it.")
        recorder.run(pollers, None if hours is None else hours * HOUR_S)
    tallies = recorder.tallies
    feeds = {name.replace(" ", "_"): dataclasses.asdict(tally) for name, tally in tallies.items()}
    lines = [
        f"{name.capitalize()}: stored {counted(tally.stored, 'answer')}; "
        f"{tally.repeated:,} had nothing new, and {tally.failed:,} failed."
        for name, tally in tallies.items()
    ]
    show(json, {"archive": output, "feeds": feeds}, lines)
    if any(tally.failed and not tally.stored + tally.repeated for tally in tallies.values()):
        sys.exit(1)
