"""The `skipstop` command line. It parses arguments, calls the library, and prints the result."""
