"""Every figure in the docs comes from here. Run `make bench`, or `python -m benchmarks NAME…`."""
