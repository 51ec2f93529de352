"""A whole route: its two lines, the vehicles that run them, and what their logged days show.

Start with `route.py`, which holds the `Route` that `skipstop import --both-directions` writes.
`route_day.py` gives a route or a single line on one date, with each vehicle's trips in turn.
"""
