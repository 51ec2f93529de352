"""Turns ridership data into a line's demand: riders by origin, destination and time of day.

The data may be counts by stop, an origin–destination table, single journeys, or the passenger
counts in a vehicle log. Start with `riders.py`, which picks the reader for each.
"""
