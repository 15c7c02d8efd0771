"""`build`: from a road's detector data to a scenario that jams as the road does."""
