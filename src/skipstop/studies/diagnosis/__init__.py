"""Does the work of `skipstop diagnose`: how uneven a service is, where, and why, from its log.

`trajectories.py` lays each logged day against its timetable. From those tables, `headways.py`
measures the service, and `causes.py` shares its excess wait out. `diagnosis.py` puts the results
together, and the other modules present them. docs/diagnose.md has the definitions.
"""
