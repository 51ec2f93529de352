"""Reads vehicle logs: when each bus reached each stop, and how many riders got on and off.

`runs.py` groups a log's rows into runs. `matching.py` finds the trips of runs that name none, and
`clock.py` checks the clock. Those two also serve logs that are made from positions.
"""
