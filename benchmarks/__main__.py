"""Runs the named benchmarks: the usual ones if none is named, and every one for `all`."""

import importlib
import os
import platform
import sys

from benchmarks.inputs import HAS_DATA

USUAL = ("evaluation", "search", "feel", "proofs", "importing", "simulation", "decision")
LONG = ("reach", "data", "calibration", "truth", "pays", "branches", "harm", "what_if", "scenarios")
LONG += ("pilot", "judging", "service", "fleet", "week", "network", "positions", "release")
LONG += ("backtest", "dwell", "cities")


def main(names):
    known = (*USUAL, *LONG)
    names = known if names == ["all"] else names or USUAL
    for name in set(names) - set(known):
        sys.exit(f"There is no benchmark {name}. Choose from: all, {', '.join(known)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    if not HAS_DATA:
        print("There is no ../shared, so every line and horizon here is made up.")
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}: {module.__doc__.splitlines()[0]}", flush=True)
        module.run()


if __name__ == "__main__":
    main(sys.argv[1:])
