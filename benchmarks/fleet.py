"""The real server for a whole fleet: `en-route` on 100 made-up routes with 1,200 buses."""

import asyncio
import datetime as dt
import json
import math
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing

import numpy as np
import psutil

from benchmarks import inputs
from benchmarks.made_up import write_network
from benchmarks.made_up.fleet import LateFleet, imported, routes_of
from benchmarks.measure import figure, header, row, seconds
from benchmarks.service import POLL_S, SETTINGS, advice_counts, bound_of_95_percent
from skipstop.live.tokens import Tokens
from tests.live.agency import make_it_morning
from tests.live.processes import TOKEN, FeedServer, ServiceProcess

ROUTES, DRIVERS, READERS = 100, 200, 50
# Each of the two feeds changes this often, and they take turns.
PERIOD_S, WARM_UP, PERIODS = 30, 2, 12


def run(routes=ROUTES, periods=PERIODS):
    folder, routes = inputs.scratch(), routes_of(routes)
    write_network(folder, routes)
    date = make_it_morning(folder / "gtfs", dt.datetime.now(dt.UTC))
    for route in routes:
        imported(folder, route, date).write(folder / f"{route.id}.json")
    (folder / "live.toml").write_text(SETTINGS + "holds_to_drivers = true\n")
    fleet, db = LateFleet(folder / "gtfs", date), folder / "live.db"
    with ExitStack() as cleanup:
        feeds = [cleanup.enter_context(FeedServer(lambda: 503)) for _ in range(2)]
        for feed in feeds:
            cleanup.callback(feed.shutdown)
        served = ServiceProcess(
            *folder.glob("*.json"),
            *("--vehicle-positions", feeds[0].url, "--trip-updates", feeds[1].url),
            *("--policy", "en-route", "--db", db, "--settings", folder / "live.toml"),
        )
        cleanup.callback(served.stop)
        vehicles = sorted(set(fleet.vehicles.values()))
        figure("Buses", len(vehicles))
        with closing(Tokens(db)) as tokens:
            drivers = vehicles[:: max(len(vehicles) // DRIVERS, 1)][:DRIVERS]
            links = [tokens.add_driver_link(vehicle, "benchmark") for vehicle in drivers]
        begin = _start_feeds(feeds, fleet, WARM_UP + periods) + WARM_UP * PERIOD_S - 1
        _report(served, *asyncio.run(_load(served, links, begin, begin + periods * PERIOD_S)))


def _start_feeds(feeds, fleet, periods):
    """Make every answer now, so that it takes no time later. Return when the first is due."""
    makers = fleet.positions, fleet.trip_updates
    each_s = seconds(lambda: [make(time.time()) for make in makers])
    start = math.ceil(time.time() + 1.2 * each_s * periods)
    for feed, make, first in zip(feeds, makers, (start, start + PERIOD_S // 2), strict=True):
        answers = [make(first + PERIOD_S * n).SerializeToString() for n in range(periods)]
        figure(f"The agency's {make.__name__.replace('_', ' ')}", len(answers[0]) / 1e6, "MB")

        def answer(answers=answers, first=first):
            number = int((time.time() - first) // PERIOD_S)
            return answers[min(number, periods - 1)] if number >= 0 else 503

        feed.answer = answer
    return start


class Client:
    """One kept-open connection. It is bare, because it shares the cores with the service."""

    def __init__(self, port, took_s, token=TOKEN, encoding="identity"):
        self._port, self._took_s, self._streams = port, took_s, None
        self._headers = f"host: localhost\r\nauthorization: Bearer {token}\r\n"
        self._headers += f"accept-encoding: {encoding}\r\ncontent-type: application/json\r\n"

    async def every(self, period_s, begin, end, work):
        await asyncio.sleep(begin - time.time())
        self._streams = await asyncio.open_connection("127.0.0.1", self._port, limit=2**24)
        with closing(self._streams[1]):
            for moment in np.arange(begin, end, period_s):
                await asyncio.sleep(moment - time.time())
                await work(self)

    async def ask(self, kind, path, body=None):
        """Return the answer to a request, whose time is kept under `kind`."""
        (reader, writer), began = self._streams, time.perf_counter()
        method, sent = ("GET", "") if body is None else ("POST", json.dumps(body))
        head = f"{method} {path} HTTP/1.1\r\n{self._headers}content-length: {len(sent)}"
        writer.write(f"{head}\r\n\r\n{sent}".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        answer = await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
        self._took_s[kind].append((began, time.perf_counter() - began))
        # A change is refused if its advice has changed since it was read.
        assert head.split()[1] in ((b"200",) if body is None else (b"200", b"409")), answer
        return answer


async def _driver(client):
    page = json.loads(await client.ask("A driver's page", "/api/driver"))
    for card in (page["instruction"], page["called_off"]):
        if card and (card["state"] == "told" or card["awaits_answer"]):
            await client.ask("An acknowledgement", "/api/driver/acknowledge", _naming(card, "id"))


async def _reader(client):
    await client.ask("Our trip updates", "/gtfs-rt/trip-updates.pb")


async def _dispatcher(client):
    cards = json.loads(await client.ask("The console's queue", "/api/queue"))["instructions"]
    for card in [one for one in cards if one["state"] == "proposed" and not one["automatic"]][:1]:
        await client.ask("An accept", f"/api/instructions/{card['id']}/accept", _naming(card))


def _naming(card, *more):
    return {key: card[key] for key in ("revision", *more)}


async def _load(served, links, begin, end):
    """Return the requests' times, the advice's times and the memory, from `begin` to `end`.

    A driver's page asks every 2 s, as the real one does. A reader asks every second, which is 30
    times as often as a trip planner, and half of them take gzip. A dispatcher accepts one proposal
    every second.
    """
    port, took_s, first = served.web.base_url.port, defaultdict(list), begin - PERIOD_S
    work = [Client(port, took_s).every(1, first, end, _dispatcher)]
    for n, link in enumerate(links):
        work.append(Client(port, took_s, link).every(2, first + 2 * n / len(links), end, _driver))
    for n in range(READERS):
        client = Client(port, took_s, encoding=("identity", "gzip")[n % 2])
        work.append(client.every(1, first + n / READERS, end, _reader))
    clients = asyncio.gather(*work)
    await asyncio.sleep(begin - time.time())
    before, began, sizes = await asyncio.to_thread(advice_counts, served), time.perf_counter(), []
    for moment in np.arange(begin, end + 1, PERIOD_S):
        await asyncio.sleep(moment - time.time())
        top = psutil.Process(served.process.pid)
        sizes.append(sum(one.memory_info().rss for one in (top, *top.children())) / 1e6)
    await clients
    counted = {kind: [s for at, s in own if at >= began] for kind, own in took_s.items()}
    return counted, advice_counts(served) - before, sizes


def _report(served, took_s, counts, sizes):
    header("Request", "Count", "Median", "95th percentile", "Slowest")
    for kind, own in sorted(took_s.items()):
        row(kind, len(own), *(f"{ms:.1f} ms" for ms in 1000 * np.percentile(own, (50, 95, 100))))
    print()
    label = f"95% of {counts[np.inf]:.0f} decisions follow the reading of a feed within"
    figure(label, bound_of_95_percent(counts), "s", at_most=2)
    figure("The feeds are polled every", POLL_S, "s")
    for kind in ("A driver's page", "Our trip updates"):
        slow_ms = 1000 * np.percentile(took_s[kind], 95)
        figure(f"{kind}: 95% of answers take under", slow_ms, "ms", at_most=50)
    figure("Memory of the service and its workers, at the start", sizes[0], "MB")
    halfway = sizes[len(sizes) // 2]
    figure("Its growth over the second half", 100 * (sizes[-1] / halfway - 1), "%", at_most=2)
    states = Counter(card["state"] for card in served.web.get("/api/queue").json()["instructions"])
    figure("Instructions in force at the end", states["told"] + states["acknowledged"])
    assert served.web.get("/healthz").json() == {"status": "ok", "troubles": []}
