"""Whatever is done in whatever order, every page and feed shows the same instructions in force.

The test keeps its own account of what was told, from the answers to its requests, and of where the
buses are, from the feeds that it sent.
"""

import random
from collections import Counter
from types import SimpleNamespace

import pytest

from skipstop.live.clock import wall_time
from tests.live.fleet import DWELL_S

STEPS = 110
IN_FORCE = ("told", "acknowledged")
WEIGHTS = {
    **{"drive": 9, "accept": 4, "edit": 2, "decline": 1, "hold": 3, "skip": 4, "change": 2},
    **{"cancel": 1, "restore": 2, "acknowledge": 2, "stale_feed": 1, "restart": 1},
}


class Morning:
    """Each action returns whether it did anything."""

    def __init__(self, desk, reopen, rng):
        self.desk, self.fleet, self.reopen, self.rng = desk, desk.fleet, reopen, rng
        self.told, self.places, self.seen = {}, {}, Counter()
        """`told` has what each trip was last told for each stop, by trip and position."""
        self.fleet.late_s = {trip: max(int(rng.gauss(30, 150)), 0) for trip in self.fleet.calls}
        self.drive()

    def ahead(self, one):
        """Return the hold and the skips that the bus has still ahead, going by its last report."""
        place = self.places.get(one.trip, 0)
        return one.hold_s * (place <= one.position), [s for s in one.skips if s >= place]

    def in_force(self):
        return [one for one in self.told.values() if any(self.ahead(one))]

    def drive(self):
        for _ in range(self.rng.randint(1, 3)):
            self.desk.run_until(self.desk.now + 20, every_s=20)
            self.places |= self.fleet.places(self.desk.now)
        for card in self.desk.queue(*IN_FORCE):
            came, leaves = self.fleet.times(card["trip_id"])[card["position"]]
            if card["hold_s"] and leaves > self.desk.now:
                until = card["hold_until"] or came + DWELL_S + card["hold_s"]
                self.fleet.leaves_at[card["trip_id"], card["position"]] = max(until, leaves)
        return True

    def stale_feed(self):
        self.desk.harness.step(self.desk.now + 100)
        assert not self.desk.queue("proposed")
        return True

    def restart(self):
        before = self.desk.queue(*IN_FORCE)
        self.desk.harness.service.close()
        self.desk.harness = self.reopen(db=self.desk.harness.db, now=self.desk.now)
        self.desk.harness.step()
        kept = ("id", "state", "vehicle", "hold_s", "hold_until", "skipped_positions")
        before, after = (
            sorted([card[key] for key in kept] for card in cards)
            for cards in (before, self.desk.queue(*IN_FORCE))
        )
        assert after == before
        return bool(before)

    def accept(self, **edit):
        card = self._any(self.desk.queue("proposed"))
        return card and self._tell(card, self.desk.decide("accept", card, **edit), **edit)

    def edit(self):
        return self.accept(hold_s=self.rng.choice([20, 50]))

    def decline(self):
        card = self._any(self.desk.queue("proposed"))
        return card and self.desk.decided("decline", card)

    def hold(self):
        return self._instruct(lambda position: {"hold_s": self.rng.choice([40, 80])})

    def skip(self):
        return self._instruct(
            lambda position: {"skipped_positions": [position + 1, position + 2, position + 3]}
        )

    def change(self):
        if card := self._any(self.desk.queue(*IN_FORCE)):
            one = self.told[card["trip_id"], card["position"]]
            hold_s, skips = self.ahead(one)
            edit = {"hold_s": self.rng.choice([0, 30, 70])} if hold_s else {}
            edit |= {"skipped_positions": skips[:-1]} if skips else {}
            card |= {"hold_s": hold_s}
            return self._tell(card, self.desk.decide("change", card, **edit), **edit)
        return False

    def cancel(self):
        if card := self._any(self.desk.queue(*IN_FORCE)):
            del self.told[card["trip_id"], card["position"]]
            return self.desk.decided("cancel", card)
        return False

    def restore(self):
        if one := self._any([one for one in self.in_force() if self.ahead(one)[1]]):
            stops = self.rng.choice([None, [self.rng.choice(self.ahead(one)[1])]])
            body = {"positions": stops} if stops else {"all": True}
            answer = self.desk.post(f"/api/lines/{one.line}/serve", trip_id=one.trip, **body)
            assert answer.status_code == 200, answer.text
            for other in (other for other in self.told.values() if other.trip == one.trip):
                other.skips = [s for s in other.skips if stops and s not in stops]
            return True
        return False

    def acknowledge(self):
        if card := self._any([card for card in self.desk.queue("told") if card["vehicle"]]):
            assert self.desk.acknowledge(card).status_code == 200
            return self.desk.card(card)["state"] == "acknowledged"
        return False

    def check(self):
        desk, in_force = self.desk, self.in_force()
        cards = desk.queue(*IN_FORCE)
        assert {one.id: self.ahead(one) for one in in_force} == {
            card["id"]: (card["hold_s"], card["skipped_positions"]) for card in cards
        }
        skips, holds = {}, [card for card in cards if card["hold_s"]]
        for one in (one for one in in_force if self.ahead(one)[1]):
            skips[one.trip] = sorted({*skips.get(one.trip, ()), *self.ahead(one)[1]})
        buses = self._buses()
        assert {bus["trip_id"]: bus["skips_ahead"] for bus in buses if bus["skips_ahead"]} == skips
        held = {bus["trip_id"] for bus in buses if "held" in bus["states"]}
        assert held == {card["trip_id"] for card in holds}
        assert desk.published_skips() == skips
        assert desk.alerted_stops() == {
            trip: [self.fleet.calls[trip][s][1] for s in own] for trip, own in skips.items()
        }
        assert set(desk.published()) == held | set(skips)
        # Stops and vehicles that have nothing in force any more must show that too.
        latest = list(self.told.values())[-3:]
        for vehicle in {self.fleet.vehicles[one.trip] for one in in_force + latest}:
            own = [card for card in cards if card["vehicle"] == vehicle]
            next_one = min(own, key=lambda card: card["due_at"], default=None)
            assert desk.driver(vehicle)["instruction"] == next_one
        for line, position in {(one.line, s) for one in in_force + latest for s in one.first[-2:]}:
            trips = {one.trip for one in in_force if one.line == line}
            passing = sum(position in skips.get(trip, ()) for trip in trips)
            assert sum("will not" in one for one in desk.riders_page(position, line)) == passing
        for card in holds:
            self._check_hold(card)
        self.seen.update(skipping=bool(skips), held=bool(holds))

    def _check_hold(self, card):
        stop = self.desk.published()[card["trip_id"]][card["position"]]
        if (until := card["hold_until"]) is None:
            assert stop.departure.time - stop.arrival.time == pytest.approx(card["hold_s"], abs=1)
        elif card["position"] and until > self.desk.now:
            assert stop.departure.time == until
            page = " ".join(self.desk.riders_page(card["position"], card["line"]))
            assert f"is here, and leaves at {wall_time(until, card['timezone'])}" in page
            self.seen["standing"] += 1
        else:
            assert stop.departure.time >= until

    def _any(self, choices):
        return self.rng.choice(choices) if choices else None

    def _buses(self):
        lines = self.desk.get("/api/ladders")["lines"]
        return [bus | {"line": line["id"]} for line in lines for bus in line["buses"]]

    def _instruct(self, choice):
        """Try the buses that are nearest to a control stop, until the rules allow it for one."""
        buses = [bus for bus in self._buses() if (bus["next_control_stop"] or 0) < 35]
        buses = [bus for bus in buses if bus["next_control_stop"] is not None and bus["vehicle"]]
        buses.sort(key=lambda bus: bus["next_control_stop"] - bus["place"] + 4 * self.rng.random())
        for bus in buses[:4]:
            position, path = bus["next_control_stop"], f"/api/lines/{bus['line']}/instruct"
            body = {"trip_id": bus["trip_id"], "position": position, **choice(position)}
            card = {"line": bus["line"], "hold_s": 0, "skipped_positions": []} | body
            if self._tell(card, self.desk.post(path, **body)):
                return True
        return False

    def _tell(self, card, answer, **edit):
        """Note what a request told a driver, unless it was refused."""
        assert answer.status_code in (200, 409), answer.text
        if answer.status_code == 200:
            card, key = card | edit, (card["trip_id"], card["position"])
            self.told.pop(key, None)
            self.told[key] = SimpleNamespace(
                **{"id": answer.json()["id"], "line": card["line"], "trip": card["trip_id"]},
                **{"position": card["position"], "hold_s": card["hold_s"]},
                **dict.fromkeys(("skips", "first"), card["skipped_positions"]),
            )
            return True
        return False


def play(open_desk, policy, seed, steps=STEPS):
    rng, desk = random.Random(seed), open_desk(policy=policy, time="7:30")
    morning = Morning(desk, lambda **more: open_desk(policy=policy, **more).harness, rng)

    def take(action):
        morning.seen[action] += bool(getattr(morning, action)())
        morning.check()

    for action in rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=steps):
        take(action)
    # An action that never found anything to act on is tried again as the morning goes on.
    for action in WEIGHTS:
        for tried in ["drive", action] * steps:
            if not morning.seen[action]:
                take(tried)
    return morning


@pytest.mark.parametrize(("policy", "seed"), [("en-route", 0), ("hold-and-skip", 4)])
def test_pages_and_feeds_agree_on_what_is_in_force(open_desk, demo, tmp_path, policy, seed):
    morning = play(open_desk, policy, seed)
    assert [name for name in (*WEIGHTS, "skipping", "standing") if not morning.seen[name]] == []
    assert morning.drive() and morning.hold() and morning.skip()
    assert morning.desk.harness.validator_errors(tmp_path / "v", demo / "gtfs") == {}
