"""How long the commands keep a user waiting, from start to exit."""

import statistics

from benchmarks import inputs
from benchmarks.measure import command, figure


def run():
    folder = inputs.scratch()
    inputs.chicago().write(folder / "line.json")
    late = ("--departures", inputs.CTA / "departures-2019-09-03.csv")
    plan = (
        *("plan", folder / "line.json", "--from", "06:30", "--to", "08:30"),
        *(late if inputs.HAS_DATA else ("--late", "07:00=5", "--late", "07:42=6")),
        *("--html", folder / "plan.html"),
    )
    figure(
        "--help", statistics.median(command("--help").seconds for _ in range(5)), "s", at_most=0.5
    )
    cache = {"SKIPSTOP_CACHE_DIR": str(folder)}
    first, *later = (command(*plan, **cache) for _ in range(4))
    usual_s = statistics.median(ran.seconds for ran in later)
    figure("plan, two hours of a 67-stop line, with its page", usual_s, "s", at_most=8)
    figure("  peak memory", max(ran.megabytes for ran in later), "MB", at_most=500)
    figure("  compiling, on the first run", first.seconds - usual_s, "s", at_most=30)
    figure("  peak memory, on the first run", first.megabytes, "MB", at_most=500)
    free = (*plan, "--settings", inputs.ROOT / "examples" / "no-limits.toml")
    cache = {"SKIPSTOP_CACHE_DIR": str(inputs.scratch())}
    first, second = (command(*free, **cache) for _ in range(2))
    figure(
        "  compiling, on a first run with no limits on harm",
        first.seconds - second.seconds,
        "s",
        at_most=30,
    )
