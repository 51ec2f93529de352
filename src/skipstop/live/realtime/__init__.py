"""Reads an agency's GTFS-Realtime feeds, and works out where each bus is and when it will leave.

`polling` fetches a feed, `incoming` checks each answer, and `tracker` matches it to the timetable.
"""
