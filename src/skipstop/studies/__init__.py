"""Private. Work made of many runs: the paper's experiments, a line's trial, and a screen."""
