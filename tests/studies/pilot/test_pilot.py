"""`skipstop pilot` on logs whose answers are worked out by hand."""

import csv
import datetime as dt
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from scipy import stats

from benchmarks.made_up import write_rows
from skipstop import pilot
from skipstop.live.dispatch import pilot_log
from skipstop.live.dispatch.store import Event, Store
from skipstop.report.sheets import csv_text
from tests import outside
from tests.lines import rows_of

MONDAY, ZONE = dt.date(2026, 3, 2), "America/Denver"
POSITIONS = (0, 10, 20)


def event(day, trip, name, after_s=0, line="7-0", paused=False, note="", id_="", **details):
    """An event so long after 07:00 in Denver, before the clocks change."""
    date = MONDAY + dt.timedelta(day)
    at = dt.datetime.combine(date, dt.time(14), dt.UTC).timestamp() + after_s
    details["timezone"] = ZONE
    return Event(at, line, str(date), trip, name, paused, "", note, details, id_)


def buses(day, swing_s, paused, line="7-0", trips=11, pause_from=math.inf, rate=120):
    """Headways are by turns 300 s less and more `swing_s`, so the wait is 150 + swing² ÷ 600."""
    return [
        event(
            *(day, f"t{n}", "observed", 7 + 300 * n - swing_s * (n % 2) + 60 * position, line),
            *(paused or n >= pause_from, str(position)),
            position=position,
            riders_per_hour=rate,
        )
        for n in range(trips)
        for position in POSITIONS
    ]


def advice(day, trip, *names, note="", position=10, hold_s=60.0, after_s=0, id_=None, **details):
    details = {"position": position, "stop_name": f"Stop {position}", "hold_s": hold_s} | details
    return [
        event(day, trip, name, after_s, note=note, id_=id_ or f"{day}{trip}", **details)
        for name in ("proposed", *names)
    ]


def stored(path, events):
    store = Store(path)
    store.write(*events)
    store.close()
    return path


def exported(path, events):
    rows = pilot_log.rows(sorted(events, key=lambda one: one.at), {})
    path.write_text(csv_text(rows, pilot_log.COLUMNS), "utf-8", newline="")
    return path


ON_S, OFF_S = {0: 60, 2: 0, 4: 90}, {1: 180, 3: 210, 7: 240}
SIX_DAYS = [one for day, s in (ON_S | OFF_S).items() for one in buses(day, s, day in OFF_S)]
SKIP = {"stop_ids": ["a", "b"], "riders_passed": 6.0, "added_wait_s": 200.0, "hold_s": 0.0}
ADVICE = [
    *advice(0, "t0", "accepted", "acknowledged", "done"),
    *advice(0, "t1", "sent", "not done"),
    *advice(0, "t2", "declined", note="=Driver on a break."),
    *advice(2, "t2", "declined", note="=driver  on a break", position=0, after_s=3600),
    *advice(0, "t3", "withdrawn"),
    *advice(0, "t4", "expired"),
    *advice(0, "t5", "expired", id_="lapsed"),
    *advice(0, "t5", "accepted", "unconfirmed", after_s=5),
    *advice(4, "t6", "accepted", "called off"),
    *advice(2, "t7", "accepted", "done", **SKIP),
]


