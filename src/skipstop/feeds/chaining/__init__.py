"""Works out which vehicle runs which trips, from the feed's blocks or from a log."""
