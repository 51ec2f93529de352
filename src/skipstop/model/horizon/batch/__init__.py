"""Private. Both cost models for eight plans at once, which is how the solvers price.

A bus waits for nothing but its own last step, so one plan leaves most of a core idle. The steps are
those of `closed_kernel` and `paper_kernel`, with a choice by lane where those branch.
"""
