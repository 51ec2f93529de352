"""Private. Reading an agency's files, and fitting a line to them."""
