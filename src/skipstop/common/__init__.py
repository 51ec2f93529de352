"""Plumbing that knows nothing about buses: errors, files, times, schemas and compiling."""
