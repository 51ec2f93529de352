"""How the service starts: the demo on a database that it has used, and a pilot's draw by lot."""

import datetime as dt

import pytest

import skipstop
from benchmarks.made_up import DATE
from skipstop.live.launch import FeedSources, launched, stored_lot
from skipstop.live.lot import PilotOptions
from skipstop.live.options import LiveOptions
from skipstop.live.simulated_feed import instructions_from
from skipstop.live.web import views
from skipstop.network.network import network_of
from skipstop.simulator.conditions import Conditions
from tests.live.processes import ServiceProcess, until

FIRST = dt.date.fromisoformat(DATE)


@pytest.fixture
def play(line, tmp_path):
    """A function that starts the demo on one database, and plays its first minutes."""

    def played(pilot=None):
        sources = FeedSources(None, Conditions(), None, 0)
        policy, db = lambda line, state: skipstop.Advice(hold_s=30), str(tmp_path / "demo.db")
        arguments = (
            [network_of(line)],
            policy,
            LiveOptions(),
            sources,
            db,
            False,
            pilot or PilotOptions(),
        )
        with launched(*arguments) as (service, (job,)):
            morning = next(job.args[1])
            for now in (morning.shown_from, morning.shown_from + 15):
                service.clock.jump(now)
                morning.advance(now, instructions_from(service, morning.date))
                for feed, raw in morning.feeds(now):
                    service.receive(feed, raw)
                service.step()
            events = list(service.store.between(morning.date, morning.date))
            return morning.date, events, stored_lot(service.store)

    return played


def test_the_demo_goes_on_with_the_next_morning_of_its_database(play):
    (first, before, _), (second, after, _) = play(), play()
    assert (first, second) == (FIRST, FIRST + dt.timedelta(1))
    assert max(event.at for event in before) < min(event.at for event in after)


def test_a_demo_of_a_real_route_says_that_it_is_made_up(line):
    real, demo = [network_of(line.changed(made_up=False))], FeedSources(None, Conditions(), 1, 0)
    arguments = (lambda line, state: skipstop.Advice(), LiveOptions(), demo, None, False)
    with launched(real, *arguments, PilotOptions()) as (service, _):
        assert [route["made_up"] for route in views.routes(service)["routes"]] == [True]


def test_a_day_off_by_lot_has_no_advice_but_a_log_and_the_lot_outlives_its_settings(play):
    pilot = PilotOptions(first_day=FIRST, last_day=FIRST + dt.timedelta(1))
    days = [play(pilot), play()]
    assert days[0][2] == days[1][2] and sorted(days[0][2].values()) == [False, True]
    for date, events, lot in days:
        observed = [event for event in events if event.event == "observed"]
        assert {event.paused for event in observed} == {not lot[date]}
        assert any(event.event == "proposed" for event in events) == lot[date]


def test_the_demo_advises_both_directions_along_the_line_and_accepts_by_itself(tmp_path):
    (settings := tmp_path / "pilot.toml").write_text(
        "[pilot]\nfirst_day = 2026-03-04\nlast_day = 2026-03-05\n"
    )
    service = ServiceProcess("--demo", "--auto", "--speed", 120, "--settings", settings, token="")
    try:
        assert service.started["lines"] == ["7-0", "7-1"] and service.view["made_up"]
        until(
            lambda: any(c["position"] for c in service.web.get("/api/queue").json()["instructions"])
        )
        until(lambda: ("accepted", "auto") in {(e["event"], e["who"]) for e in service.view["log"]})
    finally:
        said = service.stop()
    assert "Traceback" not in said
    assert "1 day on and 1 off, from 2026-03-04 to 2026-03-05. Today is outside it." in said


def test_a_direction_that_comes_twice_is_refused(run, demo, demo_route, tmp_path):
    demo_route.write(path := tmp_path / "route.json")
    assert run("serve", path, demo / "line.json", "--port", 0).refused("given twice")
