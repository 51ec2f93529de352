"""The data that the rest of the program works on, and the cost of a plan.

`schedule/` describes a bus line: its stops, timetable and riders. `horizon/` describes one decision
about the next few trips, checks a plan against the rules, and prices it with either of the two cost
models. This package is private: its public names are exported by `skipstop`.
"""
