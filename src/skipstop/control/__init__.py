"""Private. From a line and the state now to advice, and to what that advice is worth."""
