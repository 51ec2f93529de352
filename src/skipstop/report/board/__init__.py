"""Presents the result of `skipstop simulate`, as text and as a report for an agency's board.

Both open with the recommendation that `simulator/recommending/` makes. `alternatives.py` says why
the other policies were passed over, `tables.py` holds the figures, and `assumptions.py` says what
was assumed. `layout.py` puts these in order, and adds those of `charts.py` to the page.
"""
