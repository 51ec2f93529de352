"""`skipstop diagnose` as a user runs it, and its page in a browser."""

from dataclasses import replace

import pytest

import skipstop
from benchmarks.made_up import (
    DATE,
    Pattern,
    Route,
    Shared,
    Street,
    log_rows,
    write_network,
    write_rows,
)
from tests import outside

NAMES = ("<b>Depot</b> & $5 Store", *(f"Avenida Desembargador Barreto {n}" for n in range(7)))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Route 7 has a branch, and route 12 is its neighbour."""
    patterns = Pattern(), Pattern(last=4, branch=2)
    shape = Route(stops=8, link_s=200, both_ways=True, layover_s=120, stop_names=NAMES)
    shape = replace(shape, patterns=patterns)
    other = Route(id="12", stops=6, link_s=200, shares=Shared(shape, first=0, last=4))
    folder = write_network(tmp_path_factory.mktemp("diagnose"), [shape, other])
    skipstop.import_route(folder / "gtfs", route="7", date=DATE).write(folder / "route.json")
    street = Street(days=1, slowness=1.15, link_cv=0.3)
    write_rows(folder / "log.csv", log_rows(shape, street) + log_rows(other, street, 1))
    return folder / "route.json", "--events", folder / "log.csv"


def test_the_json_and_the_text(run, files):
    facts = run("diagnose", *files, "--from", "7:00", "--to", "9:00", "--json").json
    assert facts["trips"] == 40
    assert all(facts[key] > 0 for key in ("trip_time_s", "headway_cv", "excess_wait_s"))
    assert [len(one["stops"]) for one in facts["directions"]] == [10, 10]
    assert [(one["route_ids"], one["stops"]) for one in facts["shared"]] == [(["7", "12"], 5)]
    ran = run("diagnose", *files, "--from", "7:00", "--to", "9:00")
    assert " ".join(facts["summary"]) in " ".join(ran.out.split())
    assert "riders" not in ran.err


def test_bad_choices_are_refused(run, files):
    assert run("diagnose", *files, "--from", "14:00").refused("log.csv", "09:54")
    assert run("diagnose", *files, "--from", "9:00", "--to", "8:00").refused("--to")
    assert run("diagnose", *files, "--date", "2026-03-04").refused(DATE)
    assert run("diagnose", *files, "--html", files[2]).refused("also reads")


def test_a_window_of_one_trip_still_has_a_page(run, files, tmp_path):
    ran = run("diagnose", *files, "--from", "9:54", "--html", "page.html", "--json")
    assert ran.json["main_cause"] == "unknown"
    assert "too few" in (tmp_path / "page.html").read_text()


def test_the_page_fits_a_phone_and_a_sheet(run, files, page, tmp_path):
    assert run("diagnose", *files, "--html", "page.html").status == 0
    page.goto((tmp_path / "page.html").as_uri())
    assert page.locator(".verdict p").count() == 3
    assert page.locator("svg[aria-label*='by stop and hour']").count() == 8
    assert page.locator("svg[aria-label^='Time–space']").count() == 2
    assert page.locator("svg[aria-label*='shared stops']").count() == 1
    assert page.locator("b").count() == 0
    for media, width in (("screen", 390), ("print", 703)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        edges = page.locator("td, th, .pair svg, .verdict").evaluate_all(
            "all => all.map(one => one.getBoundingClientRect().right)"
        )
        assert max(edges) <= width


@outside.needed
def test_washington_from_its_raw_positions():
    folder = outside.DATA / "wmata-c53"
    route = skipstop.import_route(folder / "gtfs", route="C53", date="2026-02-16")
    figures = skipstop.diagnose(route, folder / "positions.csv").figures
    # The timetable has a bus every 12 minutes each way, and the positions cover five hours.
    assert 50 <= figures["trips"] <= 65
    assert figures["scheduled_wait_s"] == pytest.approx(360, rel=0.05)
    assert figures["unseen_trips"] <= 3
