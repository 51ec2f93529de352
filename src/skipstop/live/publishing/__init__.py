"""Builds the two GTFS-Realtime feeds that the service publishes.

`instructed_trips` finds the trips whose skips and holds are in force, `trip_updates` rewrites the
update of each, and `merged_updates` puts those into the agency's feed. `alerts` words the skips for
riders, and `agency_alerts` keeps the agency's own to go with ours. `encoding` turns the parts into
bytes, and `publisher` joins and dates them.
"""
