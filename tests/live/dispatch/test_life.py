"""An instruction along the line, from its proposal to what the feed shows of it."""

import time

import pytest

import skipstop
from tests.live.fleet import DWELL_S
from tests.live.harness import LATE

STOP = 5


class Advising:
    """A policy along the line that gives one trip this advice at one stop."""

    en_route = True

    def __init__(self, **advice):
        self.advice = advice

    def __call__(self, line, state):
        is_here = (state.trip_id, state.position) == (LATE, STOP)
        is_told = STOP in state.holds.get(LATE, ())
        return skipstop.Advice(**self.advice if is_here and not is_told else {})


@pytest.fixture
def advised(open_desk, fleet):
    """A function that gives the desk 2.5 min before the 07:42 reaches its control stop."""

    def opened(policy=None, live=None, **advice):
        rules = {"control_stops": [fleet.calls[LATE][STOP][1]]}
        policy = policy or Advising(**advice)
        desk = open_desk("7:41", policy=policy, rules=rules, live={"clear_gain": 0} | (live or {}))
        desk.run_until(fleet.times(LATE)[STOP][0] - 150, every_s=30)
        return desk

    return opened


def only(cards):
    (card,) = cards
    return card


def open_drivers_page(desk, vehicle):
    desk.harness.service.room.page_seen_at[vehicle] = time.monotonic()
    desk.harness.step()


@pytest.mark.parametrize("every_s", [10, 30, 60])
def test_it_appears_at_least_90_s_before_the_stop_however_the_reports_fall(
    open_desk, fleet, every_s
):
    came, rules = fleet.times(LATE)[STOP][0], {"control_stops": [fleet.calls[LATE][STOP][1]]}
    for offset_s in range(0, every_s, 15):
        now = fleet.at("7:41") + offset_s
        desk = open_desk(policy=Advising(hold_s=60), rules=rules, now=now)
        while not desk.queue() and desk.now < came:
            desk.run_until(desk.now + every_s, every_s)
        assert 90 <= came - desk.now <= 270


def test_a_terminal_hold_appears_as_soon_as_the_late_bus_behind_is_seen(open_desk, fleet):
    fleet.late_s[fleet.before["7S-0748"]] = 600
    desk = open_desk("7:33", policy="en-route")
    desk.run_until(fleet.at("7:34"), every_s=30)
    card = only(desk.queue("proposed", trip=LATE))
    assert (card["kind"], card["position"], card["due_at"]) == ("hold", 0, fleet.at("7:42"))


def test_a_hold_is_told_acknowledged_counted_down_published_and_done(advised, fleet):
    desk, came = advised(hold_s=60), fleet.times(LATE)[STOP][0]
    proposal = only(desk.queue("proposed"))
    assert (desk.driver(proposal["vehicle"])["instruction"], desk.published()) == (None, {})
    told = desk.decided("accept", proposal)
    assert desk.driver(told["vehicle"])["instruction"] == told
    assert (told["state"], told["hold_until"]) == ("told", None)
    assert desk.acknowledge(told).json()["instruction"]["state"] == "acknowledged"

    fleet.leaves_at[LATE, STOP] = came + DWELL_S + 60
    desk.run_until(came + 5)
    until = desk.card(told)["hold_until"]
    assert DWELL_S <= until - 60 - came <= 30  # it begins once riders have usually boarded
    desk.run_until(came + 55)
    standing = desk.driver(told["vehicle"])["instruction"]
    assert (standing["is_standing"], standing["hold_until"]) == (True, until)
    assert desk.published()[LATE][STOP].departure.time == until
    assert "is here, and leaves at" in desk.riders_page(STOP)[0]

    desk.run_until(came + 100)
    assert desk.events(told) == ["proposed", "accepted", "acknowledged", "done"]
    assert (desk.queue(), desk.published(), desk.driver(told["vehicle"])["instruction"]) == (
        [],
        {},
        None,
    )


