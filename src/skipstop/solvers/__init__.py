"""Private. The methods that turn a horizon into a plan: one file each, and one signature."""
