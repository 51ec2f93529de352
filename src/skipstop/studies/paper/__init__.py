"""Repeats the experiments of Gkiotsalitis (2020), for `skipstop paper`.

Each experiment gives a `Finding`, which sets the paper's figure beside ours. Start with
`experiments.py`. "(Q)" is the paper's name for its optimisation program, which is the "paper" cost
model here, and a number in brackets is one of its equations.
"""
