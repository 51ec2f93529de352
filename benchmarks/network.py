"""`screen` on made-up networks of frequent lines, for one peak of two hours."""

import json

import numpy as np

from benchmarks import inputs
from benchmarks.made_up import DATE, Route, write_network
from benchmarks.measure import command, figure, header, row

# Lines come in five sizes in turn, so that ten times the lines are ten times the work.
KINDS, ALL_DAY_H, HOURS = 5, 18, 2


def screened(lines, workers, **how):
    """Screen a new made-up network. `how` is passed on to `command`."""
    chance, folder = np.random.default_rng(0), inputs.scratch()
    kinds = [
        {
            "stops": int(chance.integers(20, 70)),
            "headway_s": 60 * int(chance.integers(4, 13)),
            "riders_per_trip": int(chance.integers(15, 90)),
        }
        for _ in range(KINDS)
    ]
    write_network(folder, [Route(id=str(n), seed=n, **kinds[n % KINDS]) for n in range(lines)])
    return command(
        *("screen", folder / "gtfs", "--date", DATE, "--ridership", folder / "counts.csv"),
        *("--period", "7-9", "--workers", workers, "-o", folder / "out", "--json"),
        whole_tree=True,
        **how,
    )


def _screened(lines, workers):
    ran = screened(lines, workers)
    runs = [line["runs"] for line in json.loads(ran.out)["lines"]]
    assert len(runs) == lines
    early = sum(days < max(runs) for days in runs)
    row(lines, workers, f"{ran.seconds:.0f} s", f"{ran.megabytes:,.0f} MB", early)
    return ran


def run():
    command("demo", "-o", inputs.scratch())
    header("Lines", "Workers", "Time", "Memory of all processes", "Stopped early")
    few, alone, paired, many = (_screened(*case) for case in ((5, 2), (20, 1), (20, 2), (50, 2)))
    print()
    figure("50 lines on two cores", many.seconds / 60, "min", at_most=15)
    figure("  their memory", many.megabytes, "MB", at_most=2000)
    figure("Two workers against one", alone.seconds / paired.seconds, "×", at_least=1.7)
    figure("Ten times the lines", many.seconds / few.seconds, "×", at_most=11)
    core_h = 2 * many.seconds / 50 / HOURS * ALL_DAY_H * 1000 / 3600
    figure(f"1,000 such lines for {ALL_DAY_H} hours of the day", core_h, "core-hours")
