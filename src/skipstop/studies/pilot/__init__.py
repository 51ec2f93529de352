"""Judges a pilot from the live service's log, for `skipstop pilot`. See docs/pilot.md.

The log is read a line and a day at a time, each day is measured, and the days on are compared with
the days off.
"""
