"""Least squares with few centers: Majdisova and Skala's form beside the older one with side conditions."""

import numpy as np
import scipy

import rbfcore
from rbfcore._linalg.blas import serial_blas
from rbfcore._util.arrays import Floats
from rbfcore._util.warning import held_warnings
from rbfcore.franke._functions import F1
from rbfcore.franke._nodes import grid, halton, jittered
from rbfcore.franke._table import Settings, Table
from rbfcore.kernels import Gaussian, InverseQuadratic, Kernel, Polyharmonic

_BOX = ((0, 1000), (0, 500))


def _sinc(points: Floats) -> Floats:
    return np.sinc(points[:, 0] / 1000) * np.sinc(points[:, 1] / 500)


def _errors(
    points: Floats, values: Floats, centers: Floats, kernel: Kernel, settings: Settings
) -> list[Floats]:
    """Return the errors at the data by the paper's equations 5 and 11, in raw coordinates, and by `approximate`."""
    kernels = kernel(scipy.spatial.distance.cdist(points, centers))
    matrix = np.column_stack([kernels, points, np.ones(len(points))])
    conditions = np.hstack([np.vstack([centers.T, np.ones(len(centers))]), np.zeros((3, 3))])
    with serial_blas:
        normal, rhs = matrix.T @ matrix, matrix.T @ values
        fits = [matrix @ np.linalg.solve(left, rhs) for left in (normal + conditions.T @ conditions, normal)]
    with held_warnings():  # a sweep takes in poor shapes on purpose
        model = rbfcore.approximate(points, values, centers, kernel=kernel, threads=settings.threads)
        fits.append(model(points))
    return [abs(fitted - values) for fitted in fits]


def cases(settings: Settings) -> Table:
    """The two least-squares cases, with and without side conditions."""
    few, many = halton(1089, _BOX), halton(4225, _BOX)
    rows = []
    for name, points, values, centers, kernel in (
        ("sinc", few, _sinc(few), halton(81, _BOX), Gaussian(0.001)),
        ("F1", many, F1(many / [1000, 500]), grid(17, _BOX), InverseQuadratic(0.005)),
    ):
        errors = _errors(points, values, centers, kernel, settings)
        constrained, plain, ours = (float(found.max()) for found in errors)
        rows.append((name, len(points), len(centers), constrained, plain, constrained / plain, 2.0, ours))
    results = ["side conditions", "without", "ratio", "paper's ratio", "approximate"]
    return Table(
        "Majdisova and Skala, Figures 4 and 5: largest errors at the data",
        ["function", "points", "centers", *results],
        rows,
        "The first two errors are by normal equations, as in the paper. Those are singular to working precision,\n"
        "so the errors and their ratio vary with the processor. The paper's text gives only a rough ratio.",
    )


def ratios(settings: Settings) -> Table:
    """The gain from dropping the side conditions, over kernels, shapes and placements."""
    points, rows = halton(1089, _BOX), []
    placements = {"halton": halton(81, _BOX), "jittered": jittered(9, _BOX), "grid": grid(9, _BOX)}
    for name, centers in placements.items():
        for shape in np.geomspace(0.001, 0.008, settings.pick(3, 10)).tolist():
            for kernel in (Gaussian(shape), InverseQuadratic(shape), Polyharmonic(2, epsilon=shape)):
                errors = _errors(points, _sinc(points), centers, kernel, settings)
                constrained, plain, ours = (float(found.mean()) for found in errors)
                rows.append((name, kernel.name, shape, constrained, constrained / plain, constrained / ours))
    results = ["side conditions", "ratio, normal equations", "ratio, approximate"]
    return Table(
        "Majdisova and Skala, Figure 6: mean error with side conditions, and its ratio to that without",
        ["placement", "kernel", "epsilon", *results],
        sorted(rows),
        "The paper plots ratios that are above 1, with five exceptions. Its shapes and jitter are not in its text.",
    )


EXPERIMENTS = {"majdisova-cases": cases, "majdisova-ratios": ratios}
