"""Private. The methods of the source paper, which serve as baselines for `search` and `exact`.

They are brute force, hill climbing, a genetic algorithm, and a general solver (SCIP).
"""
