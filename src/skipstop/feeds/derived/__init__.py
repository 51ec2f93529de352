"""Derives a timetable from a vehicle log, for an agency that has no GTFS feed."""
