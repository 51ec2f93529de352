"""Works out which vehicle runs which of a route's trips, from the feed's blocks or from a log."""
