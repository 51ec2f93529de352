"""Private. One thin file a command: parse, call, print. Each loads its libraries when it runs."""
