"""Builds the two GTFS-Realtime feeds that the service publishes.

`instructed_trips` finds the trips whose skips and holds are in force, `trip_updates` merges them
into the agency's feed, `alerts` words them for riders, `agency_alerts` keeps the agency's own to go
with ours, and `publisher` dates the results.
"""
