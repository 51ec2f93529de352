"""Takes advice from its proposal to a dispatcher's decision, and stores what was decided."""
