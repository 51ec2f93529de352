"""Tables of riders with an agency's own codes, or with only one end of each ride."""

import re
import tomllib

import pytest

from skipstop import InputError
from skipstop.network.day.network_day import service_day
from tests.feeds.tiny import OFF, ON, riders, said, without

COUNTS = [
    {"stop_id": 101 + s, "start": "7:00", "end": "8:00", "boardings": ON[s], "alightings": OFF[s]}
    for s in range(5)
]


def cure_of(refusal):
    """The setting that a message ends with."""
    return tomllib.loads(re.search(r"\w+_codes = \{.*\}", str(refusal.value))[0])


@pytest.mark.parametrize("codes", [("I", "O"), ("Inbound", "OUTBOUND"), ("1", "2"), ("NA", "SA")])
def test_directions_as_codes(tiny, codes):
    tiny.add_way_back()
    rows = [row | {"dir": codes[0]} for row in COUNTS]
    rows += [
        row | {"dir": codes[1], "stop_id": 206 - row["stop_id"], "boardings": 2 * row["boardings"]}
        for row in COUNTS
    ]
    columns = {"direction_id": "dir", "direction_codes": {codes[0]: 0, codes[1].lower(): 1}}
    assert [riders(line).sum() for line in tiny.route(rows, columns).lines] == pytest.approx(
        [15, 30]
    )
    assert riders(tiny.line(rows, columns, direction=1)).sum() == pytest.approx(30)


@pytest.mark.parametrize(
    ("rows", "lacking"),
    [
        ({"direction_id": "I"}, ()),
        ({"period": "AM peak"}, ("start", "end")),
        ({"day": "WK"}, ()),
        ({"direction_id": 1}, ()),
    ],
)
def test_an_unknown_code_is_refused_with_a_setting_that_works(tiny, rows, lacking):
    rows = [row | rows for row in without(COUNTS, *lacking)]
    with pytest.raises(InputError, match=r"riders\.csv") as refusal:
        tiny.line(rows)
    assert riders(tiny.line(rows, cure_of(refusal))).sum() == pytest.approx(15)


def test_periods_as_codes_or_as_hours(tiny):
    pair = {"origin": 101, "destination": 103, "riders": 2.5}
    rows = [pair | {"TIME_PERIOD": period} for period in ("AM", "9:00 - 11:00", "owl")]
    codes = {"AM": "6:00-9:00", "OWL": "10:00 PM-3:00 AM"}
    periods = tiny.line(rows, {"period": "TIME_PERIOD", "period_codes": codes}).demand["weekday"]
    assert [(one.start_s / 3600, one.end_s / 3600) for one in periods] == [
        (6, 9),
        (9, 11),
        (22, 27),
    ]
    with pytest.raises(InputError, match='"period_codes", "AM": "early" is not a period'):
        tiny.line(rows, {"period_codes": {"AM": "early"}})


@pytest.mark.parametrize(
    "rows", [without(COUNTS, "alightings"), [row | {"alightings": ""} for row in COUNTS]]
)
def test_counts_of_boardings_alone(tiny, rows):
    line = tiny.line(rows)
    assert riders(line)[0] == pytest.approx([0, 2, 2, 2, 2])
    assert "No alightings" in said(line)


@pytest.mark.parametrize(
    ("rows", "title"),
    [
        ([row | {"alightngs": 1} for row in without(COUNTS, "alightings")], "alightngs"),
        ([{"origin": 101, "dest": 103, "time": "7:05"}], "dest"),
    ],
)
def test_a_column_that_is_only_misspelt_is_not_done_without(tiny, rows, title):
    with pytest.raises(InputError, match=f'Rename "{title}"'):
        tiny.line(rows)


@pytest.mark.parametrize("column", ["origin", "destination", "time"])
@pytest.mark.parametrize("blank", ["", "NULL"])
def test_a_few_broken_journeys_are_left_out_and_counted(tiny, column, blank):
    tiny.add_way_back()
    rows = [{"origin": 102, "destination": 104, "time": "7:05"}] * 3
    rows = [*rows, rows[0] | {column: blank}, {"origin": 104, "destination": 102, "time": "7:15"}]
    route = tiny.route(rows)
    assert [riders(line).sum() for line in route.lines] == [3, 1]
    assert f"1 row with no {column} (row 5)" in said(route)


def test_riders_who_never_tap_off_are_kept(tiny):
    taps = [{"origin": 102, "time": "7:05"}] * 6
    assert riders(tiny.line(taps))[1] == pytest.approx([0, 0, 2, 2, 2])
    taps = [tap | {"destination": ""} for tap in taps] + [taps[0] | {"destination": 105}] * 2
    line = tiny.line(taps)
    assert riders(line)[1] == pytest.approx([0, 0, 6 / 9, 6 / 9, 2 + 6 * 7 / 9], abs=0.01)
    assert "no destination" in said(line)


def test_journeys_in_unmarked_utc_are_put_in_their_own_hour(tiny):
    line = tiny.line([{"origin": 101, "destination": 103, "time": "2026-03-17 12:10"}])
    assert service_day(line).demand.start_s.tolist() == [7 * 3600]
    assert "UTC" in said(line)
