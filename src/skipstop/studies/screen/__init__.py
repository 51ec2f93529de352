"""Ranks the routes of a network by what control would save on them, for `skipstop screen`.

`screening.py` runs the whole. `periods.py` makes a job for each route and period that suits the
method, `job.py` simulates one, and `job_runner.py` runs them and saves their answers.
"""
