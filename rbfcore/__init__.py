"""Smooth functions, derivatives and sparse operators from scattered data, by radial basis functions."""

from rbfcore._core.doubts import RBFWarning

__all__ = ["RBFWarning"]
