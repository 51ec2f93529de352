"""Who may do what, the limits, and the routes that keep nothing."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

import skipstop
from benchmarks.inputs import horizons
from skipstop.live.web import access

NO_TOKEN = {"authorization": ""}
PUBLIC = ("/", "/docs", "/healthz", "/stops/7-0/3", "/gtfs-rt/alerts.pb", "/gtfs-rt/alerts.json")


def test_every_change_needs_the_token(harness):
    paths = harness.web.get("/openapi.json").json()["paths"]
    changes = [path for path, ways in paths.items() if "post" in ways and path != "/api/solve"]
    assert len(changes) >= 5
    for path in changes:
        for token in ("", "Bearer wrong"):
            headers = {"authorization": token}
            answer = harness.web.post(
                path.format(line="7-0", id="1"), json={"paused": True}, headers=headers
            )
            assert answer.status_code == 401
    assert not harness.view["paused"]


@pytest.mark.parametrize(
    "headers",
    [{"origin": "https://other.example"}, {"host": "other.example"}, {"x-forwarded-for": "::2"}],
)
def test_without_the_token_only_this_machines_own_pages_may_read(harness, headers):
    assert harness.web.get("/api/lines", headers=NO_TOKEN).status_code == 200
    answer = harness.web.get("/api/lines", headers=NO_TOKEN | headers)
    assert (answer.status_code, "access-control-allow-origin" in answer.headers) == (401, False)


def test_with_an_operators_token_only_the_public_pages_are_open(open_harness):
    web = open_harness(private=True).web
    for path in PUBLIC:
        assert web.get(path, headers=NO_TOKEN).status_code == 200
        assert web.post(path).status_code == 405
    for path in ("/api/lines", "/api/log.csv", "/metrics"):
        assert web.get(path, headers=NO_TOKEN).status_code == 401


def test_bodies_and_rates_have_limits(harness, monkeypatch):
    assert harness.web.post("/api/solve", content=b" " * 2_000_001).status_code == 413
    monkeypatch.setitem(access.RATES, "api", (0.001, 3))
    assert [harness.web.get("/api/lines").status_code for _ in range(4)] == [200, 200, 200, 429]
    assert harness.web.get("/gtfs-rt/alerts.pb").status_code == 200


def test_solve_gives_what_the_library_gives(harness, line):
    (horizon,) = horizons(line, 1)
    expected = skipstop.solve(horizon, seed=3).to_dict()
    answer = harness.web.post("/api/solve", json={"horizon": horizon.to_dict(), "seed": 3}).json()
    assert (answer["plan"], answer["cost"]) == (expected["plan"], expected["cost"])
    assert harness.web.post("/api/solve", json=horizon.to_dict()).status_code == 200


def test_solve_has_limits_of_size_and_time(harness, line):
    (small,), (large,) = horizons(line, 1), horizons(line, 1, trips=24)
    for body, words in (
        ({"horizon": small.to_dict(), "time_limit": 11}, "time_limit"),
        (large.to_dict() | {"dispatch_s": large.dispatch_s.tolist()}, "24 trips"),
        ({"stops": 3}, "stops"),
    ):
        answer = harness.web.post("/api/solve", json=body)
        assert (answer.status_code, words in answer.json()["detail"]) == (422, True)
    slow = {"horizon": small.to_dict(), "method": "exact", "time_limit": 0.05}
    assert harness.web.post("/api/solve", json=slow).json()["proven_optimal"] is False


@pytest.mark.parametrize(
    ("action", "body", "words"),
    [
        ("instruct", {"trip_id": "7S-0742"}, "position"),
        ("instruct", {"trip_id": "none", "position": 0, "hold_s": 30}, "not running"),
        ("serve", {"trip_id": "7S-0742", "positions": [99]}, "0 to 39"),
        ("departures", {"departures": [{"trip_id": "7S-0742", "departure": "soon"}]}, "soon"),
        ("departures", {"departures": [{"trip_id": "7S-0742", "departure": "19:47"}]}, "3 hours"),
    ],
)
def test_a_bad_request_gets_one_sentence(harness, action, body, words):
    answer = harness.post(action, None, **body)
    assert (answer.status_code, words in answer.json()["detail"]) == (422, True)


def test_each_example_of_a_request_is_well_formed(harness):
    described = harness.web.get("/openapi.json").json()
    for path, ways in described["paths"].items():
        if "post" in ways and path != "/api/solve":
            named = ways["post"]["requestBody"]["content"]["application/json"]["schema"]["$ref"]
            schema = described["components"]["schemas"][named.rpartition("/")[2]]
            if not (body := next(iter(schema.get("examples", ())), None)):
                continue
            address = path.format(line="7-0", id="1")
            answer = harness.web.post(address, json=body, params={"vehicle": "1207"})
            # The made-up ids and revisions are not this service's.
            assert answer.status_code in (200, 404, 409), (path, answer.text)


def test_prometheus_can_read_the_metrics(harness, agency):
    harness.step(agency.at("7:43:20"))
    families = text_string_to_metric_families(harness.web.get("/metrics").text)
    values = {sample.name: sample.value for family in families for sample in family.samples}
    assert (values["skipstop_feed_age_seconds"], values["skipstop_to_decide"]) == (20, 1)
    assert values["skipstop_advice_seconds_count"] == 1
