"""Builds the two GTFS-Realtime feeds that the service publishes.

`trip_updates` rewrites the update of each trip with skips or holds in force, and `merged_updates`
puts those into the agency's feed. `alerts` words the skips for riders, and keeps the agency's
own. `encoding` turns the parts into bytes, and `publisher` joins and dates them.
"""
