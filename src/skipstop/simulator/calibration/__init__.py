"""Tunes the simulated street to a line's vehicle log, and sets the two side by side."""
