"""The public functions that do what the commands do, in one module for each command.

Each raises `InputError` for bad input. Users reach them as `skipstop.plan` and so on; this
package's own name is private.

Each function imports the packages that it needs when it is called, so that importing a line never
loads the compiled solvers, and planning never loads the GTFS reader.
"""
