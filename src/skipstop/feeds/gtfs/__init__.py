"""Reads a static GTFS feed, and makes a line's timetable from one of its routes.

`feed.py` and `stop_times.py` read the tables. `timetable.py` groups a route's trips into stop
patterns, and `lines.py` makes a `Line` of those.
"""
