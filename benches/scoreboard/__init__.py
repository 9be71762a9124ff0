"""The cases, peers and scores behind ``benches/accuracy.py``."""
