"""Timing, and printing a figure beside its target."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import psutil


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(*works, rounds=7, at_least_s=0.02):
    """Each one's median seconds. They take turns, so that a noisy moment hits all alike."""
    repeats = []
    for work in works:
        work()
        repeats.append(max(1, round(at_least_s / seconds(work))))
    times = [
        [
            seconds(lambda w=w, n=n: [w() for _ in range(n)]) / n
            for w, n in zip(works, repeats, strict=True)
        ]
        for _ in range(rounds)
    ]
    return [statistics.median(own) for own in zip(*times, strict=True)]


def peak_flops():
    """The floating-point operations a second that one core does when it multiplies matrices."""
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, "-c", _MULTIPLYING], env=alone))


_MULTIPLYING = """
import timeit, numpy
a = numpy.ones((1000, 1000))
print(2e9 / min(timeit.repeat(lambda: a @ a, number=1, repeat=10)))
"""


class Ran(NamedTuple):
    seconds: float
    megabytes: float
    out: str


def command(*words, whole_tree=False, python=sys.executable, **environment):
    """Runs `skipstop` as a user would. The memory is the peak of its largest process, or of all."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        # A process is charged with its parent's memory until it starts, so a small one starts it.
        process = subprocess.Popen(
            [python, "-S", "-c", _LAUNCHER, *map(str, words)],
            stdout=out,
            stderr=err,
            env=os.environ | environment,
        )
        all_bytes = _peak_bytes(process) if whole_tree else 0
        process.wait()
        took = time.perf_counter() - began
        out.seek(0), err.seek(0)
        *said, kilobytes = err.read().splitlines()
        if process.returncode:
            raise RuntimeError("\n".join(said))
        largest = int(kilobytes) / (1e6 if sys.platform == "darwin" else 1e3)
        return Ran(took, max(largest, all_bytes / 1e6), out.read())


def _peak_bytes(process):
    peak, top = 0, psutil.Process(process.pid)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in top.children(recursive=True)))
        time.sleep(1)
    return peak


_LAUNCHER = """
import os, sys
words = [sys.executable, "-m", "skipstop", *sys.argv[1:]]
child = os.posix_spawn(sys.executable, words, os.environ)
_, status, usage = os.wait4(child, 0)
print(usage.ru_maxrss, file=sys.stderr)
sys.exit(bool(status))
"""


def figure(label, value, unit="", at_most=None, at_least=None):
    shown = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    target = ""
    if at_most is not None:
        target = f"target ≤ {at_most:,g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        target = f"target ≥ {at_least:,g}: {'met' if value >= at_least else 'MISSED'}"
    print(f"{label:<66}{shown:>9} {unit:<6}{target}".rstrip(), flush=True)


def row(*cells):
    """A row of a Markdown table, to be pasted into the docs."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def shown(saving):
    """A saving and half its 95% interval."""
    return f"{saving.percent:.1f} ± {saving.high - saving.percent:.1f}%".replace("-", "−")