def test_waits_passed_riders_and_compliance_by_hand(tmp_path):
    found = pilot(stored(tmp_path / "p.db", SIX_DAYS + ADVICE)).to_dict()
    on, off = ([150 + swing_s**2 / 600 for swing_s in side.values()] for side in (ON_S, OFF_S))
    on[1] += 6 * 200 / (3 * 120 * 3000 / 3600)  # the passed riders' wait, over the day's 300 riders
    ratio = sum(on) / sum(off)
    welch = stats.ttest_ind(
        *([3 * s / sum(side) for s in side] for side in (on, off)), equal_var=False
    )
    assert (found["days_on"], found["days_off"], found["verdict"]) == (3, 3, "shorter waits")
    assert (found["wait_s"]["on"], found["wait_s"]["off"]) == pytest.approx(
        (sum(on) / 3, sum(off) / 3)
    )
    assert found["wait_change_percent"] == pytest.approx(100 * (ratio - 1))
    assert found["wait_change_ci95"] == pytest.approx(
        [100 * (ratio * math.exp(end) - 1) for end in welch.confidence_interval()]
    )
    assert found["headway_cv"]["off"] == pytest.approx(210 / 300)
    assert found["trip_time_s"] == {"on": 1200, "off": 1200, "change_percent": 0, "ci95": [0, 0]}
    assert found["passed_riders"] == pytest.approx(
        {"per_day": 2, "extra_wait_s": 200, "added_to_mean_wait_s": 4 / 3}
    )
    assert list(found["advice"].values()) == [8, 2, 1, 1, 1, 2, 1, 3 / 8]
    assert [(one["stop"], one["compliance"]) for one in found["compliance_by_stop"]] == [
        ("Stop 0", 0),
        ("Stop 10", 3 / 7),
    ]
    assert [(one["hour"], one["instructions"]) for one in found["compliance_by_hour"]] == [
        (7, 7),
        (8, 1),
    ]
    assert found["decline_reasons"] == [{"reason": "=Driver on a break", "count": 2}]


def test_advice_that_never_fell_due_is_neither_followed_nor_ignored(tmp_path):
    events = [
        *buses(0, 60, False),
        *advice(0, "t1", "accepted", "replaced", id_="shorter", riders_per_hour=36),
        *advice(0, "t1", "accepted", "not done", hold_s=90.0),
        *advice(0, "t2", "accepted", "called off", id_="taken back"),
        *advice(0, "t2", "accepted", hold_s=0.0),
        *advice(0, "t3", "accepted", "called off"),
        event(0, "t3", "cancelled"),
    ]
    for path in (stored(tmp_path / "p.db", events), exported(tmp_path / "log.csv", events)):
        found = pilot(path).to_dict()
        assert (found["advice"]["instructions"], found["advice"]["not_done"]) == (1, 1)
        assert found["days"][0]["wait_s"] == pytest.approx(156)


