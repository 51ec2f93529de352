"""A bus line as it is scheduled: its stops, stop patterns, trips, calendar and riders.

Start with `line.py`, which holds the `Line` that `skipstop import` writes. `service_day.py` turns a
line and a date into the arrays that planning, simulation and the live service use.
"""
