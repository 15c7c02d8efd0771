"""Functions that take data and return a matplotlib figure."""
