"""The examples and shapes on the `/docs` page."""

import html
import json

import pytest

from skipstop.live.web.reference import operations


@pytest.fixture
def listed(harness):
    return {(one.method, one.path): one for one in operations(harness.web.app.openapi())}


def test_each_route_of_the_api_shows_an_example_and_the_keys_of_its_answer(harness, listed):
    page = html.unescape(harness.web.get("/docs").text)
    for (method, path), one in listed.items():
        assert one.command in page
        assert (one.request is not None) == (method == "POST")
        if path.startswith("/api/") and path not in ("/api/log.csv", "/api/solve"):
            assert one.answer.example in page
            assert {key.name for key in one.answer.keys} == set(json.loads(one.answer.example))
    (instructions,) = [
        k for k in listed["GET", "/api/queue"].answer.keys if k.name == "instructions"
    ]
    assert ("hold_until", "number or null") in [key[:2] for key in instructions.keys]


def test_each_example_request_is_well_formed_and_is_answered_as_shown(harness, listed):
    answered = []
    for (method, path), one in listed.items():
        address = one.command.split()[1].removeprefix("http://127.0.0.1:8000")
        body = one.request and json.loads(one.request.example)
        # A first solve compiles kernels, and a service that takes no step meanwhile counts as hung.
        harness.step()
        answer = harness.web.request(method, address, json=body, params={"vehicle": "1207"})
        # The made-up ids and revisions are not this service's.
        assert answer.status_code in (200, 404, 409), (path, answer.text)
        if answer.status_code == 200 and one.answer:
            assert set(answer.json()) == set(json.loads(one.answer.example)), path
            answered.append(path)
    assert {"/api/solve", "/healthz", "/api/queue", "/api/driver-links"} <= set(answered)
