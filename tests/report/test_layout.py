"""In a real browser, no page loses a column or a verdict on a phone, on a tablet or on A4."""

import re
from pathlib import Path

from benchmarks.made_up import DATE, Route, Street, log_rows, write_network, write_rows
from tests.studies.pilot.test_pilot import ADVICE, SIX_DAYS, stored

# The width in pixels of each medium. A4 is 210 mm wide, less two margins of 12 mm.
MEDIA = (("screen", 390), ("screen", 720), ("screen", 1024), ("print", round(186 / 25.4 * 96)))
NAMES = tuple(f"Northwest Commonwealth Boulevard & {n}th Street" for n in range(4, 14))
FAULTS = """() => {
  const faults = [], width = document.documentElement.clientWidth;
  const say = (what, element) => faults.push(`${what}: ${element.textContent.trim().slice(0, 60)}`);
  if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
  for (const one of document.querySelectorAll("main *:not(svg, svg *, script, thead *)")) {
    const isChart = one.querySelector(":scope > svg");
    const overflows = one.scrollWidth > one.clientWidth + 1 && one.clientWidth;
    if (one.getBoundingClientRect().right > width + 1) say("off the edge", one);
    if (overflows && !isChart) say("cut off", one);
    const cue = one.previousElementSibling;
    if (overflows && isChart && !(cue?.matches(".swipe") && cue.checkVisibility()))
      say("a chart scrolls with no cue", one);
  }
  for (const one of document.querySelectorAll("tbody td, tbody th, .verdict, .warning"))
    if (one.textContent.trim() && !one.checkVisibility()) say("hidden", one);
  for (const table of document.querySelectorAll("table:has(thead)")) {
    if (getComputedStyle(table).display == "table") continue;
    for (const cell of table.querySelectorAll("tbody td"))
      if (cell.textContent.trim() && getComputedStyle(cell, "::before").content == "none")
        say("a figure has lost its heading", cell);
  }
  return faults;
}"""


def faults_of(page, path):
    page.goto(Path(path).resolve().as_uri())
    faults = []
    for media, width in MEDIA:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        # On a screen a reader opens these. In print they must open by themselves.
        opened = "all => all.forEach(one => one.open = {})".format(str(media == "screen").lower())
        page.eval_on_selector_all("details", opened)
        faults += [f"{path}, {media} {width}: {fault}" for fault in page.evaluate(FAULTS)]
    return faults


def test_every_page_keeps_its_columns_and_verdicts(run, page, tmp_path):
    shape = Route(stops=10, link_s=180, both_ways=True, layover_s=120, stop_names=NAMES)
    write_network(tmp_path, [shape])
    write_rows(tmp_path / "log.csv", log_rows(shape, Street(days=2, slowness=1.15, link_cv=0.25)))
    stored(tmp_path / "pilot.db", SIX_DAYS + ADVICE)
    files, window = f"gtfs --date {DATE} --ridership counts.csv", "--from 7:30 --to 8:00"
    days = f"{window} --runs 6 --workers 1"
    for command in (
        f"import {files} --route 7 --events log.csv --both-directions -o route.json",
        f"import {files} --route 7 --direction 0 -o line.json",
        "check route.json --html check.html",
        "diagnose route.json --events log.csv --html diagnose.html",
        f"plan route.json {window} --policy en-route --late 7S-0736=5 --html plan.html",
        f"simulate route.json {days} --html simulate.html",
        f"screen {files} {days} --period 22-23 -o screen",
        "pilot pilot.db --html pilot.html",
        "paper --line line.json --from 7:30 --to 7:45 -o paper",
    ):
        ran = run(*command.split())
        assert ran.status == 0, ran.err
    pages = sorted(Path().rglob("*.html"))
    assert len(pages) == 8
    assert [fault for path in pages for fault in faults_of(page, path)] == []

    # The check can fail: without the cards, the ranking loses its last columns.
    plain = re.sub(r' data-needs="\w+"', "", Path("screen/index.html").read_text("utf-8"))
    Path("plain.html").write_text(plain, "utf-8")
    assert any("off the edge" in fault for fault in faults_of(page, "plain.html"))
