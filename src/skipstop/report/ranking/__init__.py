"""Presents the result of `skipstop screen`: as text, as a page, and as CSV and Parquet tables.

Throughout, `screened` is what `Screening.to_dict` returns. A `row` is one of its `routes`, which is
one route in one period of the day. `rows.py` puts those into words, which `layout.py` lays out, and
`files.py` lists what a screen writes.
"""
