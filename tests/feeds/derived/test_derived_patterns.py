"""A log gives back the stop patterns that its buses ran, each with its own due times."""

from collections import Counter, defaultdict
from string import ascii_letters

import numpy as np
import pytest

import skipstop
from skipstop.feeds.derived.logged_trips import LoggedTrip
from skipstop.feeds.derived.timetable import derive_timetable
from tests import outside
from tests.lines import rows_of

MAIN = "ABCDEFGHIJKLMNOPQRSTUVWX"
OTHERS = {
    "branch at the end": MAIN[:18] + "stuvw",
    "branch at the start": "abcd" + MAIN[5:],
    "both branches": "abcd" + MAIN[5:18] + "stuvw",
    "another road": MAIN[:9] + "jkl" + MAIN[13:],
    "short turn": MAIN[:14],
    "start in mid-route": MAIN[9:],
    "express": "AEILPTX",
    "depot run": MAIN[:7] + "yz",
}


def trip(number, stops, start_s):
    """A made-up run that is at the nth letter of the alphabet n minutes after `start_s`."""
    times_s = start_s + 60.0 * np.array([ord(stop.upper()) - ord("A") for stop in stops])
    calls, blank = tuple((stop, 0) for stop in stops), np.full(len(stops), np.nan)
    return LoggedTrip(str(number), 0, 0, calls, times_s, blank, blank)


def derived(runs):
    """Each run's pattern, and how far it is due from when it ran, given its stops and its start."""
    trips = derive_timetable([trip(n, *run) for n, run in enumerate(runs)])
    trips.sort(key=lambda one: int(one.id))
    patterns = ["".join(stop for stop, _ in one.calls) for one in trips]
    ran_s = [trip(0, stops, run[1]).actual_s[0] for stops, run in zip(patterns, runs, strict=True)]
    return patterns, np.array([one.times_s[0] for one in trips]) - ran_s


def with_gaps(stops, logged_share, chance):
    """What a log keeps of some stops. One run in thirty also loses a stretch of them."""
    is_kept = chance.random(len(stops)) < [logged_share[stop] for stop in stops]
    if chance.random() < 1 / 30:
        is_kept[(first := chance.integers(len(stops))) : first + chance.integers(2, 10)] = False
    return "".join(np.array(list(stops))[is_kept])


def log_of(patterns, runs, logged_share, chance):
    shares = np.array([2, *[1] * len(patterns[1:])]) / (len(patterns) + 1)
    true = chance.choice(patterns, runs, p=shares).tolist()
    logged = [(stops, with_gaps(stops, logged_share, chance)) for stops in true]
    logged = [(stops, kept) for stops, kept in logged if kept[1:]]
    return [stops for stops, _ in logged], [(kept, 300 * n) for n, (_, kept) in enumerate(logged)]


@pytest.mark.parametrize("seed", range(20))
def test_a_service_with_dropped_records_gives_back_its_patterns(seed):
    chance = np.random.default_rng(seed)
    patterns = [MAIN, *chance.choice(list(OTHERS.values()), seed % 4, replace=False)]
    logged_share = dict.fromkeys(ascii_letters, chance.uniform(0.85, 1))
    logged_share |= dict.fromkeys(chance.choice(list(MAIN[1:-1]), 3), 0.5)
    true, runs = log_of(patterns, 200, logged_share, chance)
    found, _ = derived(runs)
    assert set(found) == set(patterns)
    assert np.equal(found, true).mean() > 0.95


@pytest.mark.parametrize("other", [None, "both branches", "short turn"])
def test_a_log_with_rows_only_where_the_doors_opened(other):
    chance, patterns = np.random.default_rng(0), [MAIN, *filter(None, [OTHERS.get(other)])]
    _, runs = log_of(patterns, 300, defaultdict(lambda: chance.uniform(0.3, 0.9)), chance)
    assert set(derived(runs)[0]) == set(patterns)


def test_quiet_trips_that_pass_many_request_stops_are_no_express():
    chance = np.random.default_rng(0)
    shares = (defaultdict(lambda n=n: 0.8 if n < 240 else 0.25) for n in range(300))
    runs = [(with_gaps(MAIN, share, chance), 200 * n) for n, share in enumerate(shares)]
    assert set(derived([run for run in runs if run[0][1:]])[0]) == {MAIN}


@pytest.mark.parametrize("odd", [1, 2, 3])
def test_two_platforms_are_not_spliced_even_in_a_short_log(odd):
    runs = [("aBCDE" if n < odd else "ABCDE", 600 * n) for n in range(6)]
    assert derived(runs)[0] == [stops for stops, _ in runs]


def test_a_last_stop_that_is_often_missed_makes_no_short_turn():
    assert set(derived([(MAIN[: 23 if n % 3 == 0 else 24], 600 * n) for n in range(60)])[0]) == {
        MAIN
    }


def every(stops, headway_s, offset_s=0):
    return [(stops, start_s) for start_s in range(offset_s, 4 * 3600, headway_s)]


PUNCTUAL = {
    "branches at uneven gaps": every(MAIN, 600) + every(OTHERS["branch at the end"], 600, 120),
    "every third bus takes the branch": [
        (MAIN if n % 3 else OTHERS["branch at the end"], 300 * n) for n in range(48)
    ],
    "every third bus comes from the branch": [
        (MAIN if n % 3 else OTHERS["branch at the start"], 300 * n) for n in range(48)
    ],
    "extra short turns": every(MAIN, 600) + [(MAIN[:14], s) for s in (900, 1500, 3300, 3900, 6900)],
    "short turns in place of trips": [
        (MAIN[:14] if n in (3, 4, 9, 15, 17) else MAIN, 600 * n) for n in range(24)
    ],
}


@pytest.mark.parametrize("service", PUNCTUAL)
def test_punctual_buses_are_due_when_they_ran(service):
    patterns, moves_s = derived(PUNCTUAL[service])
    assert patterns == [stops for stops, _ in PUNCTUAL[service]]
    assert moves_s == pytest.approx(0)


def test_a_late_bus_shows_as_late_and_moves_no_trip_of_the_other_branch():
    runs = PUNCTUAL["branches at uneven gaps"].copy()
    runs[34] = runs[34][0], runs[34][1] + 140
    _, moves_s = derived(runs)
    assert moves_s[:24] == pytest.approx(0)
    assert moves_s[34] == pytest.approx(-140, abs=1)


@outside.needed
def test_genevas_patterns_are_stop_sequences_that_its_log_has_whole():
    log = outside.CTA.parent / "geneva" / "log.csv"
    runs = defaultdict(list)
    for row in rows_of(log):
        if row["route_id"] == "8" and row["direction_id"] == "0":
            runs[row["trip_id"]].append((row["arrival"], row["stop_id"]))
    ran = Counter(tuple(stop for _, stop in sorted(calls)) for calls in runs.values())
    line = skipstop.import_line(events=log, route="8", direction=0)
    logged = [trip for trip in line.trips if trip.id in runs]
    found = Counter(tuple(line.patterns[line.timings[t.timing].pattern].stops) for t in logged)
    assert set(found) == {stops for stops, count in ran.items() if count >= 5}
    assert all(ran[stops] <= count <= 1.05 * ran[stops] + 2 for stops, count in found.items())
    assert len(logged) >= 0.99 * len(runs)
