"""Runs the benchmark on the set of streets that a seed draws."""

import sys

from benchmarks.truth import run

run(*map(int, sys.argv[1:]))
