"""This checkout beside an earlier release, whose Python is named in $SKIPSTOP_RELEASE_PYTHON."""

import json
import os
import pickle
import statistics
import subprocess
import sys
from collections.abc import Mapping

import skipstop
from benchmarks import inputs, timed_decisions
from benchmarks.decision import states_of_a_morning
from benchmarks.importing import large_feed
from benchmarks.made_up import DATE
from benchmarks.measure import command, header, row
from benchmarks.network import screened

MORNINGS = 60


def show(label, theirs_s, ours_s):
    row(label, f"{theirs_s:.3g} s", f"{ours_s:.3g} s", f"{ours_s / theirs_s:.2f}")


def run():
    if not (release := os.environ.get("SKIPSTOP_RELEASE_PYTHON")) or not inputs.HAS_DATA:
        print("This needs the real data, and an install of the release to compare with.")
        return
    sides = ({"python": release, "PYTHONPATH": ""}, {"python": sys.executable})
    folder = inputs.scratch()

    def compare(label, words, rounds, seconds=lambda ran: ran.seconds):
        times = [[seconds(command(*words, **side)) for side in sides] for _ in range(rounds)]
        show(label, *map(statistics.median, zip(*times, strict=True)))

    def solving_s(ran):
        return json.loads(ran.out)["seconds"]

    header("Side by side", "The release", "Now", "Ratio")
    full, small = (inputs.CASES / f"cta-20-{name}.json" for name in ("full-1", "ten-candidates"))
    compare("`search`, a full-size case", ("solve", full, "--json"), 9, solving_s)
    compare(
        "`exact`, ten candidates", ("solve", small, "--method", "exact", "--json"), 3, solving_s
    )
    feed = ("import", large_feed(folder, 10_000_000), "--route", "7", "--date", DATE)
    compare("`import`, 10 million stop times", (*feed, "-o", folder / "large.json"), 3)

    # Each side imports the line itself, and compiles before it is timed.
    log, times = inputs.CTA / "tides", []
    for number, side in enumerate(sides):
        line = folder / f"{number}.json"
        chicago = (inputs.CTA / "gtfs", "--route", "20", "--date", inputs.CTA_DATES[0])
        command("import", *chicago, "--ridership", log, "--events", log, "-o", line, **side)
        morning = ("simulate", line, "--from", "6:30", "--to", "8:30", "--workers", 2)
        command(*morning, "--runs", 2, **side)
        times.append(command(*morning, "--runs", MORNINGS, **side).seconds)
    show(f"`simulate`, its default policies on {MORNINGS} Chicago mornings", *times)
    xiamen = (inputs.XIAMEN / "gtfs", "--route", "2", "--date", inputs.CTA_DATES[0])
    riders, line = inputs.XIAMEN / "journeys.csv", folder / "xiamen.json"
    command("import", *xiamen, "--ridership", riders, "-o", line, **sides[0])
    _compare_decisions("Xiamen's one pattern", line, release)
    _compare_decisions("Chicago's two patterns", folder / "0.json", release)
    for side in sides:
        screened(1, 1, **side)
    show("`screen`, 50 made-up lines", *(screened(50, 2, **side).seconds for side in sides))


def _compare_decisions(label, line, release):
    """Both sides decide the same states of one morning, on a line that the release imported."""
    ours, states = states_of_a_morning(skipstop.policy("en-route"), skipstop.Line.read(line))
    # Each side would choose its own control stops, and answer at once at the other's.
    stored, saved = json.loads(line.read_text("utf-8")), line.with_suffix(".pickle")
    stored["rules"]["control_stops"] = sorted({ours.stop_ids[state.position] for state in states})
    line.write_text(json.dumps(stored))
    for name, own in ("en-route", states), ("skip", [one for one in states if not one.position]):
        saved.write_bytes(pickle.dumps([_plain(vars(state)) for state in own]))
        words = (timed_decisions.__file__, name, line, saved)
        times = [
            [
                float(subprocess.check_output([release, "-E", *words])),
                float(subprocess.check_output([sys.executable, *words])),
            ]
            for _ in range(7)
        ]
        show(
            f"`{name}`, one decision on {label}", *map(statistics.median, zip(*times, strict=True))
        )


def _plain(value):
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return value
