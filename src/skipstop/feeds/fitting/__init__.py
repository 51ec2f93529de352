"""Private. Measures a line from its vehicle log: running times, dwell, drivers and terminals."""
