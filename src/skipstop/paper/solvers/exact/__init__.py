"""Private. The method `exact`: branch and bound over all plans, with its lower bounds."""
