"""What every policy decides from: the buses around one, its actions, their rules and prices."""