def test_a_hold_that_the_driver_ignores_is_not_done(advised, fleet):
    desk = advised(hold_s=60)
    told = desk.decided("accept", only(desk.queue()))
    desk.run_until(fleet.times(LATE)[STOP][0] + 60)
    assert (desk.card(told)["state"], desk.card(told)["note"]) == ("not done", "It left early.")


@pytest.mark.parametrize(("stands_s", "state"), [(0, "done"), (90, "not done")])
def test_a_skip_is_not_done_if_the_bus_stands_there(advised, fleet, stands_s, state):
    desk = advised(skips=(STOP + 1,))
    told = desk.decided("accept", only(desk.queue()))
    fleet.leaves_at[LATE, STOP + 1] = fleet.times(LATE)[STOP + 1][0] + stands_s
    desk.run_until(fleet.times(LATE)[STOP + 2][0])
    assert desk.card(told)["state"] == state


def test_a_proposal_expires_when_its_bus_has_left_the_stop(advised, fleet):
    desk = advised(hold_s=60)
    proposal = only(desk.queue())
    desk.run_until(fleet.times(LATE)[STOP][1] + 15)
    assert (desk.card(proposal)["state"], desk.card(proposal)["note"]) == (
        "expired",
        "The bus left.",
    )
    assert desk.decide("accept", proposal).status_code == 409


def test_an_instruction_whose_bus_goes_silent_stays_in_force_and_ends_unconfirmed(advised, fleet):
    desk = advised(hold_s=60)
    told, fleet.silent = desk.decided("accept", only(desk.queue())), {LATE}
    desk.run_until(desk.now + 600, every_s=300)
    assert desk.card(told)["state"] == "told"
    desk.run_until(desk.now + 600, every_s=300)
    assert desk.card(told)["state"] == "unconfirmed"


def test_a_changed_hold_must_be_acknowledged_again_and_can_be_called_off(advised):
    desk = advised(hold_s=60)
    told = desk.decided("accept", only(desk.queue()))
    desk.acknowledge(told)
    assert desk.decide("change", told, hold_s=600).status_code == 409
    changed = desk.decided("change", told, hold_s=30)
    stop = desk.published()[LATE][STOP]
    assert (changed["state"], stop.departure.time - stop.arrival.time) == ("told", 30)
    assert desk.acknowledge(told).status_code == 409
    desk.decided("cancel", changed, why="The stop is blocked.")
    desk.run_until(desk.now + 15)
    driver = desk.driver(told["vehicle"])
    assert (driver["instruction"], driver["called_off"]["id"]) == (None, told["id"])
    assert (desk.queue(), desk.published()) == ([], {})
    assert desk.events(told)[2:] == ["acknowledged", "changed", "called off"]


def test_what_is_left_to_a_page_awaits_an_answer_until_it_is_radioed(advised, open_desk):
    def restarted(desk):
        desk.harness.service.close()
        return open_desk(policy=Advising(), db=desk.harness.db, now=desk.now)

    desk = advised(hold_s=60)
    told = desk.decided("accept", only(desk.queue()))
    open_drivers_page(desk, told["vehicle"])
    assert not desk.card(told)["awaits_answer"]  # It was radioed before it was accepted.
    changed = desk.decided("change", told, hold_s=30)
    assert desk.decide("radioed", told).status_code == 409
    desk = restarted(desk)
    assert desk.card(changed)["awaits_answer"]
    for _ in range(2):
        radioed = desk.decided("radioed", desk.card(changed))
    assert (radioed["state"], radioed["awaits_answer"]) == ("told", False)
    desk = restarted(desk)
    assert not desk.card(changed)["awaits_answer"]
    assert desk.events(told)[2:] == ["changed", "radioed"]


