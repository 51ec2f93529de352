"""`skipstop serve` runs the live service, with its console for dispatchers."""

import datetime as dt
import os
import secrets
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from skipstop.cli import options
from skipstop.cli.commands import demo as demo_line
from skipstop.cli.output import show, tell, warn
from skipstop.common.caveats import Caveat
from skipstop.common.errors import InputError, counted, missing_extra

if TYPE_CHECKING:
    from skipstop.live.dispatch.served_line import ServedLine
    from skipstop.live.web.access import Access
    from skipstop.network.network import Network
    from skipstop.settings import Settings

# A shorter token could be guessed.
_MIN_TOKEN_LENGTH = 16


def command(
    lines: Annotated[
        list[str] | None, Argument(metavar="FILE…", help="Line, route and network files.")
    ] = None,
    trip_updates: Annotated[str | None, Option(metavar="URL", help="The agency's feed.")] = None,
    vehicle_positions: Annotated[
        str | None, Option(metavar="URL", help="Either is enough.")
    ] = None,
    db: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The database; skipstop.db by default, or a temporary one for a demo or replay.",
        ),
    ] = None,
    host: Annotated[
        str, Option(help="Any other than this machine needs SKIPSTOP_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="P", min=0, max=65535, help="0 takes a free one.")] = 8000,
    policy: options.Policy = None,
    demo: Annotated[bool, Option("--demo", help="Simulate the feeds of one file.")] = False,
    replay: Annotated[
        str | None, Option(metavar="DIR", help="Play an archive, or .pb files.")
    ] = None,
    record: Annotated[str | None, Option(metavar="DIR", help="Archive the feeds too.")] = None,
    speed: Annotated[
        float | None,
        Option(metavar="X", min=0.1, max=1000, help="Of a demo (3; for skip, 8) or a replay (1)."),
    ] = None,
    auto: Annotated[bool, Option("--auto", help="Accept all advice, in a demo or replay.")] = False,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Advise a dispatcher from live feeds, and publish the holds and skips that are accepted."""
    is_demo_or_replay = demo or replay is not None
    if (auto or speed) and not is_demo_or_replay:
        raise InputError(
            "--auto and --speed are for --demo and --replay. A real driver must be told by a "
            "person."
        )
    if sum((demo, replay is not None, bool(trip_updates or vehicle_positions))) > 1:
        raise InputError("Give only one of --demo, --replay, and the feeds' URLs.")
    if len(lines or ()) > 1 if demo else not lines:
        raise InputError(
            "Name the line, route or network files to serve; with --demo, one or none."
        )
    try:
        from skipstop.live.launch import FeedSources, launched, stored_lot
    except ImportError:
        raise missing_extra("serve", "live") from None
    from skipstop.api.arguments import policy_to_use
    from skipstop.control.policies import policy_named
    from skipstop.live.web.server import listening, serve
    from skipstop.settings import read_settings
    from skipstop.simulator.conditions import Conditions

    access, config, seed = _access(host), read_settings(settings), seed or 0
    served = _lines_to_serve(lines, config)
    lookahead = config.horizon.model_copy(update={"block": False})
    decide = policy_named(policy_to_use(policy), lookahead, seed=seed, options=config.en_route)
    days = Conditions(noise=config.noise, what_if=config.what_if) if demo else None
    sources = FeedSources(replay, days, speed, seed, record)
    live = config.live.with_flags(trip_updates=trip_updates, vehicle_positions=vehicle_positions)
    with (
        listening(host, port) as listener,
        launched(served, decide, live, sources, db, auto, config.pilot) as (service, jobs),
        suppress(KeyboardInterrupt),  # once the service is up, this is its normal end
    ):
        if not service.feeds:
            tell("warning: no feed is given, so advice comes only from posted departures.")
        for one in service.lines.values():
            warn(Caveat(text, "grave").about(one.line.name) for text in one.grave_warnings)
        if drawn := stored_lot(service.store):
            tell(_lot_in_words(drawn, next(iter(service.lines.values()))))
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        # An operator's own token is never printed. One made for this run must be.
        console = url + ("" if access.is_private else f"#token={access.token}")
        facts = {"url": url, "console": console, "lines": list(service.lines)}
        show(json, facts, [f"The console is at {console}", "Ctrl-C stops it."])
        serve(service, access, listener, jobs)


def _access(host: str) -> "Access":
    """Return the token that dispatchers need: SKIPSTOP_TOKEN, or else one made for this run."""
    from skipstop.live.web.access import Access, is_loopback

    token = os.environ.get("SKIPSTOP_TOKEN", "").strip()
    cure = "Set SKIPSTOP_TOKEN to a long random text, such as `openssl rand -hex 24` prints."
    if not (token or is_loopback(host)):
        raise InputError(
            f"--host {host}: other machines can reach this, so it needs a token. {cure}"
        )
    if token and (len(token) < _MIN_TOKEN_LENGTH or not token.isascii()):
        raise InputError(
            f"SKIPSTOP_TOKEN: it needs {_MIN_TOKEN_LENGTH} or more plain characters. {cure}"
        )
    return Access(token or secrets.token_urlsafe(24), is_private=bool(token))


def _lot_in_words(drawn: dict[dt.date, bool], served: "ServedLine") -> str:
    """Say how the pilot's days fell, and what today is."""
    days_on, today = sum(drawn.values()), served.date
    today_is = "off" if today in served.room.days_off else "on" if today in drawn else "outside it"
    return (
        f"Pilot by lot: {counted(days_on, 'day')} on and {len(drawn) - days_on} off, from "
        f"{min(drawn)} to {max(drawn)}. Today is {today_is}."
    )


def _lines_to_serve(paths: list[str] | None, settings: "Settings") -> "list[Network]":
    """Return the lines and routes in these files, or the demo's made-up route if none is named."""
    from skipstop.api.arguments import network_day_with_riders
    from skipstop.api.importing import import_route

    if paths:
        return [network_day_with_riders(path, None, settings).network for path in paths]
    folder = Path(str(files("skipstop") / "demo"))
    route = import_route(
        folder / "gtfs",
        route=demo_line.ROUTE,
        date=demo_line.DATE,
        ridership=folder / "counts.csv",
    )
    return [settings.applied_to(route)]
