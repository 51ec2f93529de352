"""Private. Both cost models for a batch of eight plans at once, which is how the methods price.

Each step of a bus depends on the step before, so pricing one plan leaves most of a processor core
idle. The steps here are those of `closed_kernel` and `paper_kernel` in the folder above, which are
the easier ones to read. Where those branch, these choose lane by lane.
"""
