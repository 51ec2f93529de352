"""Whether the forecast recovers a known saving, on 30 made-up streets that are not the simulator's."""
