"""Private. The work behind `plan`: advice for a window of the day, priced and explained."""
