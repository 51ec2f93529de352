"""Made-up routes as real GTFS, counts and logs, for the demo, the tests and the benchmarks.

`python -m benchmarks.made_up src/skipstop/demo` writes the demo's files again.
"""

from benchmarks.made_up.demo import write_demo
from benchmarks.made_up.network import DATE, long_horizon, write_network, write_rows
from benchmarks.made_up.route import Pattern, Route, Shared, riders_per_trip
from benchmarks.made_up.vehicle_log import Street, log_rows

__all__ = [
    "DATE",
    "Pattern",
    "Route",
    "Shared",
    "Street",
    "log_rows",
    "long_horizon",
    "riders_per_trip",
    "write_demo",
    "write_network",
    "write_rows",
]
