"""Reads vehicle logs: when each bus reached each stop, and how many riders got on and off.

`runs.py` groups a log's rows into runs. From those, `fitting.py` estimates running and dwell times,
and `departures.py` takes one day's departures from the first stop.
"""
