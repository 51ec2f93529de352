"""Compiles the kernels into their cache, the paper's beside the others. `make test` runs it first.

It only saves time: a kernel that is missed here is compiled by the first test that needs it.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import skipstop
from tests.horizons import random_horizon
from tests.lines import made_up_line


def compile_the_methods():
    for model in ("skip", "paper"):
        horizon = skipstop.Horizon.from_dict(random_horizon(0, model, (5, 5), (2, 2)))
        for method in ("search", "exact", "brute-force"):
            skipstop.solve(horizon, method)


def compile_the_street():
    with tempfile.TemporaryDirectory() as folder:
        line = made_up_line(Path(folder), stops=8)
    skipstop.simulate(line, "7:00", "7:30", policies=["en-route"], runs=2, workers=1)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(compile_the_methods), pool.submit(compile_the_street)]:
            job.result()
