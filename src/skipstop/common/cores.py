"""Counts the processor cores that this process may use."""

import os


def usable_cores() -> int:
    """Return the number of cores, which `taskset` or a container may set below the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
