"""Private. One decision problem, a plan for it, and the two models that give the plan's cost.

`horizon`, `plan` and `evaluation` are what users see. `packing` turns a horizon into arrays for the
compiled `*_kernel` modules, which do the arithmetic. docs/model.md has the equations.
"""
