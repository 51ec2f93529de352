"""Turns a simulation's figures into one recommendation: which policy to pilot, or none.

`forecast.py` says what each policy can be expected to save, `choice.py` chooses by that, and
`wording.py` and `certainty.py` put it into sentences. `timetable.py` sets a longer timetable beside
it. `percents.py` writes savings so that their rounding never contradicts their verdicts.
"""
