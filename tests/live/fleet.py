"""A made-up fleet whose buses stand where they are told to, and a control room that watches it."""

import functools
import re
from bisect import bisect

from google.transit import gtfs_realtime_pb2 as rt

from tests.lines import rows_of
from tests.live.agency import UPDATE, Agency, blank

# A bus stands this long at every stop between the ends, and needs this long to turn round.
DWELL_S, TURN_S = 10, 60


class Fleet(Agency):
    """Each block has one vehicle, which carries its lateness from one trip to the next."""

    def __init__(self, gtfs, date):
        super().__init__(gtfs, date)
        self.vehicles = {row["trip_id"]: row["block_id"] for row in rows_of(gtfs / "trips.txt")}
        self.leaves_at = {}
        """By trip and position, the moment until which the bus stands there."""
        self.cancelled, self._driven = set(), functools.cache(self._drive)
        self.before, last = {}, {}
        for trip in sorted(self.calls, key=lambda trip: self.calls[trip][0][2]):
            self.before[trip], last[self.vehicles[trip]] = last.get(self.vehicles[trip]), trip

    def times(self, trip):
        """Return a trip's arrival and departure at each stop. It comes to its first when free."""
        calls, before = self.calls[trip], self.before[trip]
        came = self.times(before)[-1][0] if before else self.start + calls[0][2] - 600
        ready = max(self.start + calls[0][2] + self.late_s.get(trip, 0), came + TURN_S)
        stands = frozenset((s, at) for (own, s), at in self.leaves_at.items() if own == trip)
        return self._driven(trip, came, ready, stands)

    def _drive(self, trip, came, ready, stands):
        calls, found = self.calls[trip], []
        for position, (_, _, at_s) in enumerate(calls):
            if position:
                came = found[-1][1] + at_s - calls[position - 1][2] - DWELL_S * (position > 1)
                ready = came + DWELL_S
            found.append((came, max(ready, dict(stands).get(position, 0))))
        return found

    def places(self, now):
        """Return where each trip's bus is, from its layover until just after it has arrived."""
        found = {}
        for trip, calls in self.calls.items():
            if abs(self.start + calls[0][2] - now) < 7200 and trip not in self.silent:
                times = self.times(trip)
                position = bisect(times, now, key=lambda pair: pair[0]) - 1
                if position == len(calls) - 1:
                    found |= {trip: position} if now < times[-1][0] + 30 else {}
                elif position >= 0:
                    left, comes = times[position][1], times[position + 1][0]
                    found[trip] = position + max((now - left) / (comes - left), 0)
        return found

    def reports(self, now):
        """Return VehiclePositions, which name the stop that each bus is at or is nearing."""
        message = blank(now)
        for trip, place in self.places(now).items():
            sequence, stop, _ = self.calls[trip][-int(-place // 1)]
            vehicle = message.entity.add(id=trip).vehicle
            vehicle.trip.CopyFrom(self.descriptor(trip))
            vehicle.vehicle.id, vehicle.timestamp = self.vehicles[trip], int(now)
            vehicle.current_stop_sequence, vehicle.stop_id = sequence, stop
            vehicle.current_status = "IN_TRANSIT_TO" if place % 1 else "STOPPED_AT"
        return message

    def descriptor(self, trip):
        found = super().descriptor(trip)
        if trip in self.cancelled:
            found.schedule_relationship = rt.TripDescriptor.CANCELED
        return found


class Desk:
    """Uses a `ServiceHarness` as the console, the drivers' pages and riders do."""

    def __init__(self, harness, fleet):
        self.harness, self.fleet = harness, fleet

    @property
    def now(self):
        return self.harness.service.clock.now()

    def run_until(self, moment, every_s=15):
        """Report the fleet's positions to the service, up to and at this moment."""
        while self.now < moment:
            self.harness.receive(self.fleet.reports(min(self.now + every_s, moment)))

    def get(self, path, **query):
        answer = self.harness.web.get(path, params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def post(self, path, **body):
        return self.harness.web.post(path, json=body)

    def queue(self, *states, trip=None):
        """Return the open instructions, or those of them in these states or of this trip."""
        return [
            card
            for card in self.get("/api/queue")["instructions"]
            if card["state"] in (states or [card["state"]]) and trip in (None, card["trip_id"])
        ]

    def card(self, card):
        """Return an instruction as it now stands."""
        return self.get(f"/api/instructions/{card['id']}")

    def decide(self, action, card, **body):
        body |= {} if action == "cancel" else {"revision": card["revision"]}
        return self.post(f"/api/instructions/{card['id']}/{action}", **body)

    def decided(self, action, card, **body):
        answer = self.decide(action, card, **body)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def driver(self, vehicle):
        return self.get("/api/driver", vehicle=vehicle)

    def acknowledge(self, card):
        path = f"/api/driver/acknowledge?vehicle={card['vehicle']}"
        return self.post(path, id=card["id"], revision=card["revision"])

    def riders_page(self, position, line="7-0"):
        """Return the sentences that riders read at a stop."""
        return re.findall(r"The [^<]*\.", self.harness.web.get(f"/stops/{line}/{position}").text)

    def published(self):
        """Return each published trip's stops by position."""
        return {
            entity.trip_update.trip.trip_id: {
                stop.stop_sequence - 1: stop for stop in entity.trip_update.stop_time_update
            }
            for entity in rt.FeedMessage.FromString(self.harness.published()).entity
        }

    def published_skips(self):
        """Return the positions at which a trip planner lets nobody board, by trip."""
        found = {
            trip: [
                position
                for position, stop in stops.items()
                if stop.schedule_relationship == UPDATE.SKIPPED
                or stop.stop_time_properties.pickup_type == UPDATE.StopTimeProperties.NONE
            ]
            for trip, stops in self.published().items()
        }
        return {trip: skips for trip, skips in found.items() if skips}

    def alerted_stops(self):
        """Return the stop ids that the published alerts name, by trip."""
        alerts = (
            one.alert for one in rt.FeedMessage.FromString(self.harness.published("alerts")).entity
        )
        return {
            alert.informed_entity[0].trip.trip_id: [one.stop_id for one in alert.informed_entity]
            for alert in alerts
        }

    def events(self, card):
        """Return the names of an instruction's events in the log."""
        return [row["event"] for row in self.harness.log() if row["instruction_id"] == card["id"]]
