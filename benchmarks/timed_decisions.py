"""Prints a policy's median seconds on saved states. Any release can run it.

Its arguments are the policy's name, a line file, and a pickled list of each `State`'s fields.
"""

import pickle
import statistics
import sys
import time
from pathlib import Path

import skipstop

if __name__ == "__main__":
    name, line_file, states_file = sys.argv[1:]
    advise, line, times_s = skipstop.policy(name), skipstop.Line.read(line_file), []
    for fields in pickle.loads(Path(states_file).read_bytes()):
        state, began = skipstop.State(**fields), time.perf_counter()
        advise(line, state)
        times_s.append(time.perf_counter() - began)
    print(statistics.median(times_s))
