"""Studies that are made of many plans or simulations.

`policy_comparison.py` asks whether control pays on one line, for `skipstop simulate`. `screen/`
asks that of every line of a network, and `paper/` repeats the experiments of the paper that
skipstop is based on. This package is private.
"""
