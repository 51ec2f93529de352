"""Private. Turns a line and its present state into advice, and works out what that is worth.

`state` and `advice` are what a policy takes and gives. `terminal/` holds the policies that decide
at the first stop, `planning/` applies a policy to a window of the day, and `damping` keeps live
advice steady.
"""
