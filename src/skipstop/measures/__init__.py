"""From what buses did to figures: the table of visits, and the measures on it.

A log, raw positions, the simulator and the live service all give `Visits`, and `table.py` lists
every measure of them, so that all commands mean the same by a headway or a wait.
"""