def test_the_csv_gives_the_databases_answer_even_after_a_spreadsheet(tmp_path):
    expected = pilot(stored(tmp_path / "p.db", SIX_DAYS + ADVICE)).to_dict()
    path = exported(tmp_path / "log.csv", SIX_DAYS + ADVICE)
    assert pilot(path).to_dict() == expected
    rows = sorted(2 * rows_of(path), key=lambda row: row["event"])
    with path.open("w", encoding="cp1252", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
        writer.writeheader()
        for row in rows:
            row = row | {
                "service_date": ".".join(row["service_date"].split("-")[::-1]),
                "time": row["time"][:19].replace("T", " "),
                "paused": str(row["paused"] == "1").upper(),
            }
            writer.writerow(row)
    assert pilot(path).to_dict() == expected


@pytest.mark.parametrize(("priced_s", "behind_s"), [(None, 360), (200, 200)])
def test_with_no_boardings_a_skip_joins_two_headways_at_its_stops(tmp_path, priced_s, behind_s):
    skip = SKIP | {"added_wait_s": priced_s}
    events = [*buses(0, 60, False, rate=None), *advice(0, "t3", "accepted", **skip)]
    (day,) = pilot(stored(tmp_path / "p.db", events)).to_dict()["days"]
    assert day["wait_s"] == pytest.approx(156 + 2 * 240 * behind_s / (20 * 3000))


def test_riders_who_come_to_a_held_bus_do_not_wait_for_the_next(tmp_path):
    events = [*buses(0, 60, False), *advice(0, "t3", "sent", "done", riders_per_hour=36)]
    (day,) = pilot(stored(tmp_path / "p.db", events)).to_dict()["days"]
    # The 360 s behind it become 300, at a stop with a rider every 100 s, on a day of 300 riders.
    assert day["wait_s"] == pytest.approx(156 - (360**2 - 300**2) / 2 / 100 / 300)


@pytest.mark.parametrize("save", [stored, exported])
def test_riders_who_come_during_the_usual_dwell_do_not_wait(tmp_path, save):
    events = [e._replace(details=e.details | {"usual_dwell_s": 20}) for e in buses(0, 60, False)]
    (day,) = pilot(save(tmp_path / "log", events)).to_dict()["days"]
    assert day["wait_s"] == pytest.approx((220**2 + 340**2) / 2 / 600)


def test_a_missed_passage_and_a_break_in_service_are_not_long_waits(tmp_path):
    evening = [one._replace(at=one.at + 30_000, trip=f"e{one.trip}") for one in buses(0, 60, False)]
    events = [one for one in buses(0, 60, False) if (one.trip, one.note) != ("t4", "10")]
    (day,) = pilot(stored(tmp_path / "p.db", events + evening)).to_dict()["days"]
    assert day["wait_s"] == pytest.approx(156)


@pytest.mark.parametrize("save", [stored, exported])
def test_branches_short_turns_and_expresses_count_where_they_take_riders_on(tmp_path, save):
    """Every 900 s: a bus to 20, an express to the branch's end at 30, and a short turn to 10."""
    patterns = {0: (0, 5, 10, 20), 300: (0, 10, 30), 600: (0, 5, 10)}
    events = [
        event(0, f"t{start_s}", "observed", start_s + 7 + 10 * s, note=str(s), position=s, **known)
        for offset_s, path in patterns.items()
        for start_s in range(offset_s, 9001, 900)
        for s in path
        for known in [{"is_last": int(s == path[-1])}]
    ]
    (day,) = pilot(save(tmp_path / "log", events)).to_dict()["days"]
    # Stop 5 lacks the express and stop 10 the short turn, so both have headways of 300 and 600 s.
    uneven_s = (300**2 + 600**2) / 2 / 900
    assert day["wait_s"] == pytest.approx((150 + 2 * uneven_s + 2 * 450) / 5)
    assert (day["trips"], day["trip_time_s"]) == (31, 200)


def sides(result):
    return {day["date"][-2:]: day["left_out"] or day["on"] for day in result.to_dict()["days"]}


def test_days_that_cannot_be_compared_are_left_out_and_named(tmp_path):
    odd = [*buses(5, 0, False), *buses(8, 0, False, pause_from=5), *buses(9, 0, True, trips=5)]
    result = pilot(stored(tmp_path / "p.db", SIX_DAYS + odd))
    assert [sides(result)[day] for day in ("07", "10", "11")] == [
        "no Saturday off to compare with",
        "paused for part of the day",
        "far fewer buses were seen than usual",
    ]
    assert result.wait_change_ci95 == pilot(stored(tmp_path / "q.db", SIX_DAYS)).wait_change_ci95
    assert "holds no lot" in result.warnings[0]


@pytest.mark.parametrize("save", [stored, exported])
def test_a_lot_decides_the_sides_until_it_is_broken(tmp_path, save):
    lot = {1: "off", 2: "on", 3: "on", 4: "off", 7: "off"}
    drawn = [event(day, "", "drawn", line="", note=side) for day, side in lot.items()]
    result = pilot(save(tmp_path / "log", SIX_DAYS + drawn))
    broken = "the lot was no longer kept"
    assert list(sides(result).values()) == ["not drawn by lot", False, True, True, broken, broken]
    assert result.by_lot
    assert any("Drawn on, but paused" in text and "03-05" in text for text in result.warnings)


def test_a_second_line_on_the_same_days_does_not_narrow_the_interval(tmp_path):
    both = stored(tmp_path / "p.db", SIX_DAYS + [one._replace(line="7-1") for one in SIX_DAYS])
    assert pilot(both).wait_change_ci95 == pytest.approx(pilot(both, lines="7-1").wait_change_ci95)
    assert [line["line"] for line in pilot(both).to_dict()["lines"]] == ["7-0", "7-1"]


def test_too_few_days_give_no_interval_and_noisy_ones_ask_for_more(tmp_path):
    few = pilot(stored(tmp_path / "p.db", SIX_DAYS), last="2026-03-04")
    assert (few.verdict, few.wait_change_ci95, few.more_days_needed) == ("cannot tell yet", None, 3)
    swings_s = {0: 0, 1: 0, 2: 120, 3: 120, 4: 180, 7: 180}
    noisy = [one for day, s in swings_s.items() for one in buses(day, s, day % 2 == 1)]
    path = stored(tmp_path / "q.db", noisy)
    # Waits of 150, 174 and 204 s have a CV of 0.154, so a fall of 10% is 0.685 sd. Power tables
    # give 35 days a side for that.
    assert pilot(path).more_days_needed == 2 * (35 - 3)
    assert pilot(path, detect_percent=40).verdict == "no large gain"


def test_the_releases_database_is_read_and_left_as_it_was(run, tmp_path):
    path = Path(shutil.copy(outside.ROOT / "tests/releases/d4a31c8/service.db", tmp_path))
    before = path.read_bytes()
    found = run("pilot", path, "--timezone", ZONE, "--json").json
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
    assert (found["days_on"], found["days_off"], found["wait_change_percent"]) == (1, 0, None)
    assert found["compliance_by_hour"][0]["hour"] == 6
    assert found["passed_riders"]["per_day"] > 0
    assert found["decline_reasons"] == [{"reason": "driver on a break", "count": 1}]


def test_a_database_is_read_while_a_service_has_it_open(tmp_path):
    with closing(Store(tmp_path / "p.db")) as store:
        store.write(*SIX_DAYS)
        assert pilot(tmp_path / "p.db").days_on == 3


def test_the_text_and_the_page_give_the_verdict_and_who_pays(run, tmp_path):
    hostile = advice(4, "t9", "declined", note="<script>\x1b[2J")
    ran = run("pilot", stored(tmp_path / "p.db", SIX_DAYS + ADVICE + hostile), "--html", "p.html")
    page = Path("p.html").read_text("utf-8")
    for text in (ran.out, page):
        assert "Waits fell with the advice" in text
        assert "2.0 riders a day, who each waited 3 min 20 s longer" in text
    assert "\x1b" not in ran.out
    assert "&lt;script&gt;" in page


def test_bad_input_is_refused(run, tmp_path):
    path = stored(tmp_path / "p.db", SIX_DAYS)
    assert run("pilot", "none.db").refused("none.db")
    assert run("pilot", path, "--line", "7-1").refused('Did you mean "7-0"')
    assert run("pilot", path, "--first", "2027-01-01").refused("2026-03-02 to 2026-03-09")
    assert run("pilot", path, "--detect", "0").refused("--detect")
    assert run("pilot", path, "--timezone", "America/Denvr").refused(ZONE)
    assert run("pilot", path, "--html", path).refused("also reads")
    assert run("pilot", stored(tmp_path / "empty.db", [])).refused("no buses yet")
    Path("cut.db").write_bytes(path.read_bytes()[:5000])
    assert run("pilot", "cut.db").refused("cannot be read")
    for pragma, words in (("user_version", "a later skipstop"), ("application_id", "not skipstop")):
        with closing(sqlite3.connect(path)) as db:
            db.execute(f"PRAGMA {pragma} = 99")
        assert run("pilot", path).refused(words)
    rows = rows_of(exported(tmp_path / "log.csv", SIX_DAYS))
    write_rows(tmp_path / "log.csv", [rows[0] | {"event": "observed."}, *rows[1:]])
    assert run("pilot", "log.csv").refused("row 2", "not an event")
    write_rows(tmp_path / "log.csv", [row | {"trip_id": "9.11E+11"} for row in rows])
    assert run("pilot", "log.csv").refused("row 3", "rounded the ids")
