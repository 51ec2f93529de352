"""What `plan` shows of departures: unknown ones, clock times, and which trip `--late` means."""

from functools import partial

import pytest

import skipstop
from benchmarks.made_up import DATE, write_rows
from skipstop import InputError
from skipstop.common.clock import hms
from skipstop.control.deciding import rule_words, rules
from skipstop.control.planning.departures import late_departures
from skipstop.network.day.network_day import network_day, service_day
from skipstop.report.plan import plan_report
from skipstop.report.sheets import plan_csv

plan = partial(skipstop.plan, policy="skip")
LATE, NEXT = "7S-0742", "7S-0748"


def planned(line, path, listed, **choices):
    """The plan from a file of the `listed` trips, in which the 07:42 is 5 minutes late."""
    day = service_day(line)
    times_s = {key: day.departure_s[day.index[key]] + 300 * (key == LATE) for key in listed}
    write_rows(
        path, [{"trip_id": key, "departure": hms(time_s)} for key, time_s in times_s.items()]
    )
    result = plan(line, "7:40", "7:50", departures=path, **choices)
    return result, {trip.trip_id: trip for trip in result.trips}


def test_the_lateness_is_the_difference_of_the_two_times_that_are_shown(line):
    assert "07:47, 5 min late" in plan_report(
        plan(line, "7:40", "7:45", late={LATE: 5.8}), as_page=True
    )


def test_no_riders_are_left_for_a_bus_that_is_missing_from_a_record_of_the_day(line, tmp_path):
    keys, path = service_day(line).keys, tmp_path / "left.csv"
    whole, trips = planned(line, path, keys)
    assert trips[LATE].advice.effect.next_trip_id == NEXT
    assert "07:47, 5 min late" in plan_report(whole, as_page=True)

    result, trips = planned(line, path, [key for key in keys if key != NEXT])
    assert not trips[LATE].advice.skips
    assert "07:48, which is unknown" in trips[LATE].advice.reason
    assert [trip["departure_known"] for trip in result.to_dict()["trips"]] == [True, False]
    (row,) = [text for text in plan_report(result).splitlines() if text.startswith("07:48")]
    assert row.split()[1] == "unknown"
    assert f"{NEXT},,07:48:00,," in plan_csv(result)
    assert ">unknown<" in plan_report(result, as_page=True)

    _, trips = planned(line, path, [key for key in keys if key != NEXT], late={NEXT: 0})
    assert trips[LATE].advice.skips


def test_a_short_list_of_late_buses_gives_the_advice_of_late(line, tmp_path):
    result, _ = planned(line, tmp_path / "left.csv", [LATE])
    assert result.cost == plan(line, "7:40", "7:50", late={LATE: 5}).cost < result.all_stop_cost
    assert "07:48         not listed" in plan_report(result)


def test_a_new_row_of_the_rules_is_stated_and_explained(line, monkeypatch):
    assert all(" " in rule.in_words for rule in rules.RULES if rule.setting)
    others = [rule for rule in rules.RULES if rule.setting != "max_skips"]
    no_skips = rules.Rule("skips", lambda *_: False, "No.", "max_skips", "{} is no number to skip")
    for module in (rules, rule_words):
        monkeypatch.setattr(module, "RULES", (*others, no_skips))
    result = plan(line, "7:42", "7:43", late={LATE: 5}, policy="en-route", explain=True)
    (cost,) = [one for one in result.rule_costs if one.rule == "max_skips"]
    assert not result.trips[0].advice.skips and cost.cost > 0
    assert plan_report(result).count("15 is no number to skip") == 2


def test_a_time_never_picks_a_direction_in_silence(demo):
    route = skipstop.import_route(
        demo / "gtfs", route="7", date=DATE, ridership=demo / "counts.csv"
    )
    (warning,) = [
        w for w in plan(route, "7:42", "7:50", late={"7:42": 1}).warnings if "--late" in w
    ]
    assert f"taken for {LATE} at 07:42:00" in warning

    back = route.lines[1]
    nearest = min(back.trips, key=lambda trip: abs(trip.departure_s - 27_750))
    trips = [
        t.model_copy(update={"departure_s": 27_750}) if t is nearest else t for t in back.trips
    ]
    day = network_day(route.changed(lines=[route.lines[0], back.changed(trips=trips)]))
    with pytest.raises(InputError, match=f"several trips.*{LATE}.*{nearest.id} at 07:42:30"):
        late_departures(day, [("7:42", 1)], (0, 86_400))
    assert late_departures(day, [("7:42:00", 1)], (0, 86_400))[0] == {LATE: 27_780}
