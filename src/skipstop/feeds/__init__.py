"""Reads an agency's files, and makes networks of them.

Start with `importing.py`. It draws on `gtfs/` or `derived/` for the timetable, `ridership/` for the
riders, and `vehicle_logs/`, `positions/` and `fitting/` for observed times, all of which read their
tables through `tables/`. This package is private: `skipstop.import_line` is its public face.
"""
