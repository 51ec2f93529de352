"""What the console and the drivers' pages show, as plain data for JSON.

`board` puts one line's `ladder`, `cards` and `stranding` alerts together after every change, so
that the many pages which poll are answered without the service's lock. `shapes` declares the data.
"""
