"""Does the work of `skipstop diagnose`: how uneven a service is, where, and why, from its log.

`trajectories.py` marks what the log did not see. `direction.py` measures each line, `causes.py`
shares its excess wait out, and `shared.py` measures the stops that routes share. `findings.py` puts
these together, and the other modules present them. docs/diagnose.md has the definitions.
"""
