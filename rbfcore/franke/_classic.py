"""Franke's comparison (1982): his six functions, in their own form, on his three sets of nodes."""

import warnings
from typing import Any

import numpy as np
import scipy

import rbfcore
from rbfcore._util.arrays import Floats
from rbfcore.franke._functions import F1, F2, F3, F4, F5, F6
from rbfcore.franke._nodes import classic, grid
from rbfcore.franke._table import Settings, Table
from rbfcore.kernels import Multiquadric


def _exponential(points: Floats) -> Floats:
    """Yao et al. square the y term of the second exponential, and Franke does not."""
    x, y = 9 * points.T + 1
    return F1(points) + 0.75 * np.exp(-(x**2) / 49) * (np.exp(-y / 10) - np.exp(-(y**2) / 10))


def _sphere(points: Floats) -> Floats:
    """Yao et al. leave out the square root."""
    return np.sqrt(F6(points) + 0.5) / 3 - 0.5


FUNCTIONS: dict[str, Any] = {"F1": _exponential, "F2": F2, "F3": F3, "F4": F4, "F5": F5, "F6": _sphere}


def comparison(settings: Settings) -> Table:
    """Franke's six functions on his nodes: the default beside the multiquadric that he ranked first."""
    targets, rows = grid(33), []
    for count in (100, 33, 25):
        nodes = classic(count)
        hardy = Multiquadric(count**0.5 / (1.25 * scipy.spatial.distance.pdist(nodes).max()))
        for name, function in FUNCTIONS.items():
            with warnings.catch_warnings(action="ignore", category=rbfcore.RBFWarning):
                ours, his = (
                    rbfcore.fit(nodes, function(nodes), kernel=kernel, threads=settings.threads)
                    for kernel in ("auto", hardy)
                )
                errors = [np.sqrt(np.mean((fit(targets) - function(targets)) ** 2)) for fit in (ours, his)]
            rows.append((count, name, ours.kernel.name, *errors, errors[0] / errors[1]))
    columns = "nodes", "function", "kernel", "error", "multiquadric", "ratio"
    note = "The multiquadric has Franke's shape, δ = 1.25 D / √N, with D the diameter of the nodes."
    return Table("Root mean square errors on a 33 x 33 grid", columns, rows, note)


EXPERIMENTS = {"franke-classic": comparison}
