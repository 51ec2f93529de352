"""A street and its riders hold for any timetable on their stops, by hand calculation."""

import numpy as np
import pytest

from skipstop.feeds.fitting.motion import with_dwell_apart
from skipstop.network.day.network_day import network_day
from skipstop.network.network import network_of
from skipstop.network.street import LinkTimes, Observed
from skipstop.settings import read_settings
from tests.networks import FROM_S, TO_S, every, line_of

BUS = {"boarding_s": 4, "alighting_s": 0, "stop_loss_s": 10, "request_stops": False}
RIDERS = {"AD": 30, "BC": 6, "BD": 12, "CD": 30}


def street(link_s, stops="ABCD"):
    links = [tuple(link) for link in link_s]
    span = LinkTimes(start_s=FROM_S, end_s=TO_S, at_s=8 * 3600, link_s=list(link_s.values()))
    times = {"link_times": {"weekday": [span]}, "link_sd_s": [0] * len(links)}
    return Observed(stops=list(stops), links=links, **times)


@pytest.fixture(scope="module")
def fitted():
    """Every ten minutes, 3 riders board at B and 5 at C, so a bus loses 22 s and 30 s there."""
    line = line_of("R", {"ABCD": every(600)}, RIDERS, bus=BUS)
    line = line.changed(observed=street({"AB": 120, "BC": 150, "CD": 90}))
    return with_dwell_apart(network_of(line)).lines[0]


def laid_on(trips, old):
    kept = {key: getattr(old, key) for key in ("observed", "demand", "demand_stops", "bus")}
    return line_of("R", trips).changed(**kept)


def seen(line, pattern, due_s=8 * 3600):
    """A trip's times from its first stop to each, and the riders whom it meets."""
    day = network_day(line).days[0]
    n, ids = day.index[f"R:{pattern}:{due_s}"], day.line.stop_ids
    riders = {ids[o] + ids[d]: day.riders(n)[o, d] for o, d in np.argwhere(day.riders(n))}
    return pytest.approx(day.expected_s[n, day.paths[n]] - due_s), pytest.approx(riders)


def test_dwell_is_taken_out_and_the_logged_times_stand(fitted):
    [span] = fitted.observed.link_times["weekday"]
    assert (span.link_s, span.dwell_s) == ([120, 128, 60], [0, 22, 30])
    assert seen(fitted, "ABCD") == ([0, 120, 270, 360], {"AD": 5, "BC": 1, "BD": 2, "CD": 5})
    assert with_dwell_apart(network_of(fitted)).lines[0] == fitted


def test_with_no_riders_the_dwell_stays_in():
    line = line_of("R", {"ABCD": every(600)}).changed(observed=street({"AB": 120}), demand={})
    (apart,) = with_dwell_apart(network_of(line)).lines
    assert apart.observed.link_times == line.observed.link_times


def test_a_dwell_that_is_longer_than_its_link_leaves_the_whole_trip_as_logged():
    line = line_of("R", {"ABCD": every(600)}, RIDERS, bus=BUS)
    line = line.changed(observed=street({"AB": 120, "BC": 150, "CD": 20}))
    assert seen(with_dwell_apart(network_of(line)), "ABCD")[0] == [0, 120, 257, 290]


def test_faster_boarding_shortens_a_fitted_trip(fitted):
    faster = read_settings({"bus": {"boarding_s": 1}}).applied_to(fitted)
    assert seen(faster, "ABCD")[0] == [0, 120, 270 - 3 * 3, 360 - 8 * 3]


def test_another_headway(fitted):
    times_s, riders = seen(laid_on({"ABCD": every(1200)}, fitted), "ABCD")
    assert riders == {"AD": 10, "BC": 2, "BD": 4, "CD": 10}
    assert times_s == [0, 120, 120 + 34 + 128, 282 + 50 + 60]


def test_a_new_short_turn(fitted):
    line = laid_on({"ABCD": every(600), "ABC": every(600, 300)}, fitted)
    assert seen(line, "ABC", 8 * 3600 + 300) == ([0, 120, 120 + 12 + 128], {"BC": 0.5})
    assert seen(line, "ABCD") == ([0, 120, 268, 358], {"AD": 5, "BC": 0.5, "BD": 2, "CD": 5})


def test_a_stop_removed_saves_its_dwell_and_no_more(fitted):
    line = laid_on({"ABD": every(600)}, fitted)
    assert seen(line, "ABD") == ([0, 120, 120 + 18 + 128 + 60], {"AD": 5, "BD": 2})


def test_a_new_stop_and_a_short_cut_keep_the_timetables_times(fitted):
    assert seen(laid_on({"ABCDe": every(600)}, fitted), "ABCDe")[0] == [0, 120, 270, 360, 460]
    assert seen(laid_on({"AD": every(600)}, fitted), "AD") == ([0, 100], {"AD": 5})


def test_both_branches_keep_their_riders_when_the_other_becomes_the_main_pattern():
    old = line_of("R", {"ABCD": every(600), "ABxy": every(600, 300)}, {"AD": 6, "Ay": 12})
    line = laid_on({"ABxy": every(600), "ABCD": every(600, 300)}, old)
    assert seen(line, "ABxy")[1] == {"Ay": 2}
    assert seen(line, "ABCD", 8 * 3600 + 300)[1] == {"AD": 1}


def test_a_loop_that_takes_a_link_twice_has_a_time_for_each():
    observed = street({"AB": 1, "BC": 1, "CA": 1, "BD": 1}, "ABCABD")
    span = observed.link_times["weekday"][0].model_copy(update={"link_s": [50, 60, 70, 80, 90]})
    links = [*observed.links[:3], ("A", "B"), ("B", "D")]
    observed = observed.model_copy(update={"links": links, "link_times": {"weekday": [span]}})
    line = line_of("R", {"ABCABD": every(600)}, {}).changed(observed=observed)
    assert seen(line, "ABCABD")[0] == [0, 50, 110, 180, 260, 350]
