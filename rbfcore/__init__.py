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

from rbfcore import _legacy, kernels
from rbfcore._api.fit import fit
from rbfcore._api.interpolate import interpolate
from rbfcore._api.isosurface import isosurface
from rbfcore._api.load import load
from rbfcore._api.reconstruct import reconstruct
from rbfcore._api.thin import thin
from rbfcore._api.validation import loocv, select_shape
from rbfcore._mapping.weights import weights
from rbfcore._methods.adaptive.api import adapt
from rbfcore._methods.approximation.api import approximate
from rbfcore._methods.collocation.api import collocate
from rbfcore._methods.implicit.api import implicit
from rbfcore._methods.implicit.solution import ImplicitSolution
from rbfcore._model.model import Model
from rbfcore._util.warning import (
    ConditioningWarning,
    ExtrapolationWarning,
    NoSkillWarning,
    OutlierWarning,
    RBFWarning,
    RepeatedPointsWarning,
)

__version__ = "0.1.0"
_legacy.register()

__all__ = [
    "ConditioningWarning",
    "ExtrapolationWarning",
    "ImplicitSolution",
    "Model",
    "NoSkillWarning",
    "OutlierWarning",
    "RBFWarning",
    "RepeatedPointsWarning",
    "adapt",
    "approximate",
    "collocate",
    "fit",
    "implicit",
    "interpolate",
    "isosurface",
    "kernels",
    "load",
    "loocv",
    "reconstruct",
    "select_shape",
    "thin",
    "weights",
]


def __getattr__(name: str) -> ModuleType:
    # On demand, so that importing the package loads no optional library.
    if name in ("compat", "distributed", "franke", "grids", "sklearn"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
