"""Foundations: input checks, neighbours, local solves, threads and linear algebra."""
