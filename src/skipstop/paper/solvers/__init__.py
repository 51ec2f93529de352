"""Private. The methods that find a cheap plan for a horizon.

`methods.py` holds `solve` and the table of methods. `local_search/` is the default method, `exact/`
proves a plan optimal, and `baselines/` has the methods of the source paper. docs/methods.md
describes each one.

Throughout the package, a row is one decided trip of a plan. `served` is a plan as the cost models
read it: an array with a line for every trip of the horizon, in which 1 serves a stop and 0 skips
it. Work is counted in stop visits: one trip priced at one stop.
"""
