"""Smooth functions, derivatives and sparse operators from scattered data, by radial basis functions.

Examples
--------
>>> import numpy as np, rbfcore
>>> points = np.random.default_rng(0).random((2000, 2))
>>> model = rbfcore.fit(points, np.exp(points[:, 0] - points[:, 1]))
>>> model([[0.5, 0.5]]).round(6), model.gradient([[0.5, 0.5]]).round(6)
(array([1.]), array([[ 1., -1.]]))
"""

import importlib
from types import ModuleType

from rbfcore import kernels
from rbfcore._core.doubts import RBFWarning
from rbfcore._methods.implicit_solution import ImplicitSolution
from rbfcore._methods.loading import load
from rbfcore._methods.model import Model
from rbfcore._selection.adaptation import adapt
from rbfcore._selection.approximation import approximate
from rbfcore._selection.collocate import collocate
from rbfcore._selection.fitting import fit
from rbfcore._selection.implicit import implicit
from rbfcore._selection.interpolation import interpolate
from rbfcore._selection.thinning import thin
from rbfcore._selection.validation import loocv, select_shape
from rbfcore._selection.weights import weights

__version__ = "0.1.0"

__all__ = [
    "ImplicitSolution",
    "Model",
    "RBFWarning",
    "adapt",
    "approximate",
    "collocate",
    "fit",
    "implicit",
    "interpolate",
    "kernels",
    "load",
    "loocv",
    "select_shape",
    "thin",
    "weights",
]


def __getattr__(name: str) -> ModuleType:
    # On demand, so that importing the package loads no optional library.
    if name in ("compat", "distributed", "franke", "grids", "sklearn"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
