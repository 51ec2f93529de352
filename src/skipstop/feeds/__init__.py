"""Reads an agency's files, and makes lines of them.

`importing.py` imports one line, and `network.py` every line of a feed. Both draw on `gtfs/` for the
timetable, `ridership/` for the riders, and `vehicle_logs/` for observed times, all of which read
their tables through `tables/`. This package is private: `skipstop.import_line` is its public face.
"""
