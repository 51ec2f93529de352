"""Private. The street model: a prediction of buses that overtake, fill up and turn around.

Riders are averages here, and link times are samples. It shares no arithmetic with the simulator,
which judges it. docs/street-model.md has the method.
"""
