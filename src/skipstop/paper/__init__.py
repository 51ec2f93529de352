"""The paper's world: one decision about the next few trips of one stop pattern.

`horizon/` describes that decision, checks a plan against its rules, and prices the plan with either
of two cost models. `solvers/` has the methods that find a plan. This package is private: its public
names are exported by `skipstop`.
"""
