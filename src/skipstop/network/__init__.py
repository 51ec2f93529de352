"""The service that the rest of the program works on: its timetable, its street and its riders.

Start with `line.py` and `network.py`, which hold what `skipstop import` writes. `day/` lays those
out on one date. This package is private: its public names are exported by `skipstop`.
"""
