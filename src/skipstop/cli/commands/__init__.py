"""One module for each command, each with a function named `command`.

Typer builds `--help` from that function: its docstring describes the command, and each argument's
`help` describes a flag. A command imports the libraries that it needs only when it runs, so that
`--help` is quick.
"""
