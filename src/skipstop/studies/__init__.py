"""Private. The experiments of the paper, and the screen of a network."""
