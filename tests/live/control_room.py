"""The real web server in a thread, for a browser, on a clock and feeds that a test moves."""

import csv
import threading

import httpx
import uvicorn

from skipstop.live.clock import Clock
from skipstop.live.dispatch.store import Store
from skipstop.live.options import LiveOptions
from skipstop.live.service import Service
from skipstop.live.simulated_feed import instructions_from
from skipstop.live.web.access import Access
from skipstop.live.web.app import App
from skipstop.live.web.server import listening
from tests.live.processes import PATIENCE_S, TOKEN


class ControlRoom:
    """Serves some lines or routes until `close`. Its clock stands still between feeds."""

    def __init__(self, sources, policy, db, now, feed="trip updates", **live):
        self.service = Service(
            sources, Store(db), policy, LiveOptions(**live), feeds=[feed], clock=Clock(now, 0)
        )
        self.feed, self.app = feed, App(self.service, Access(TOKEN, True))
        listener = listening("127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        self._server = uvicorn.Server(uvicorn.Config(self.app, log_config=None))
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()
        self.web = httpx.Client(
            base_url=self.url, headers={"authorization": f"Bearer {TOKEN}"}, timeout=PATIENCE_S
        )

    def close(self):
        self.web.close()
        self._server.should_exit = True
        self._thread.join()
        self.app.tokens.close()
        self.service.close()

    def receive(self, now, raw):
        """Move the clock, give the feed this answer, and take a step."""
        self.service.clock.jump(now)
        assert self.service.receive(self.feed, raw)
        self.service.step()
        assert self.service.fault is None

    def play(self, morning):
        """Yield the time after each answer of a simulated morning's vehicle positions."""
        told = instructions_from(self.service, morning.date)
        for now in morning.moments[morning.moments >= morning.shown_from].tolist():
            morning.advance(now, told)
            self.receive(now, morning.vehicle_positions(now))
            yield now

    def instructions(self, *states):
        """Return the instructions in any of these states, the soonest due first.

        It reads the boards, since a morning that is played at full speed outruns the API's rates.
        """
        found = (one for board in self.service.boards.values() for one in board.instructions)
        return sorted((o for o in found if o["state"] in states), key=lambda one: one["due_at"])

    def decide(self, action, instruction, **body):
        body["revision"] = instruction["revision"]
        return self.web.post(f"/api/instructions/{instruction['id']}/{action}", json=body)

    def logged(self, *events):
        """Return the log's rows of these events."""
        rows = csv.DictReader(self.web.get("/api/log.csv").text.lstrip("\ufeff").splitlines())
        return [row for row in rows if row["event"] in events]

    def open_console(self, page, token=TOKEN):
        page.goto(f"{self.url}#token={token}")
        page.locator(".ladder .bus").first.wait_for()
