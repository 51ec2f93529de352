"""Reads an agency's GTFS-Realtime feeds, and works out where each bus is and when it will leave.

`polling` fetches a feed, `incoming` checks each answer, `trip_matching` finds each bus's entries,
and `tracker` follows the buses.
"""
