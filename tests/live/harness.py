"""The whole service in this process, on a clock that a test moves."""

import csv
from contextlib import ExitStack

from fastapi.testclient import TestClient

from skipstop.control.advice import Advice
from skipstop.control.policies import policy_named
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.live.clock import Clock
from skipstop.live.dispatch.store import Store
from skipstop.live.options import LiveOptions
from skipstop.live.service import Service
from skipstop.live.web.access import Access
from skipstop.live.web.app import App
from skipstop.network.network import network_of
from tests.live.agency import validator_errors
from tests.live.processes import TOKEN

LATE, BEHIND = "7S-0742", "7S-0748"


class ServiceHarness:
    """Gives the service its feeds and steps it by hand, and calls its API as a client."""

    def __init__(
        self,
        line,
        db,
        now,
        feeds=("trip updates",),
        policy="skip",
        private=False,
        processes=0,
        live=None,
    ):
        sources = line if isinstance(line, list) else [line]
        self.line, self.db = network_of(sources[0]).lines[0], db
        policy = policy if callable(policy) else policy_named(policy, Lookahead())
        self.service = Service(
            sources,
            Store(db),
            policy,
            LiveOptions(**(live or {})),
            feeds=feeds,
            clock=Clock(now, 0),
            processes=processes,
        )
        self.web = TestClient(
            App(self.service, Access(TOKEN, private)),
            base_url="http://localhost",
            headers={"authorization": f"Bearer {TOKEN}"},
        )
        self._running = ExitStack()
        self._running.enter_context(self.web)  # which keeps one event loop for all requests
        self.name = next(iter(self.service.lines))

    def close(self):
        self._running.close()
        self.web.app.tokens.close()
        self.service.close()

    def receive(self, *messages):
        """Give each feed one message and take a step. The clock goes to the first one's time."""
        self.service.clock.jump(messages[0].header.timestamp)
        for feed, message in zip(self.service.feeds, messages, strict=True):
            assert self.service.receive(feed, message.SerializeToString())
        self.step()

    def step(self, now=None):
        if now is not None:
            self.service.clock.jump(now)
        self.service.step()
        assert self.service.fault is None

    @property
    def view(self):
        return self.web.get(f"/api/lines/{self.name}").json()

    def departure(self, trip=LATE):
        """Return a coming trip as the console is shown it."""
        (found,) = [one for one in self.view["departures"] if one["trip_id"] == trip]
        return found

    def post(self, action, trip=LATE, **body):
        body |= {"trip_id": trip} if trip else {}
        return self.web.post(f"/api/lines/{self.name}/{action}", json=body)

    def decide(self, action, advice=None, **body):
        """Decide on a proposal as it was read, or else on the one that the late bus has now."""
        advice = advice or self.departure()["advice"]
        body["revision"] = advice["revision"]
        return self.web.post(f"/api/instructions/{advice['id']}/{action}", json=body)

    def price(self, **edit):
        path = f"/api/instructions/{self.departure()['advice']['id']}/price"
        return self.web.post(path, json=edit).json()

    def accept(self, trip=LATE):
        advice = self.departure(trip)["advice"]
        assert self.decide("accept", advice).status_code == 200
        return advice

    def published(self, feed="trip-updates"):
        return self.web.get(f"/gtfs-rt/{feed}.pb").content

    def log(self):
        return list(csv.DictReader(self.web.get("/api/log.csv").text.lstrip("\ufeff").splitlines()))

    def validator_errors(self, folder, gtfs):
        feeds = {"tu": self.published(), "sa": self.published("alerts")}
        return validator_errors(folder, gtfs, self.service.clock.now(), **feeds)


def advising(**advice):
    """Return a policy that always gives this advice."""
    return lambda line, state: Advice(**advice)
