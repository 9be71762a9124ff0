"""Time and peak memory of every method, for asv."""