def skip_called_off(advised, how="cancel"):
    """Return the desk, and a skip that its driver acknowledged before it was taken back."""
    desk = advised(skips=(STOP + 3,))
    open_drivers_page(desk, only(desk.queue())["vehicle"])
    told = desk.decided("accept", only(desk.queue()))
    desk.acknowledge(told)
    if how == "cancel":
        desk.decided("cancel", told)
    elif how == "change":
        desk.decided("change", told, skipped_positions=[])
    else:
        desk.post("/api/lines/7-0/serve", trip_id=LATE, all=True)
    return desk, told


@pytest.mark.parametrize("how", ["cancel", "change", "restore"])
def test_a_call_off_awaits_the_drivers_own_answer(advised, open_desk, how):
    desk, told = skip_called_off(advised, how)
    assert desk.acknowledge(told).status_code == 409  # That tap was meant for the skip.
    desk.harness.service.close()
    desk = open_desk(policy=Advising(), db=desk.harness.db, now=desk.now)
    desk.run_until(desk.now + 150, every_s=30)
    called_off = desk.driver(told["vehicle"])["called_off"]
    assert (called_off["id"], called_off["awaits_answer"]) == (told["id"], True)
    for _ in range(2):
        assert desk.acknowledge(called_off).json()["called_off"] is None
    assert (desk.card(told)["state"], desk.published()) == ("cancelled", {})
    assert desk.events(told)[-2:] == ["called off", "call-off acknowledged"]


def test_a_call_off_can_be_radioed(advised):
    desk, told = skip_called_off(advised)
    radioed = desk.decided("radioed", desk.card(told))
    assert (radioed["state"], radioed["awaits_answer"]) == ("cancelled", False)


@pytest.mark.parametrize("reason", ["passed", "cancelled"])
def test_a_call_off_that_no_longer_matters_needs_no_answer(advised, fleet, reason):
    desk, told = skip_called_off(advised)
    assert desk.card(told)["awaits_answer"]
    fleet.cancelled = {LATE} if reason == "cancelled" else set()
    desk.run_until(fleet.times(LATE)[STOP + 4][0] if reason == "passed" else desk.now + 15)
    assert not desk.card(told)["awaits_answer"]


def test_a_call_off_stays_in_the_queue_for_half_an_hour_if_the_feed_loses_the_bus(advised, fleet):
    (desk, told), fleet.silent = skip_called_off(advised), {LATE}
    for expected in ([told["id"]], []):
        desk.run_until(desk.now + 1000, every_s=500)
        assert [card["id"] for card in desk.get("/api/queue")["recent"]] == expected


def test_a_new_hold_answers_for_the_call_off_of_a_hold_and_not_of_a_skip(advised):
    desk, skip = skip_called_off(advised)
    holds = []
    for hold_s in (30, 45):
        told = desk.post("/api/lines/7-0/instruct", trip_id=LATE, position=STOP, hold_s=hold_s)
        holds.append(desk.decided("cancel", told.json()))
    assert [desk.card(one)["awaits_answer"] for one in (skip, *holds)] == [True, False, True]


def test_a_call_off_awaits_an_answer_from_a_page_that_has_lost_contact(advised):
    desk = advised(hold_s=60)
    open_drivers_page(desk, only(desk.queue())["vehicle"])
    told = desk.decided("accept", only(desk.queue()))
    desk.acknowledge(told)
    desk.harness.service.room.page_seen_at.clear()
    assert desk.decided("cancel", told)["awaits_answer"]


def test_a_call_off_that_no_page_carries_is_taken_as_radioed(advised):
    desk = advised(hold_s=60)
    told = desk.decided("accept", only(desk.queue()))
    assert not desk.decided("cancel", told)["awaits_answer"]


def test_an_acknowledged_hold_awaits_the_answer_of_a_bus_that_takes_over(advised, fleet):
    desk = advised(hold_s=60)
    told = desk.decided("accept", only(desk.queue()))
    desk.acknowledge(told)
    fleet.vehicles[LATE] = "spare"
    desk.run_until(desk.now + 15)
    card = desk.card(told)
    assert (card["vehicle"], card["state"], card["awaits_answer"]) == ("spare", "told", True)


