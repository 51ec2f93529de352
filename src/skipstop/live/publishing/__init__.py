"""Builds the two GTFS-Realtime feeds that the service publishes.

`instructed_trips` finds the trips whose skips and holds are in force, `trip_updates` merges them
into the agency's feed, `alerts` words them for riders, and `publisher` dates the results.
"""
