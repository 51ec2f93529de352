"""Follows each bus along its trip's path, and works out when it was at each stop."""
