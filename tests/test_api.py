"""The public functions, given what a user's script may give them."""

import dataclasses

import pytest

import skipstop
from benchmarks.inputs import horizons
from skipstop import Advice, InputError, State
from tests.lines import imported

LATE = State(trip_id="7S-0742", departures={"7S-0742": 7 * 3600 + 47 * 60})


def test_a_methods_own_word_for_its_cost_is_not_taken(line):
    (horizon,) = horizons(line, 1)
    plan = ["1" + "0" * 38 + "1"] * 4

    def boastful(horizon, **choices):
        return dataclasses.replace(skipstop.Result.of(horizon, plan), cost=1.0, feasible=True)

    (result,) = skipstop.compare(horizon, boastful).results.values()
    assert (result.cost, result.feasible) == (skipstop.evaluate(horizon, plan).cost, False)


def test_a_policy_is_always_told_when_its_own_bus_leaves(line):
    def hold_by_the_clock(line, state):
        return Advice(hold_s=state.departures[state.trip_id] % 1000)

    (trip,) = skipstop.plan(line, "7:00", "7:01", policy=hold_by_the_clock).trips
    assert trip.advice.hold_s == 200


def test_a_copy_of_a_line_forgets_what_was_worked_out(line):
    assert skipstop.decide(line, LATE).skips
    rules = line.rules.model_copy(update={"max_skips": 2})
    assert len(skipstop.decide(line.model_copy(update={"rules": rules}), LATE).skips) <= 2


def test_a_states_date_may_be_text(line):
    dated = dataclasses.replace(LATE, date="2026-03-03")
    assert skipstop.decide(line, dated) == skipstop.decide(line, LATE)


@pytest.mark.parametrize(
    "call",
    [
        lambda line: skipstop.plan(line, "7:00", "8:00", departures={"7S-0742": "19:47"}),
        lambda line: skipstop.plan(line, "7:00", "8:00", departures={"7S-0742": 7.8}),
        lambda line: skipstop.plan(line, "7:00", "8:00", late={"7:42": "6"}),
        lambda line: skipstop.plan(line, "7:00", "8:00", policy=lambda *_: Advice(hold_s=None)),
        lambda line: skipstop.decide(line, dataclasses.replace(LATE, pencilled={"7S-0748": (99,)})),
        lambda line: skipstop.decide("line.json", LATE),
        lambda line: skipstop.evaluate("horizon.json", "111"),
    ],
)
def test_a_mistake_raises_an_input_error(line, call):
    with pytest.raises(InputError):
        call(line)


def test_new_settings_leave_no_note_about_the_old_bus(demo, run, tmp_path):
    imported(demo, direction=0, settings={"bus": {"capacity": 10}}).write("line.json")
    (tmp_path / "my.toml").write_text("[bus]\ncapacity = 200\nboarding_s = 2")
    before, after = (run("check", "line.json", *w).out for w in ([], ["--settings", "my.toml"]))
    for words in ("their 10 places", "a boarding takes 3 s"):
        assert words in before and words not in after


def test_a_harder_day_is_never_an_easier_one(line):
    settings = {"what_if": {"drivers_ignoring": 0.5}}
    days = skipstop.simulate(
        line, "7:00", "7:10", runs=2, policies="hold", checks=True, settings=settings, workers=1
    )
    assert {"35% of drivers complying", "buses overtaking each other"} < days.to_dict()[
        "checks"
    ].keys()
