"""Turns a simulation's figures into one recommendation: which policy to pilot, or none.

`choice.py` chooses it, `wording.py` puts it into sentences, and `timetable.py` sets a longer
timetable beside it. `percents.py` writes savings so that their rounding never contradicts
their verdicts.
"""
