"""Private. Riders and buses one by one. It judges the cost models, and shares no sum with them."""
