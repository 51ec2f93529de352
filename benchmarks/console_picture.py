"""Takes the README's picture of the console: `python -m benchmarks.console_picture`.

It plays a simulated morning on the made-up demo route, and needs Chromium.
"""

import io
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import skipstop
from benchmarks.inputs import ROOT
from benchmarks.made_up import DATE
from skipstop.live.simulated_feed import simulated_mornings
from skipstop.simulator.conditions import Conditions
from tests.live.control_room import ControlRoom

WINDOW = {"width": 1440, "height": 800}
# The diagrams reach back this far, so the morning plays at least this long.
LEAD_IN_S = 1800
# The dispatcher accepts each piece of advice when it has this long left.
ACCEPTS_WITH_S = 50
SHOWN_PROPOSALS = 2


def play_until_busy(room, morning):
    """Play the morning, until the queue has both advice to decide and advice in force."""
    for now in room.play(morning):
        for proposal in room.instructions("proposed"):
            if proposal["due_at"] - now < ACCEPTS_WITH_S:
                room.decide("accept", proposal)
        proposed, told = room.instructions("proposed"), room.instructions("told")
        if len(proposed) >= SHOWN_PROPOSALS and told and now >= morning.shown_from + LEAD_IN_S:
            return


def screenshot(room):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=WINDOW, reduced_motion="reduce")
        room.open_console(page)
        page.locator(".marker").first.wait_for()
        page.get_by_text("Tap for sound").click()
        page.mouse.move(0, 0)
        return page.screenshot()


if __name__ == "__main__":
    demo = ROOT / "src" / "skipstop" / "demo"
    route = skipstop.import_route(
        demo / "gtfs", route="7", date=DATE, ridership=demo / "counts.csv"
    )
    morning, policy = next(simulated_mornings(route, Conditions(), 0)), skipstop.policy("en-route")
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "picture.db"
        room = ControlRoom([route], policy, db, morning.shown_from, "vehicle positions")
        with closing(room):
            play_until_busy(room, morning)
            picture = Image.open(io.BytesIO(screenshot(room)))
    picture.convert("RGB").save(ROOT / "docs" / "console.png", optimize=True)