def test_nothing_is_left_to_a_page_whose_link_was_revoked(advised):
    desk = advised(hold_s=60)
    vehicle = only(desk.queue())["vehicle"]
    open_drivers_page(desk, vehicle)
    assert only(desk.queue())["driver_online"]
    desk.harness.web.post("/api/driver-links/revoke", json={"vehicle": vehicle})
    assert not desk.card(only(desk.queue()))["driver_online"]


def test_a_cancelled_trip_takes_its_instruction_with_it(advised, fleet):
    desk = advised(hold_s=60)
    told, fleet.cancelled = desk.decided("accept", only(desk.queue())), {LATE}
    desk.run_until(desk.now + 15)
    assert (desk.card(told)["state"], desk.published()) == ("cancelled", {})


def test_another_vehicles_driver_must_acknowledge_anew(advised, fleet):
    desk = advised(hold_s=60)
    told = desk.decided("accept", only(desk.queue()))
    desk.acknowledge(told)
    fleet.vehicles[LATE] = "spare"
    desk.run_until(desk.now + 15)
    assert desk.driver("spare")["instruction"]["state"] == "told"
    assert desk.driver(told["vehicle"])["instruction"] is None


def test_a_restart_keeps_the_countdown_of_a_bus_that_stands(advised, open_desk, fleet):
    desk, came = advised(hold_s=90), fleet.times(LATE)[STOP][0]
    told = desk.decided("accept", only(desk.queue()))
    fleet.leaves_at[LATE, STOP] = came + 100
    desk.run_until(came + 30)
    until = desk.card(told)["hold_until"]
    desk.harness.service.close()
    desk = open_desk(policy=Advising(), db=desk.harness.db, now=desk.now)
    assert desk.card(told)["hold_until"] == until is not None
    desk.run_until(came + 60)
    assert desk.card(told)["hold_until"] == until


def test_by_a_setting_a_hold_goes_to_a_driver_who_is_in_contact(advised):
    desk = advised(live={"holds_to_drivers": True}, hold_s=60)
    waiting = only(desk.queue("proposed"))
    assert (waiting["automatic"], desk.published()) == (False, {})
    open_drivers_page(desk, waiting["vehicle"])
    told = desk.driver(waiting["vehicle"])["instruction"]
    assert (told["hold_s"], told["who"], desk.events(told)) == (
        60,
        "skipstop",
        ["proposed", "sent"],
    )


@pytest.mark.parametrize(
    ("setting", "advice"),
    [(False, {"hold_s": 60}), (True, {"skips": (7,)}), (True, {"hold_s": 60, "skips": (7,)})],
)
def test_anything_else_waits_for_a_dispatcher(advised, setting, advice):
    desk = advised(live={"holds_to_drivers": setting}, **advice)
    open_drivers_page(desk, only(desk.queue())["vehicle"])
    desk.run_until(desk.now + 60)
    assert (only(desk.queue())["state"], desk.published()) == ("proposed", {})


def test_a_dispatchers_look_at_a_drivers_page_is_no_contact(advised):
    desk = advised(live={"holds_to_drivers": True}, hold_s=60)
    desk.driver(only(desk.queue())["vehicle"])
    desk.harness.step()
    assert only(desk.queue())["state"] == "proposed"


@pytest.mark.parametrize(("is_direct", "hold_s"), [(True, 20), (False, 80)])
def test_only_a_hold_that_went_straight_to_its_driver_is_refined(advised, is_direct, hold_s):
    policy = Advising(hold_s=80)
    desk = advised(policy, live={"holds_to_drivers": is_direct})
    open_drivers_page(desk, only(desk.queue())["vehicle"])
    for proposal in desk.queue("proposed"):
        desk.decided("accept", proposal)
    policy.advice = {"hold_s": 20}
    desk.run_until(desk.now + 90)
    assert [(card["state"], card["hold_s"]) for card in desk.queue()] == [("told", hold_s)]
