"""Turns raw vehicle positions into the stop times of a vehicle log.

`opening.py` is the way in. It reads tables, and `snapshots.py` recorded feeds.
`reports.py` keeps what a route needs, `tracing/` follows each bus along its trip, and
`vehicle_log.py` lays out the result. docs/positions.md describes the method.
"""
