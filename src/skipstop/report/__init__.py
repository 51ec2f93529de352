"""Presents results to people: text for the terminal, HTML pages with charts, and CSV tables.

Each command lays out its result once, in a `document.Document`, which becomes either text or a
page. That is done in `check.py`, in `plan.py`, in `board/` for `simulate`, and in `ranking/` for
`screen`. This package is private.
"""
