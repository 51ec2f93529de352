"""What each token may do on every route, and how tokens are given and taken back."""

import re
import sqlite3
from contextlib import closing

import fastapi.routing
import pytest

from skipstop.live.tokens import Tokens
from skipstop.live.web import access, app
from tests.live.harness import BEHIND, LATE

VEHICLE = f"bus {LATE}"
# All that anyone may read. A new route outside /api must be added here, by someone who means it.
PUBLIC = re.compile(r"/(|driver|docs|openapi\.json|healthz|(gtfs-rt|stops|assets)(/.*)?)")


def bearing(token):
    return {"authorization": f"Bearer {token}"}


def user(harness, name, role):
    with closing(Tokens(harness.db)) as tokens:
        return bearing(tokens.add_user(name, role, "a test"))


def driver(harness, vehicle=VEHICLE):
    return bearing(harness.web.post("/api/driver-links", json={"vehicle": vehicle}).json()["token"])


def every_route(harness):
    """Return the method and a path of each route, those that /docs leaves out too."""
    # Later releases of FastAPI keep included routes in a tree.
    routes = getattr(fastapi.routing, "iter_route_contexts", list)(app.routes.routes)
    found = {
        (method, re.sub(r"{.*?}", "3", route.path.replace("{line}", harness.name)))
        for route in routes
        for method in getattr(route, "methods", None) or ("GET", "POST")
    }
    assert {("POST", "/api/instructions/3/accept"), ("HEAD", "/healthz")} <= found
    return sorted(found)


def stored(harness):
    harness.service.store.flush()
    with closing(sqlite3.connect(harness.db)) as db:
        return list(db.iterdump())


@pytest.mark.parametrize("private", [False, True])
def test_viewers_and_drivers_on_every_route(open_harness, agency, monkeypatch, private):
    monkeypatch.setattr(access, "RATES", dict.fromkeys(access.RATES, (1000, 1000)))
    harness = open_harness(private=private)
    harness.receive(agency.updates(agency.at("7:43")))
    harness.accept()  # so that there is something to call off, restore or acknowledge
    viewer, link = user(harness, "Viewer One", "viewer"), driver(harness)
    before = stored(harness), harness.published()
    drivers_own = []
    for method, path in every_route(harness):
        is_read = method in ("GET", "HEAD")
        if is_read and PUBLIC.fullmatch(path):
            continue
        status = harness.web.request(method, path, headers=viewer).status_code
        assert status not in (401, 403) if is_read else status == 403, (method, path)
        if harness.web.request(method, path, headers=link).status_code != 403:
            drivers_own.append((method, path))
        if private or not (is_read or path == "/api/solve"):
            for stranger in ({"authorization": ""}, bearing("wrong")):
                assert harness.web.request(method, path, headers=stranger).status_code == 401
    assert set(drivers_own) == {
        ("GET", "/api/me"),
        ("GET", "/api/driver"),
        ("POST", "/api/driver/acknowledge"),
    }
    assert (stored(harness), harness.published()) == before


def test_a_drivers_link_is_for_what_its_own_vehicle_was_told(harness):
    web, own, other = harness.web, driver(harness), driver(harness, f"bus {BEHIND}")

    def acknowledge(headers, query=""):
        (card,) = web.get("/api/queue").json()["instructions"]
        body = {"id": card["id"], "revision": card["revision"]}
        return web.post(f"/api/driver/acknowledge{query}", json=body, headers=headers).status_code

    assert web.get("/api/driver", headers=own).json()["instruction"] is None
    assert acknowledge(own) == 404  # It is only proposed.
    harness.accept()
    viewer, named = user(harness, "Viewer One", "viewer"), f"?vehicle={VEHICLE}"
    before = stored(harness)
    assert web.get("/api/driver", headers=other).json()["instruction"] is None
    assert web.get(f"/api/driver{named}", headers=other).status_code == 403
    refused = acknowledge(other), acknowledge(other, named), acknowledge(viewer, named)
    assert (refused, stored(harness)) == ((404, 403, 403), before)
    assert acknowledge(own) == 200
    (row,) = [row for row in harness.log() if row["event"] == "acknowledged"]
    assert row["who"] == f"driver of {VEHICLE}"


def test_the_log_names_the_holder_of_the_token(harness):
    desk = user(harness, "Desk 1", "dispatcher")
    card = harness.departure()["advice"]
    body = {"revision": card["revision"], "who": "somebody else"}
    harness.web.post(f"/api/instructions/{card['id']}/accept", json=body, headers=desk)
    assert harness.post("pause", None, paused=True, who="desk  1").status_code == 200
    who = {row["event"]: row["who"] for row in harness.log()}
    assert (who["accepted"], who["paused"]) == ("Desk 1", "desk  1 (shared token)")


def test_who_am_i(harness):
    for headers, name, role, vehicle in (
        ({}, None, "dispatcher", None),
        ({"authorization": ""}, None, "viewer", None),
        (user(harness, "Desk 1", "dispatcher"), "Desk 1", "dispatcher", None),
        (user(harness, "Desk 2", "viewer"), "Desk 2", "viewer", None),
        (driver(harness, "0042"), "driver of 0042", "driver", "0042"),
    ):
        me = {"name": name, "role": role, "vehicle": vehicle, "can_change": role == "dispatcher"}
        assert harness.web.get("/api/me", headers=headers).json() == me
    wrong = harness.web.get("/api/me", headers={"authorization": "Bearer é".encode()})
    assert (wrong.status_code, "wrong" in wrong.json()["detail"]) == (401, True)


def test_links_outlive_a_restart_until_they_are_revoked(open_harness):
    first = open_harness()
    desk = user(first, "0042", "dispatcher")  # a user who is called like a vehicle
    body = {"vehicle": "0042", "who": "somebody else"}
    issued = first.web.post("/api/driver-links", json=body, headers=desk).json()
    assert issued["link"] == f"/driver#token={issued['token']}"
    links = [bearing(issued["token"]), driver(first, "0042"), driver(first, "42")]
    first.service.close()
    web = open_harness(db=first.db).web

    def statuses():
        return [web.get("/api/me", headers=one).status_code for one in (*links, desk)]

    assert statuses() == [200, 200, 200, 200]
    listed = web.get("/api/driver-links").json()["links"]
    assert [(one["vehicle"], one["issued_by"]) for one in listed] == [
        ("0042", "0042"),
        ("0042", "dispatcher"),
        ("42", "dispatcher"),
    ]
    assert web.post("/api/driver-links/revoke", json=body).json()["revoked"] == 2
    assert statuses() == [401, 401, 200, 200]
    assert len(web.get("/api/driver-links").json()["links"]) == 1


def test_drivers_behind_one_address_each_have_their_own_allowance(harness, monkeypatch):
    one, other = driver(harness, "1"), driver(harness, "2")
    monkeypatch.setitem(access.RATES, "api", (0.001, 2))
    statuses = [harness.web.get("/api/me", headers=h).status_code for h in (one, one, one, other)]
    assert statuses == [200, 200, 429, 200]


def test_with_unreadable_tokens_only_the_shared_one_works(harness):
    desk = user(harness, "Desk 1", "dispatcher")
    with closing(sqlite3.connect(harness.db)) as db:
        db.execute("DROP TABLE tokens")
    assert harness.web.get("/api/lines", headers=desk).status_code == 503
    assert harness.web.get("/api/lines").status_code == 200
    assert harness.web.post("/api/driver-links", json={"vehicle": "1"}).status_code == 503
