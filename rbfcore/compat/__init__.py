"""SciPy's `RBFInterpolator` on this engine: change the import and nothing else."""

from rbfcore.compat._interpolator import RBFInterpolator

__all__ = ["RBFInterpolator"]
