"""Private. The control room: GTFS-Realtime in, advice to a dispatcher, and accepted skips out."""
