"""Presents the result of `skipstop simulate`, as text and as a report for an agency's board.

Both open with the recommendation that `simulator/recommending/` makes. `alternatives.py` says why
the other policies were passed over, `tables.py` holds the figures, and `assumptions.py` says what
was assumed. `text.py` lays these out for the terminal, and `page.py` with `charts.py` as a page.
"""
