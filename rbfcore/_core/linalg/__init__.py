"""Factorisations and solves that run on our threads, and arithmetic wider than a double."""
