"""Private. The policies that advise a bus at its first stop, and the parts that they share."""
